"""The guide's commands for a robot, with a simulated radio on the port."""

import math

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from graph import ROS2_LAUNCH
from guide import ON_A_ROBOT, ROOM, commands, on_port
from live_rig import SPOT, parked_radio
from room import anchor_file, position_of

pytest.importorskip("launch_ros")


@pytest.mark.parametrize("program", ["ros2", "sdstwr"])
def test_each_way_publishes_the_pose(graph, tmp_path, monkeypatch, program):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    anchor_file(tmp_path, ROOM)
    (words,) = (words[1:] for words in commands(ON_A_ROBOT) if words[0] == program)
    if program == "ros2":
        assert words[:2] == ["launch", "sdstwr_localization"]
        words = ["-c", ROS2_LAUNCH, *words[2:], f"namespace:={graph.namespace}"]
        words[words.index("rviz:=true")] = "rviz:=false"
    else:
        words = [
            "-m",
            "sdstwr_localization",
            *words,
            "--ros-args",
            "-r",
            f"__ns:={graph.namespace}",
        ]
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    with parked_radio(anchors=ROOM) as radio:
        process = graph.start(*on_port(words, radio.port))
        try:
            graph.wait(lambda: len(poses) >= 15)
        finally:
            assert process.stop() == 0, process.output
    assert math.dist(position_of(poses[-1])[:2], SPOT) < 0.3
