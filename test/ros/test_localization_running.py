"""Changes while running, diagnostics, and simulated time."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.parameter import Parameter
from room import ROOM, anchor_file, batch, position_of, reached, round_at, says
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.nodes.localization.markers import COLOURS
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.support.topics import LATCHED, encode

MOVED = Anchors(Anchor("new" + a.id, a.x + 10, a.y, a.z, bias=0.5) for a in ROOM)


class Radio:
    """Sends rounds to a topic, on a clock of its own, and gathers the poses."""

    def __init__(self, graph, topic="ranges"):
        self.time = 100.0
        self.poses = graph.listen(PoseWithCovarianceStamped, "pose")
        self._graph = graph
        self._publisher = graph.publisher(msg.RangeArray, topic)

    def send(self, position, anchors=ROOM, rounds=20, errors=None):
        for _ in range(rounds):
            self.time += 0.1
            exact = round_at(self.time, position, anchors)
            extra = errors or {anchor.id: anchor.bias for anchor in anchors}
            self._publisher.publish(
                batch([r._replace(range=r.range + extra.get(r.anchor, 0)) for r in exact])
            )

    def locate(self, *arguments, **options):
        self.poses.clear()
        self.send(*arguments, **options)
        self._graph.wait(lambda: reached(self.poses, self.time - 0.01))
        return position_of(self.poses[-1])


def change(node, name, value):
    return node.set_parameters([Parameter(name, value=value)])[0]


@pytest.mark.parametrize("told", ["ranging", "localization"])
def test_new_anchors_on_either_node_reach_both(graph, tmp_path, capfd, told):
    nodes = {
        "ranging": graph.add(RangingNode, anchors=anchor_file(tmp_path)),
        "localization": graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1),
    }
    radio = Radio(graph, "raw_ranges")
    assert radio.locate((3, 2, 1)) == pytest.approx((3, 2, 1), abs=0.05)
    assert change(nodes[told], "anchors", str(anchor_file(tmp_path, MOVED))).successful
    graph.wait(lambda: "using 4 anchors" in capfd.readouterr().err)
    assert radio.locate((13, 2, 1), MOVED) == pytest.approx((13, 2, 1), abs=0.05)


def test_bad_changes_are_refused_and_good_ones_take_effect(graph, tmp_path):
    node = graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1)
    two = anchor_file(tmp_path, list(ROOM)[:2], "two.csv")
    assert "nowhere.csv" in change(node, "anchors", "nowhere.csv").reason
    assert "must be one of" in change(node, "method", "best").reason
    assert "share_count" in change(node, "share_index", 4).reason
    both = [Parameter("anchors", value=str(two)), Parameter("method", value="wmle")]
    assert "too few anchors" in node.set_parameters_atomically(both).reason
    radio = Radio(graph)
    assert radio.locate((3, 2, 1)) == pytest.approx((3, 2, 1), abs=0.05)
    assert change(node, "height", 2).successful
    assert radio.locate((3, 2, 2)) == pytest.approx((3, 2, 2), abs=0.05)


def test_the_radios_anchors_serve_until_a_file_is_given(graph, tmp_path, capfd):
    ranging = graph.add(RangingNode)
    graph.add(LocalizationNode, height=1)
    in_use = graph.listen(msg.AnchorArray, "anchors", LATCHED)
    from_radio = graph.publisher(msg.AnchorArray, "radio_anchors", LATCHED, subscribers=2)
    log = []

    def adoptions():
        log.append(capfd.readouterr().err)
        return "".join(log).count("using 4 anchors")

    from_radio.publish(encode.anchors(ROOM, encode.stamp(5.0)))
    graph.wait(lambda: in_use and adoptions() == 2)
    radio = Radio(graph, "raw_ranges")
    assert radio.locate((3, 2, 1)) == pytest.approx((3, 2, 1), abs=0.05)
    assert change(ranging, "anchors", str(anchor_file(tmp_path, MOVED))).successful
    graph.wait(lambda: adoptions() == 3)
    from_radio.publish(encode.anchors(ROOM, encode.stamp(6.0)))
    assert radio.locate((13, 2, 1), MOVED) == pytest.approx((13, 2, 1), abs=0.05)


def test_the_reset_service_forgets_the_track(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, method="wmle-kf")
    radio = Radio(graph)
    radio.locate((1, 1, 1))
    assert graph.call(Trigger, "reset", Trigger.Request()).success
    assert radio.locate((7, 5, 1), rounds=1) == pytest.approx((7, 5, 1), abs=0.05)


def test_diagnostics_and_markers_name_a_silent_and_a_distrusted_anchor(graph, tmp_path):
    site = Anchors([*ROOM, Anchor("E", 4, -2, 2), Anchor("F", 4, 8, 2), Anchor("G", -2, 3, 2)])
    graph.add(RangingNode, anchors=anchor_file(tmp_path, site))
    graph.add(LocalizationNode, height=1)
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    pictures = graph.listen(MarkerArray, "markers", LATCHED)
    graph.wait(lambda: pictures)
    radio = Radio(graph, "raw_ranges")
    radio.locate((3, 2, 1), site)
    for error in [4.0, 9.0, 2.0, 6.0, 7.0] * 10:
        radio.send((3, 2, 1), list(site)[:-1], rounds=1, errors={"B": error})

    for anchor, verdict in {"G": "silent", "B": "distrusted", "A": "good"}.items():
        name = f"localization: anchor {anchor}"
        line = graph.wait(
            lambda name=name, verdict=verdict: says(diagnostics, graph, name, verdict)
        )
        assert line.level == DiagnosticStatus.OK  # out of reach, or not blocked for long
    ranging = graph.wait(lambda: says(diagnostics, graph, "ranging: ranges", ""))
    assert {"in (Hz)", "out (Hz)"} <= {pair.key for pair in ranging.values}
    colours = [COLOURS[name].g for name in ("good", "distrusted", *["good"] * 4, "silent")]
    wanted = pytest.approx(colours)
    graph.wait(lambda: any([c.g for c in p.markers[0].colors] == wanted for p in pictures))


class Bag:
    """Plays /clock to a node under `use_sim_time`."""

    def __init__(self, graph, folder):
        anchors = anchor_file(folder)
        self._node = graph.add(
            LocalizationNode, "/clock:=clock", anchors=anchors, height=1, use_sim_time=True
        )
        self._graph = graph
        self._publisher = graph.publisher(Clock, "clock")

    def set_time(self, seconds):
        self._publisher.publish(Clock(clock=encode.stamp(seconds)))
        self._graph.wait(
            lambda: abs(self._node.get_clock().now().nanoseconds / 1e9 - seconds) < 1e-3
        )


def test_a_pause_is_no_outage_and_an_outage_does_not_look_fresh(graph, tmp_path):
    bag, radio = Bag(graph, tmp_path), Radio(graph)
    statuses = graph.listen(msg.Status, "status")
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    bag.set_time(102)
    radio.locate((3, 2, 1))
    count = len(radio.poses)
    graph.idle(1.5)
    assert statuses[-1].state == "tracking" and statuses[-1].anchors[0].age < 0.01
    bag.set_time(200)
    graph.wait(lambda: statuses[-1].state == "lost")
    line = graph.wait(lambda: says(diagnostics, graph, "localization: filter", "lost"))
    assert line.level == DiagnosticStatus.ERROR and len(radio.poses) == count


@pytest.mark.parametrize("with_clock", [True, False])
def test_a_looping_bag_gives_the_same_track_again(graph, tmp_path, with_clock):
    bag, radio = Bag(graph, tmp_path), Radio(graph)
    tracks = []
    for _ in range(2):
        radio.time = 100.0
        radio.poses.clear()
        bag.set_time(100)
        for step in range(30):
            radio.send((1 + step / 10, 2, 1), rounds=1)
        graph.wait(lambda: reached(radio.poses, 102.99))
        if with_clock:
            bag.set_time(103)
        tracks.append([(to_seconds(pose.header.stamp), position_of(pose)) for pose in radio.poses])
    # Without a clock, the first half second passes before a jump can be told from late ranges.
    first, second = tracks
    assert len(second) >= max(len(first) - (0 if with_clock else 6), 20)
    assert first[-len(second) :] == second
