"""Plays 100 tags at 10 Hz on a host of its own, and counts each tag's poses.

fleet_traffic.py NAMESPACE OUT.json
"""

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from room import batch, reached, round_at

from sdstwr_localization import msg
from sdstwr_localization.nodes.support.runner import running
from sdstwr_localization.nodes.support.topics import OUTPUT, STREAM
from sdstwr_localization.pipeline.tags import FleetSettings

TAGS = range(100)
SURVIVORS = [tag for tag in TAGS if FleetSettings(share_count=2, share_index=1).is_ours(str(tag))]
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

        def play_a_second(awaited, patience=20):
            """Each tag's number of poses. Waiting for them keeps a slow machine's queues short."""
            second = next(seconds)
            for tenth in range(10):
                due = time.monotonic() + 0.1
                for tag in TAGS:
                    place = (1 + tag % 10 / 2, 1 + tag // 10 / 3, 1)
                    publisher.publish(batch(round_at(second + tenth / 10, place, tag=str(tag))))
                runner.spin(until=lambda due=due: time.monotonic() > due)
            deadline = time.monotonic() + patience
            runner.spin(
                until=lambda: (
                    all(reached(heard[tag], second + 0.85) for tag in awaited)
                    or time.monotonic() > deadline
                )
            )
            return np.array([sum(p.header.stamp.sec == second for p in poses) for poses in heard])

        def play(awaited):
            return sum(play_a_second(awaited) for _ in range(ROUNDS // 10)).tolist()

        while not all(play_a_second(TAGS, patience=3)):
            pass  # until every new topic has been discovered
        counts = {"rounds": ROUNDS, "before": play(TAGS)}
        counts["publishers"] = [node.count_publishers(topic) for topic in topics]
        print("both hosts measured", flush=True)
        counts["after"] = play(SURVIVORS)
        Path(out).write_text(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
