import json
import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from fleet_traffic import SURVIVORS
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.parameter import Parameter
from room import anchor_file, batch, position_of, reached, round_at
from tf2_msgs.msg import TFMessage

from sdstwr_localization import msg
from sdstwr_localization.nodes.localization.node import LocalizationNode


def test_each_tag_has_its_own_topic_and_frame_whatever_its_id(graph, tmp_path):
    places = {"a-b": (1, 1, 1), "a_b": (7, 5, 1), "-/ é": (4, 3, 1), "": (2, 4, 1)}
    names = ["tag_a_x2Db", "tag_a_b", "tag__x2D_x2F_x20_xC3_xA9", "tag_"]
    anchors = anchor_file(tmp_path)
    node = graph.add(
        LocalizationNode, "/tf:=tf", anchors=anchors, height=1, fleet=True, tf_broadcast=True
    )
    outputs = [graph.listen(PoseWithCovarianceStamped, f"{name}/pose") for name in names]
    transforms = graph.listen(TFMessage, "tf")
    ranges = graph.publisher(msg.RangeArray, "ranges")
    everyone = places | {"!" * 64: (3, 3, 1)}
    for step in range(20):
        ranges.publish(
            batch([r for tag, at in everyone.items() for r in round_at(step / 10, at, tag=tag)])
        )
    for poses, place in zip(outputs, places.values(), strict=True):
        graph.wait(lambda poses=poses: reached(poses, 1.89))
        assert position_of(poses[-1]) == pytest.approx(place, abs=0.05)
    assert {message.transforms[0].child_frame_id for message in transforms} == set(names)
    assert "too long" in node.problems.messages["bad tag"]


def test_past_the_limit_a_tag_waits_until_another_has_left(graph, tmp_path):
    node = graph.add(
        LocalizationNode, anchors=anchor_file(tmp_path), height=1, fleet=True, max_tags=1
    )
    second = graph.listen(PoseWithCovarianceStamped, "tag_2/pose")
    ranges = graph.publisher(msg.RangeArray, "ranges")
    ranges.publish(batch(round_at(0, (1, 1, 1), tag="1") + round_at(0, (2, 2, 1), tag="2")))
    graph.wait(lambda: node.problems.counts["too many tags"])
    graph.wait(lambda: graph.probe.count_publishers("tag_1/pose") == 1)
    node.set_parameters([Parameter("forget_after", value=0.5)])
    graph.wait(lambda: not graph.probe.count_publishers("tag_1/pose"))
    assert not second
    for step in range(10):
        ranges.publish(batch(round_at(1 + step / 10, (2, 2, 1), tag="2")))
    graph.wait(lambda: second)


@pytest.fixture
def hosts():
    """Three network namespaces, joined by a switch in the first and to nothing else."""
    names = [f"sdstwr{os.getpid()}{letter}" for letter in "abc"]

    def ip(line):
        subprocess.run(["ip", *line.split()], check=True)

    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        ip(f"-n {names[0]} link add lan type bridge mcast_snooping 0")
        for number, name in enumerate(names):
            if number:
                ip(f"netns add {name}")
                ip(f"-n {names[0]} link add port{number} type veth peer name lan netns {name}")
                ip(f"-n {names[0]} link set port{number} master lan up")
            ip(f"-n {name} address add 192.0.2.{number + 1}/24 dev lan")
            ip(f"-n {name} link set lan up")
            ip(f"-n {name} link set lo up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def on(host):
    """DDS as it comes, but without the shared memory that would go round the network."""
    unset = ("-u", "FASTRTPS_DEFAULT_PROFILES_FILE", "-u", "FASTDDS_DEFAULT_PROFILES_FILE")
    unset += ("-u", "CYCLONEDDS_URI")
    return ("ip", "netns", "exec", host, "env", *unset, "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")


def test_two_hosts_share_a_hundred_tags_and_one_outlives_the_other(hosts, graph, tmp_path):
    anchors = anchor_file(tmp_path)
    shared = dict(anchors=anchors, height=1, fleet=True, share_count=2)
    nodes = [
        graph.start_node("localization", prefix=on(host), share_index=index, **shared)
        for index, host in enumerate(hosts[1:])
    ]
    script = Path(__file__).with_name("fleet_traffic.py")
    traffic = graph.start(script, graph.namespace, tmp_path / "counts.json", prefix=on(hosts[0]))
    graph.wait(lambda: "both hosts measured" in traffic.output, timeout=90)
    nodes[0].popen.kill()
    assert traffic.finish() == 0, traffic.output

    counts = json.loads((tmp_path / "counts.json").read_text())
    rounds, before, after = counts["rounds"], counts["before"], counts["after"]
    assert Counter(counts["publishers"]) == {1: 100}
    assert before == [rounds] * 100
    assert [tag for tag, count in enumerate(after) if count == rounds] == SURVIVORS
    assert 35 < len(SURVIVORS) < 65
    assert nodes[1].stop() == 0
