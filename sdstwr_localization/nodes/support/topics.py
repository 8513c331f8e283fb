"""Topics: their quality of service, their subscriptions, and rclpy's messages for them."""

import importlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from sdstwr_localization.messages.encode import Encoder
from sdstwr_localization.problems import InputError

# Measurements. The queue outlasts a stall of five seconds with 100 tags at 10 Hz.
STREAM = QoSProfile(depth=5000)
BEST_EFFORT_STREAM = QoSProfile(depth=STREAM.depth, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT = QoSProfile(depth=100)
# Best effort, so that no node ever waits for what only shows its poses.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# To hear every publisher of a latched topic, and not just the last to be found.
LATCHED_QUEUE = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def subscribe_to_stream(
    node: Node, kind: type, topic: str, callback: Callable[[Any], None], **options: Any
) -> list[Subscription]:
    """Subscribe reliably, so as to lose nothing, unless a publisher offers only best effort.

    Gives the list of the subscriptions, which may grow. The reliable one is then muted and not
    destroyed, as rclpy crashes on the events that are still queued for it (rclpy issue 1644).
    """

    def unless_muted(message: Any) -> None:
        if len(made) == 1:
            callback(message)

    def fall_back(_event: object) -> None:
        if len(made) == 1:
            take_pending(made)
            made.append(subscribe(callback, BEST_EFFORT_STREAM))

    subscribe = partial(node.create_subscription, kind, topic, **options)
    events = SubscriptionEventCallbacks(incompatible_qos=fall_back, use_default_callbacks=False)
    made = [subscribe(unless_muted, STREAM, event_callbacks=events)]
    return made


def take_pending(subscriptions: Sequence[Subscription]) -> bool:
    """Call back now for the messages that have arrived. False if there was a full queue."""
    for _ in range(STREAM.depth):
        is_empty = True
        for subscription in subscriptions:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is not None:
                is_empty = False
                subscription.callback(taken[0])
        if is_empty:
            return True
    return False


@cache
def message_class(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`."""
    module, _, last = name.rpartition("/")
    try:
        return getattr(importlib.import_module(module.replace("/", ".")), last)
    except (ImportError, AttributeError, ValueError):
        raise InputError(f"{name} is not installed; source the workspace that has it") from None


def _make(name: str, /, **fields: Any) -> Any:
    return message_class(name)(**fields)


encode = Encoder(_make)
