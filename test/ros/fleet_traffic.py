"""Plays 100 tags at 10 Hz on a host of its own, and counts each tag's poses.

fleet_traffic.py NAMESPACE OUT.json
"""

import itertools
import json
import sys
import time
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from room import batch, round_at

from sdstwr_localization import msg
from sdstwr_localization.nodes.runner import running
from sdstwr_localization.nodes.topics import OUTPUT, STREAM

TAGS = range(100)
ROUNDS = 30


def main(namespace, out):
    with running([]) as runner:
        node = runner.add(Node("traffic", namespace=namespace))
        heard = [[] for _ in TAGS]
        topics = [f"tag_{tag}/pose" for tag in TAGS]
        for topic, poses in zip(topics, heard, strict=True):
            node.create_subscription(PoseWithCovarianceStamped, topic, poses.append, OUTPUT)
        publisher = node.create_publisher(msg.RangeArray, "ranges", STREAM)
        runner.spin(until=lambda: publisher.get_subscription_count() == 2)
        seconds = itertools.count(1)

        def play(whole_seconds):
            """The number of each tag's poses for these seconds."""
            played = list(itertools.islice(seconds, whole_seconds))
            for second, tenth in itertools.product(played, range(10)):
                due = time.monotonic() + 0.1
                for tag in TAGS:
                    place = (1 + tag % 10 / 2, 1 + tag // 10 / 3, 1)
                    publisher.publish(batch(round_at(second + tenth / 10, place, tag=str(tag))))
                runner.spin(until=lambda due=due: time.monotonic() > due)
            total = -1
            while total < (total := sum(map(len, heard))):
                quiet = time.monotonic() + 1
                runner.spin(until=lambda quiet=quiet: time.monotonic() > quiet)
            return [sum(pose.header.stamp.sec in played for pose in poses) for poses in heard]

        while not all(play(1)):
            pass  # until every new topic has been discovered
        counts = {"rounds": ROUNDS, "before": play(ROUNDS // 10)}
        counts["publishers"] = [node.count_publishers(topic) for topic in topics]
        print("both hosts measured", flush=True)
        counts["after"] = play(ROUNDS // 10)
        Path(out).write_text(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
