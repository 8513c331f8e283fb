"""What the localization node costs beside a bare rclpy relay, and whether its memory stays flat.

Each is a process of its own on loopback DDS. They take turns of a second at the same rounds, so
that both meet the same machine. CPU is the whole process's, with DDS's threads and the timers.
"""

import argparse
import itertools
import os
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.measurements import FrameLink
from sdstwr_localization.msg import RangeArray
from sdstwr_localization.nodes.support.loopback import loopback_environment
from sdstwr_localization.nodes.support.runner import running
from sdstwr_localization.nodes.support.topics import STREAM, encode
from sdstwr_localization.pipeline.robot.odometry import integrated
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

NODE, RELAY = "sdstwr_localization.nodes.localization.node", "node_relay"
ODOMETRY_RATE = 50  # Hz
CASES = {  # tags, rounds a second of each, whether `fix` has a subscriber, and whether it drives
    "1 tag at 10 Hz": (1, 10, False),
    "1 tag at 10 Hz, with 50 Hz odometry and TF": (1, 10, False, True),
    "1 tag at 100 Hz": (1, 100, False),
    "1 tag at 100 Hz, with `fix`": (1, 100, True),
    "100 tags at 10 Hz": (100, 10, False),
}
PATIENCE = 5.0  # s after which a pose counts as dropped
IN_FLIGHT = 200  # rounds, in the run that goes as fast as it can
_numbers = itertools.count()
DRONE = "1 tag at 10 Hz, with a 200 Hz IMU and poses at 100 Hz"
IMU_RATE, OUTPUT_RATE = 200, 100.0  # Hz
WARM_UP = 5  # s


def start(stack, module, namespace, values):
    process = subprocess.Popen(
        [
            *(sys.executable, "-c", f"from {module} import main; main()"),
            *("--ros-args", "--log-level", "fatal"),  # it rightly finds the other's turn silent
            *("-r", f"__ns:={namespace}", "-r", "/tf:=tf"),
            *(word for name, value in values.items() for word in ("-p", f"{name}:={value}")),
        ],
        cwd=Path(__file__).parent,
    )
    stack.callback(process.wait)
    stack.callback(process.terminate)
    return process


def cpu_of(process):
    return time.clock_gettime(~process.pid << 3 | 2)  # Linux's clock_getcpuclockid


class Subject:
    """A process under test, and the node that feeds it and times its answers."""

    def __init__(self, stack, runner, module, anchors, tags, rate, fix=False, drives=False):
        namespace = f"/subject{next(_numbers)}"
        values = {"anchors": anchors, "height": 0.0, "fleet": tags > 1, "fix": fix}
        values["tf_broadcast"] = drives
        self._process = start(stack, module, namespace, values)
        world = World(DEFAULT_ANCHORS, SimulationSettings(tags=tags, rate=rate, dropouts=0))
        self._rounds = (ranges for _, ranges in world.rounds() if ranges)
        self._runner = runner
        self.rate = tags * rate
        self.waiting, self.latencies = {}, []

        node = runner.add(Node("feeder", namespace=namespace))
        for topic in [f"tag_{tag}/pose" for tag in world.tags] if tags > 1 else ["pose"]:
            node.create_subscription(
                PoseWithCovarianceStamped, topic, self._on_pose, STREAM, raw=True
            )
        if fix:
            node.create_subscription(PoseWithCovarianceStamped, "fix", len, STREAM, raw=True)
        self._publisher = node.create_publisher(RangeArray, "ranges", STREAM)
        self._odom = node.create_publisher(Odometry, "odom", STREAM) if drives else None
        self._tf = node.create_publisher(TFMessage, "tf", STREAM)
        self._readings = integrated(world.odometry(), "odom", "base_link")
        if drives:
            node.create_subscription(TFMessage, "tf", len, STREAM, raw=True)
        runner.spin(until=self._publisher.get_subscription_count)
        for _ in range(3):  # discovery, and the filters' start
            self.play_a_second(patience=0.3)
        self.waiting, self.latencies = {}, []

    def send(self):
        message = encode.ranges([r._replace(variance=0.01) for r in next(self._rounds)])
        data = serialize_message(message)
        self.waiting[message.header.stamp.sec, message.header.stamp.nanosec] = time.perf_counter()
        self._publisher.publish(data)

    def _on_pose(self, data):
        if sent := self.waiting.pop(struct.unpack_from("<iI", data, 4), None):
            self.latencies.append(time.perf_counter() - sent)

    def play_a_second(self, patience=PATIENCE):
        """Gives the CPU seconds that it took."""
        before, began = cpu_of(self._process), time.perf_counter()
        steps = ODOMETRY_RATE if self._odom else self.rate
        for count in range(1, steps + 1):
            if self._odom:
                reading = next(self._readings)
                self._odom.publish(encode.odometry(reading))
                link = FrameLink(reading.time, "odom", "base_link", reading.pose)
                self._tf.publish(encode.transforms(link))
            if count % (steps // self.rate) == 0:
                self.send()
            while (left := began + count / steps - time.perf_counter()) > 0:
                self._runner.spin_once(left)
        self.await_poses(0, patience)
        return cpu_of(self._process) - before

    def await_poses(self, at_most_waiting, patience=PATIENCE):
        deadline = time.monotonic() + patience
        self._runner.spin(
            until=lambda: len(self.waiting) <= at_most_waiting or time.monotonic() > deadline
        )
        if self._runner.interrupted:
            raise KeyboardInterrupt

    def megabytes(self):
        pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def compare(anchors, name, seconds):
    with ExitStack() as stack:
        runner = stack.enter_context(running([]))
        both = [Subject(stack, runner, module, anchors, *CASES[name]) for module in (NODE, RELAY)]
        spent = np.sum([[subject.play_a_second() for subject in both] for _ in range(seconds)], 0)
    rounds = seconds * both[0].rate
    cpu = spent / rounds * 1e6
    slow = [np.percentile(subject.latencies, 99) * 1e6 for subject in both]
    cells = [f"{ours:.0f} / {peer:.0f} = {ours / peer:.2f}" for ours, peer in (cpu, slow)]
    print(f"| {name} | {' | '.join(cells)} | {len(both[0].waiting)} of {rounds:,} |", flush=True)


def compare_in_flight(anchors, seconds):
    """Both hear the same flight at the same time, since their timers cannot take turns."""
    world = World(DEFAULT_ANCHORS, SimulationSettings(path="flight", speed=1, imu_rate=IMU_RATE))
    rounds = (ranges for _, ranges in world.rounds(seconds + WARM_UP) if ranges)
    messages = sorted(
        [
            (sample.time, 0, serialize_message(encode.imu(sample)))
            for sample in world.imu(seconds + WARM_UP)
        ]
        + [(ranges[-1].time, 1, serialize_message(encode.ranges(ranges))) for ranges in rounds]
    )
    with ExitStack() as stack:
        runner, subjects = stack.enter_context(running([])), []
        for module in (NODE, RELAY):
            namespace, poses = f"/subject{next(_numbers)}", []
            process = start(
                stack, module, namespace, {"anchors": anchors, "output_rate": OUTPUT_RATE}
            )
            node = runner.add(Node("feeder", namespace=namespace))
            node.create_subscription(
                PoseWithCovarianceStamped, "pose", poses.append, STREAM, raw=True
            )
            topics = (Imu, "imu"), (RangeArray, "ranges")
            subjects.append((process, poses, [node.create_publisher(*t, STREAM) for t in topics]))
        runner.spin(until=lambda: all(p.get_subscription_count() for s in subjects for p in s[2]))
        began, before = time.perf_counter(), None
        for due, topic, data in messages:
            while (left := began + due - time.perf_counter()) > 0:
                runner.spin_once(left)
            if before is None and due >= WARM_UP:
                before = [(cpu_of(process), len(poses)) for process, poses, _ in subjects]
            for _, _, publishers in subjects:
                publishers[topic].publish(data)
        after = [(cpu_of(process), len(poses)) for process, poses, _ in subjects]
    (ours, count), (peer, _) = np.subtract(after, before) / seconds
    cpu = f"{ours * 1e5:.0f} / {peer * 1e5:.0f} = {ours / peer:.2f}"
    print(f"| {DRONE} | {cpu} | | {count:.1f} poses a second |", flush=True)


def watch_memory(anchors, rounds):
    sizes = []
    with ExitStack() as stack:
        subject = Subject(stack, stack.enter_context(running([])), NODE, anchors, 100, 10)
        for _ in range(10):
            for _ in range(rounds // 10):
                subject.send()
                subject.await_poses(IN_FLIGHT)
            subject.await_poses(0)
            subject.latencies.clear()
            sizes.append(f"{subject.megabytes():.1f}")
    print(f"\nResident MB after each tenth of {rounds:,} rounds of 100 tags: {', '.join(sizes)}.")
    print(f"Dropped: {len(subject.waiting)}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="of each case, for each node")
    parser.add_argument("--rounds", type=int, default=1_000_000, help="of the memory run")
    parser.add_argument("--only", default="", help="the cases with these words in their name")
    args = parser.parse_args()
    os.environ.update(loopback_environment(), SDSTWR_JOIN="1")
    with tempfile.TemporaryDirectory() as folder:
        anchors = Path(folder, "anchors.csv")
        write_anchors(anchors, DEFAULT_ANCHORS)
        if args.seconds:
            print("| load | CPU a round, µs: node / relay | latency, 99 %, µs | dropped |")
            print("|---|---|---|---|")
            for name in (name for name in CASES if args.only in name):
                compare(anchors, name, args.seconds)
            if args.only in DRONE:
                compare_in_flight(anchors, args.seconds)
        if args.rounds:
            watch_memory(anchors, args.rounds)


if __name__ == "__main__":
    main()
