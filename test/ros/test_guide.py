"""Every command of docs/guide.md, in order, with a simulated radio on the port."""

import math
import re
import shlex
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from graph import ROS2_LAUNCH

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import World

pytest.importorskip("launch_ros")

GUIDE = (Path(__file__).parents[2] / "docs/guide.md").read_text()
# The room in which the guide's distances were taken.
PLACES = {"1": (0, 0), "2": (8.2, 0), "3": (8.5, 6.1), "4": (-0.3, 5.9)}
ROOM = Anchors(Anchor(name, x, y, 2.4) for name, (x, y) in PLACES.items())
DRIVE = SimulationSettings(height=0.3, speed=3, rate=50, channel="gaussian", noise=(0.05,))
PARKED = SimulationSettings(height=0.3, path="still", centre=(3, 2), channel="gaussian")


def commands():
    """Each as its words and the text that it is fed."""
    script = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).replace("\\\n", "")
    for match in re.finditer(r"(.+?)(?: << END\n((?s:.*?))END)?\n", script):
        yield shlex.split(match[1]), match[2]


def assert_publishes_the_parked_pose(graph, *python_args):
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    process = graph.start(*python_args)
    try:
        graph.wait(lambda: len(poses) >= 15)
    finally:
        assert process.stop() == 0, process.output
    position = poses[-1].pose.pose.position
    assert math.dist((position.x, position.y), PARKED.centre) < 0.3


def test_the_guide_leads_from_a_radio_to_a_pose(graph, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    done = []
    for words, text in commands():
        is_live = words[1] in ("launch", "run")
        with Player(World(ROOM, PARKED if is_live else DRIVE), DeviceSettings()) as radio:
            shorter = {"60": "7", "3": "1", "rviz:=true": "rviz:=false"}
            program, *args = (shorter.get(w, w).replace("/dev/ttyUSB0", radio.port) for w in words)
            if program == "cat":
                Path(args[1]).write_text(text)
            elif program == "ros2":
                assert args[:2] == ["launch", "sdstwr_localization"]
                namespace = f"namespace:={graph.namespace}"
                assert_publishes_the_parked_pose(graph, "-c", ROS2_LAUNCH, *args[2:], namespace)
            elif is_live:
                namespace = ("--ros-args", "-r", f"__ns:={graph.namespace}")
                assert_publishes_the_parked_pose(
                    graph, "-m", "sdstwr_localization", *args, *namespace
                )
            else:
                assert main(args) == 0, capsys.readouterr()
        done.append(words[1])
    assert {"listen", "survey", "check", "calibrate", "launch", "run"} <= set(done)
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "layout.png",
        "coverage.png",
        "track.png",
    }
