"""The hand-made CDR against rclpy's."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from sdstwr_localization import msg
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, Imu, OdometryReading, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.messages.decode import ranges_from_message, to_seconds
from sdstwr_localization.nodes.localization import wire
from sdstwr_localization.nodes.support.topics import encode

text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)
stamps = st.builds(Time, sec=st.integers(-(2**31), 2**31 - 1), nanosec=st.integers(0, 10**9 - 1))
numbers = st.floats(allow_nan=False)
ranges = st.builds(
    msg.Range,
    stamp=stamps,
    tag=text,
    anchor=text,
    range=numbers,
    variance=numbers,
    rssi=st.floats(-200, 0, width=32),
)


@given(text, st.lists(ranges, max_size=5))
def test_ranges_are_read_as_rclpy_reads_them(frame, items):
    message = msg.RangeArray(header=Header(frame_id=frame), ranges=items)
    exact = {to_seconds(item.stamp): (item.stamp.sec, item.stamp.nanosec) for item in items}
    assert wire.read_ranges(serialize_message(message)) == (ranges_from_message(message), exact)


def test_a_big_endian_host_is_understood():
    data = bytes.fromhex(
        "00000000 00000000 00000000 00000001 00000000 00000001"  # the header, and one range
        "00000007 00000000 00000002 54000000 00000002 41000000 00000000"  # at 7 s, from T to A
        "4004000000000000 0000000000000000 00000000"
    )
    assert wire.read_ranges(data) == ([Range(7.0, "A", 2.5, "T")], {7.0: (7, 0)})


@given(text, stamps)
def test_a_pose_is_written_as_rclpy_reads_it(frame, stamp):
    data = wire.PoseWriter(frame).write((stamp.sec, stamp.nanosec), tuple(range(43)))
    message = deserialize_message(data, PoseWithCovarianceStamped)
    at, turn = message.pose.pose.position, message.pose.pose.orientation
    assert message.header == Header(stamp=stamp, frame_id=frame)
    read = [at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w, *message.pose.covariance]
    assert read == list(range(43))


FRAMES = st.text("abé_/", max_size=9)
NUMBERS = st.tuples(*3 * [st.floats(-1e6, 1e6)])
TRANSFORMS = st.builds(Transform, NUMBERS, st.tuples(*4 * [st.floats(-1, 1)]))
LINKS = st.builds(FrameLink, st.floats(0, 2e9), FRAMES, FRAMES, TRANSFORMS)


@given(st.builds(OdometryReading, st.floats(0, 2e9), TRANSFORMS, NUMBERS, NUMBERS, FRAMES, FRAMES))
def test_odometry_is_read_as_rclpy_reads_it(reading):
    message = encode.odometry(reading)
    assert wire.read_odometry(serialize_message(message)) == decode.odometry_from_message(message)


@given(st.floats(0, 2e9), NUMBERS, NUMBERS, FRAMES)
def test_an_imus_sample_is_read_as_rclpy_reads_it(time, force, rate, frame):
    message = encode.imu(Imu(time, *force, *rate, frame))
    (sample,) = wire.read_imu(serialize_message(message))
    assert [sample] == decode.imu_from_message(message)
    assert sample[1:7] == (*force, *rate)


@given(st.lists(LINKS, max_size=3), LINKS)
def test_transforms_are_read_and_written_as_by_rclpy(links, link):
    message = encode.transforms(*links)
    assert wire.read_links(serialize_message(message)) == decode.links_from_message(message)
    assert deserialize_message(wire.write_link(link), type(message)) == encode.transforms(link)
