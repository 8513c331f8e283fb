"""Runs the launch file on a simulated robot through 20 faults, and times each recovery.

It fails unless after each the pose is right within 5 s, and the verdict of `sdstwr status` was
never OK for over 2 s while the pose was wrong or missing. It needs launch_ros. The clock that steps
is /clock, since the system's is not a benchmark's to set.
"""

import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.support.diagnostics import OK
from sdstwr_localization.nodes.support.loopback import loopback_environment
from sdstwr_localization.nodes.support.runner import running, wall_timer
from sdstwr_localization.nodes.support.topics import OUTPUT, encode
from sdstwr_localization.nodes.tools.health_check import HealthCheck
from sdstwr_localization.pipeline.robot.odometry import integrated
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

NODES = ("serial_bridge", "ranging", "localization")
RECOVERY, FALSE_CALM = 5.0, 2.0  # s, the two limits
WRONG = 0.5  # m
STALE = 0.5  # s, since a pose came, or between its stamp and the clock
SETTLED = 3.0  # s for which the pose must stay right
GIVE_UP = 30.0  # s
# What `ros2 launch` does, for a ROS without that command.
LAUNCH = """
import sys
from ament_index_python.packages import get_package_share_directory as share
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription

path = share("sdstwr_localization") + "/launch/localization.launch.py"
include = IncludeLaunchDescription(path, launch_arguments=[w.split(":=") for w in sys.argv[1:]])
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


class Cable:
    """A second pseudo-terminal behind the radio's, so that the radio runs on while unplugged."""

    def __init__(self, radio: str, port: Path) -> None:
        self._radio = os.open(radio, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        self._port = port
        self._ends: tuple[int, ...] = ()
        self.plug_in()

    def plug_in(self) -> None:
        self._ends = master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self._port.symlink_to(os.ttyname(slave))

    def unplug(self) -> None:
        self._port.unlink()
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def carry(self) -> None:
        with suppress(BlockingIOError):
            data = os.read(self._radio, 65536)
            if self._ends:
                os.write(self._ends[0], data)


class Shift:
    """One launch, its robot, and a watch on the pose and the verdict."""

    def __init__(self, stack: ExitStack, use_sim_time: bool) -> None:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._runner = stack.enter_context(running([]))
        self._world = World(DEFAULT_ANCHORS, SimulationSettings(height=0))
        self._radio = stack.enter_context(Player(self._world, DeviceSettings()))
        self._cable = Cable(self._radio.port, folder / "radio")
        self._readings = integrated(self._world.odometry(), "odom", "base_link")
        self._next = next(self._readings)
        self._offset = 0.0  # s, of the clock
        self._pose, self._pose_at = None, -math.inf
        self._wrong_at = self._honest_at = self.false_calm = 0.0

        node = self._runner.add(Node("robot", namespace="/sdstwr"))
        self._check = self._runner.add(HealthCheck(namespace="/sdstwr"))
        self._odom = node.create_publisher(Odometry, "/odom", OUTPUT)
        self._clock = node.create_publisher(Clock, "/clock", 1) if use_sim_time else None
        node.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, OUTPUT)
        wall_timer(node, 0.01, self._run_robot)
        wall_timer(node, 0.05, self._watch)

        write_anchors(folder / "anchors.csv", DEFAULT_ANCHORS)
        given = {"port": folder / "radio", "anchors": folder / "anchors.csv", "height": 0}
        given |= {"state_file": folder / "state", "tf_broadcast": True}
        words = [f"{k}:={v}" for k, v in {**given, "use_sim_time": use_sim_time}.items()]
        self._log = folder / "log"
        launch = subprocess.Popen(
            [sys.executable, "-u", "-c", LAUNCH, *words],
            stdout=stack.enter_context(self._log.open("w")),
            stderr=subprocess.STDOUT,
            env=os.environ | {"ROS_LOG_DIR": str(folder)},
        )
        stack.callback(launch.wait)
        stack.callback(launch.send_signal, signal.SIGINT)

    def kill(self, node: str) -> None:
        os.kill(self._pid(node), signal.SIGKILL)

    def stop(self, node: str) -> None:
        os.kill(self._pid(node), signal.SIGSTOP)
        try:
            self._wait(3.0)
        finally:
            os.kill(self._pid(node), signal.SIGCONT)

    def unplug(self, seconds: float) -> None:
        self._cable.unplug()
        self._wait(seconds)
        self._cable.plug_in()

    def step_clock(self, seconds: float) -> None:
        self._offset += seconds

    def recover(self) -> float:
        """The seconds until the pose is right for good. It also waits for the verdict OK."""
        start = self._wrong_at = time.monotonic()

        def is_over() -> bool:
            is_settled = time.monotonic() > self._wrong_at + SETTLED
            return is_settled and self._check.verdict().level is OK

        self._spin(lambda: is_over() or time.monotonic() > start + GIVE_UP)
        if not is_over():
            print(self._log.read_text()[-3000:], self._check.verdict(), file=sys.stderr)
            return math.inf
        return self._wrong_at - start

    def _pid(self, node: str) -> int:
        started = rf"\[{node}-\d+\]: process started with pid \[(\d+)"
        return int(re.findall(started, self._log.read_text())[-1])

    def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self._spin(lambda: time.monotonic() > end)

    def _spin(self, until: Callable[[], bool]) -> None:
        self._runner.spin(until)
        if self._runner.interrupted:
            raise KeyboardInterrupt

    def _run_robot(self) -> None:
        now, elapsed = time.time() + self._offset, self._radio.elapsed() or 0.0
        if self._clock:
            self._clock.publish(Clock(clock=encode.stamp(now)))
        self._cable.carry()
        while self._next.time < elapsed:
            stamped = self._next._replace(time=now - elapsed + self._next.time)
            self._odom.publish(encode.odometry(stamped))
            self._next = next(self._readings)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._pose, self._pose_at = estimate_from_message(message), time.monotonic()

    def _watch(self) -> None:
        now, pose = time.monotonic(), self._pose
        is_right = (
            pose is not None
            and now < self._pose_at + STALE
            and abs(time.time() + self._offset - pose.time) < STALE
            and math.dist(pose[1:3], self._world.truth(self._radio.elapsed())[:2]) < WRONG
        )
        if not is_right:
            self._wrong_at = now
        if is_right or self._check.verdict().level is not OK:
            self._honest_at = now
        self.false_calm = max(self.false_calm, now - self._honest_at)


FAULTS = {  # by whether the launch follows /clock
    False: [
        *((f"{node} killed", partial(Shift.kill, node=node)) for node in 3 * NODES),
        *((f"{node} stopped for 3 s", partial(Shift.stop, node=node)) for node in NODES),
        *((f"radio unplugged for {s} s", partial(Shift.unplug, seconds=s)) for s in (1, 5, 20)),
    ],
    True: [
        (f"clock steps by {s:+} s", partial(Shift.step_clock, seconds=s))
        for s in (2, -2, 30, -86400, 86400)
    ],
}


def main() -> None:
    if not find_spec("launch_ros"):
        print("Left out: it needs launch_ros.")
        return
    os.environ.update(loopback_environment(), SDSTWR_JOIN="1")
    print("| fault | right after (s) | OK while wrong (s) |\n|---|---|---|")
    failures = 0
    for use_sim_time, faults in FAULTS.items():
        with ExitStack() as stack:
            shift = Shift(stack, use_sim_time)
            if math.isinf(shift.recover()):
                sys.exit("the launch never became healthy")
            for name, inflict in faults:
                shift.false_calm = 0.0
                inflict(shift)
                recovery = shift.recover()
                print(f"| {name} | {recovery:.1f} | {shift.false_calm:.1f} |", flush=True)
                failures += recovery > RECOVERY or shift.false_calm > FALSE_CALM
    if failures:
        sys.exit(f"{failures} faults were over a limit")


if __name__ == "__main__":
    main()
