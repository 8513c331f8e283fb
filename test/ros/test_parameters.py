from dataclasses import dataclass

import pytest
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from sdstwr_localization.nodes.support.parameters import declare_settings
from sdstwr_localization.nodes.support.topics import subscribe_to_stream
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class Knobs(Settings):
    gain: float = setting(1.0, "How much.", unit="m", limits=(0, 10))
    height: float | None = setting(None, "How high.")
    ids: tuple[str, ...] = setting((), "Which.")
    port: str = setting("a", "Where.")


class Tunable(Node):
    def __init__(self, **kwargs):
        super().__init__("tunable", **kwargs)
        self.knobs = Knobs.pick(declare_settings(self, Knobs, on_change=self.apply, fixed=["port"]))

    def apply(self, values, _names):
        if values["gain"] == 7:
            raise InputError("not seven")
        self.knobs = Knobs.pick(values)


def change(node, name, value):
    return node.set_parameters([Parameter(name, value=value)])[0]


def test_an_integer_serves_for_a_double(graph):
    node = graph.add(Tunable, gain=2, height=1, ids=["0010", "1A"])
    assert node.knobs == Knobs(2.0, 1.0, ("0010", "1A"))
    assert change(node, "gain", 3).successful
    assert node.knobs == Knobs(3.0, 1.0, ("0010", "1A"))


def test_a_misspelt_parameter_is_named(graph, capfd):
    graph.add(Tunable, hieght=1.0, baud=9600)
    (line,) = capfd.readouterr().err.splitlines()
    assert line.endswith("there is no parameter hieght; did you mean height?")


def test_empty_text_unsets(graph):
    node = graph.add(Tunable, height=1.5)
    assert change(node, "height", "").successful
    assert node.knobs.height is None


def test_descriptions_and_limits_are_shown(graph):
    described = graph.add(Tunable).describe_parameter("gain")
    assert (described.description, described.additional_constraints) == (
        "How much. [m]",
        "0 to 10 m",
    )


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("gain", 11.0, "gain must be 0 to 10 m, not 11.0"),
        ("gain", "high", "gain must be a number"),
        ("gain", float("nan"), "gain must be a number"),
        ("gain", None, "cannot be deleted"),
        ("gain", 7, "not seven"),
        ("port", "b", "read-only"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason(graph, name, value, reason):
    node = graph.add(Tunable)
    result = change(node, name, value)
    assert not result.successful and reason in result.reason
    assert change(node, "height", 2.0).successful
    assert node.knobs == Knobs(height=2.0)


def test_a_stream_is_heard_from_a_best_effort_publisher_too(graph):
    heard = []
    subscribe_to_stream(graph.add(Tunable), String, "words", heard.append)
    graph.publisher(String, "words").publish(String(data="reliable"))
    graph.wait(lambda: heard)
    graph.publisher(String, "words", qos_profile_sensor_data).publish(String(data="best effort"))
    graph.wait(lambda: len(heard) == 2)
    assert [message.data for message in heard] == ["reliable", "best effort"]
