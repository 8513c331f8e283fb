"""The verdict on health, in the diagnostics, the log and `sdstwr status`."""

import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.parameter import Parameter
from room import ROOM, anchor_file, newest_part, round_at, says

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchor
from sdstwr_localization.nodes.localization import health
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.nodes.support import diagnostics
from sdstwr_localization.nodes.support.diagnostics import OK, WARN
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.nodes.support.topics import encode
from sdstwr_localization.nodes.tools.health_check import HealthCheck
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import World

SITE = [*ROOM, Anchor("E", 4, -2, 2), Anchor("F", 4, 8, 2), Anchor("far", 300, 0, 2)]


class System:
    """The two nodes, and a radio that runs in real time and reports `far` as failed."""

    def __init__(self, graph, folder, period=0.1):
        anchors = anchor_file(folder, SITE)
        self.node = graph.add(LocalizationNode, anchors=anchors, height=1)
        graph.add(RangingNode, anchors=anchors)
        self.check, self.errors, self.sent_at = graph.add(HealthCheck), {}, 0.0
        self.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
        self._publisher = graph.publisher(msg.RangeArray, "raw_ranges")
        self.radio = wall_timer(graph.probe, period, self._send)
        graph.wait(lambda: self.check.has_heard_all and self.level is OK)

    @property
    def level(self):
        return self.check.verdict().level

    def _send(self):
        self.sent_at = time.monotonic()
        *heard, far = round_at(self.sent_at, (3, 2, 1), SITE)
        heard = [r._replace(range=r.range + self.errors.get(r.anchor, 0)) for r in heard]
        self._publisher.publish(encode.ranges([*heard, far._replace(range=0.0)]))


def status(graph, *words):
    process = graph.start("-m", "sdstwr_localization", "status", *words)
    graph.wait(lambda: process.popen.poll() is not None)
    return process.finish(), process.output


@pytest.mark.slow
def test_an_anchor_out_of_reach_or_briefly_blocked_is_no_fault(graph, tmp_path, monkeypatch):
    monkeypatch.setattr(health, "BLOCKED_BRIEFLY", 4.0)
    system = System(graph, tmp_path)
    system.errors["B"], start = 3.0, time.monotonic()
    graph.wait(lambda: system.level is not OK)
    assert time.monotonic() > start + 4
    assert system.check.verdict() == (WARN, "localization: anchor B: distrusted")
    assert status(graph, "--namespace", graph.namespace) == (
        1,
        "WARN: localization: anchor B: distrusted\n",
    )


@pytest.mark.slow
def test_a_pose_that_stops_or_is_too_unsure_is_an_error(graph, tmp_path, capfd):
    system = System(graph, tmp_path)
    assert status(graph, "--namespace", graph.namespace) == (0, "OK: tracking\n")
    system.radio.cancel()
    line = graph.wait(lambda: says(system.diagnostics, graph, "localization: filter", "no pose"))
    assert line.level == DiagnosticStatus.ERROR and time.monotonic() < system.sent_at + 2
    code, output = status(graph, "--namespace", graph.namespace)
    assert code == 2 and output.startswith("ERROR: localization: filter: no pose for")
    system.radio.reset()
    graph.wait(lambda: system.level is OK)
    system.node.set_parameters([Parameter("max_uncertainty", value=0.002)])
    graph.wait(lambda: "over max_uncertainty" in system.check.verdict().reason, timeout=2)
    errors = [line for line in capfd.readouterr().err.splitlines() if line.startswith("[ERROR]")]
    assert len(errors) == 2 and "no pose" in errors[0] and "uncertain by" in errors[1]


def test_a_slow_radio_is_healthy_between_its_rounds(graph, tmp_path):
    system = System(graph, tmp_path, period=1.7)
    heard = graph.listen(msg.RangeArray, "ranges")
    graph.wait(lambda: len(heard) == 2 and system.level is OK)
    system.diagnostics.clear()
    graph.wait(lambda: len(heard) == 4)
    assert newest_part(system.diagnostics, graph, "ranging: ranges")
    ours = [s for m in system.diagnostics for s in m.status if graph.namespace in s.hardware_id]
    assert [(s.name, s.message) for s in ours if s.level != DiagnosticStatus.OK] == []


def test_status_with_nothing_running_is_an_error(graph):
    code, output = status(graph, "--namespace", graph.namespace, "--timeout", "0.2")
    assert code == 2 and "no such node answers" in output


def test_a_missing_port_is_not_logged_once_the_radio_is_back(graph, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(diagnostics, "FIRST_PAUSE", 2.0)
    bridge = graph.add(SerialBridge, port=tmp_path / "radio", protocol="sdstwr")
    log = []

    def logged(words):
        log.append(capfd.readouterr().err)
        return words in "".join(log)

    graph.wait(lambda: logged("does not exist"))
    count = bridge.problems.counts["no link"]
    graph.wait(lambda: bridge.problems.counts["no link"] > count)
    with Player(World(ROOM, SimulationSettings()), DeviceSettings(), str(tmp_path / "radio")):
        graph.wait(lambda: logged("receiving ranges"))
        graph.idle(2.5)
        assert logged("receiving ranges")
    assert "does not exist" not in "".join(log).partition("receiving ranges")[2]
