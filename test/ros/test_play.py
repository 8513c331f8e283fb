import pytest
from foreign_bags import header, make_types, pair_entries, write_bag
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosbags.typesys import Stores
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range
from tf2_msgs.msg import TFMessage

from sdstwr_localization import measurements
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.messages.decode import to_seconds

RANGES = [measurements.Range(100 + step / 10, "1", 1.0 + step) for step in range(5)]


def play(graph, *words):
    return graph.start("-m", "sdstwr_localization", "play", "--wait", "30", *words)


@pytest.mark.parametrize(
    ("name", "release"), [("a.db3", Stores.ROS2_HUMBLE), ("a.bag", Stores.ROS1_NOETIC)]
)
def test_a_bag_of_another_release_is_played_in_todays_types(graph, tmp_path, name, release):
    definitions = {"home/Made": "int8 a"}
    if release == Stores.ROS1_NOETIC:
        definitions["tf2_msgs/TFMessage"] = "geometry_msgs/TransformStamped[] transforms"
    link = {"header": header(100, "odom"), "transform": {"translation": {"x": 0.5}}}
    entries = [
        (100, "/home_made", "home/msg/Made", {}),
        (100, graph.namespace + "/tf", "tf2_msgs/msg/TFMessage", {"transforms": [link]}),
        *pair_entries(RANGES, graph.namespace + "/range"),
    ]
    ranges, clocks = graph.listen(Range, "range"), graph.listen(Clock, "/clock")
    transforms = graph.listen(TFMessage, "tf")
    process = play(graph, write_bag(tmp_path / name, make_types(definitions, release), entries))
    graph.wait(lambda: len(ranges) == 5 and transforms and process.popen.poll() is not None)
    assert process.finish() == 0
    assert "/home_made (home/msg/Made)" in process.output
    assert [r.range for r in ranges] == [1, 2, 3, 4, 5]
    assert transforms[0].transforms[0].transform.translation.x == 0.5
    times = [to_seconds(tick.clock) for tick in clocks]
    assert times == sorted(times)
    assert 100 <= times[0] < times[-1] < 100.5


def test_a_loop_goes_on_until_ctrl_c(graph, tmp_path):
    entries = pair_entries(RANGES, graph.namespace + "/range")
    ranges = graph.listen(Range, "range")
    bag = write_bag(tmp_path / "a.mcap", make_types(), entries)
    process = play(graph, bag, "--loop", "--rate", "4")
    graph.wait(lambda: len(ranges) >= 11)
    assert process.stop() == 0
    assert [r.range for r in ranges[:11]] == [1, 2, 3, 4, 5] * 2 + [1]


def test_a_bag_that_locate_wrote_is_what_rclpy_reads(graph, tmp_path):
    recording, track = str(tmp_path / "in.mcap"), str(tmp_path / "out.mcap")
    assert main(["simulate", "--duration", "1", "--out", recording]) == 0
    assert main(["locate", recording, "--out", track]) == 0
    expected = read_bag_track(track)
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    play(graph, track, "--ros-args", "-r", f"/sdstwr/pose:={graph.namespace}/pose")
    graph.wait(lambda: len(poses) == len(expected))
    assert [pose.pose.pose.position.x for pose in poses] == expected.position[:, 0].tolist()
