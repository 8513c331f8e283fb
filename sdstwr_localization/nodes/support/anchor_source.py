"""Keeps all the nodes of a namespace on one set of anchors.

A node that loads an anchor file announces it on the latched topic `anchors`, and every node takes
the announcement with the newest stamp. A radio's own anchors go out with the stamp zero, so that
any file outranks them. A starting node's file is at first only as new as its last edit, so that
a restart undoes no change that was made while running.

The same announcement goes out on `site` with the error maps and the origin, for which `anchors`
has no room.
"""

import os
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.time import Time

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.messages.decode import anchors_from_message
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.nodes.support.topics import LATCHED, LATCHED_QUEUE, encode
from sdstwr_localization.problems import InputError, Problems

DISCOVERY = 10.0  # s in which a starting node is sure to hear the running ones


class AnchorSource:
    """`use` is given each new set, and may refuse it by raising InputError.

    A node that knows the anchors' `frame` takes none that are in another.
    """

    def __init__(
        self, node: Node, problems: Problems, use: Callable[[Anchors], None], frame: str = ""
    ) -> None:
        self.anchors = Anchors()
        self._node = node
        self._problems = problems
        self._use = use
        self._own_frame = self._frame = frame
        self._origin = OriginSettings(node.get_parameter("origin").value or ()).on_globe
        self._stamp = 0  # ns, of the newest announcement
        self._path = ""  # of the file that this node loaded
        self._heard_radio = False  # once it has, another node's echo of the radio may be stale
        self._publisher = node.create_publisher(msg.AnchorArray, "anchors", LATCHED)
        self._site_publisher = node.create_publisher(msg.Site, "site", LATCHED)
        node.create_subscription(msg.Site, "site", self._on_announcement, LATCHED_QUEUE)
        node.create_subscription(msg.AnchorArray, "anchors", self._on_announcement, LATCHED_QUEUE)
        node.create_subscription(msg.AnchorArray, "radio_anchors", self._on_radio, LATCHED)

    def load(
        self, path: str, use: Callable[[Anchors], None] | None = None, at_start: bool = False
    ) -> None:
        """Read a file, give it to `use` or else the usual user, and announce it."""
        if not path:
            raise InputError("anchors must name an anchor file")
        anchors = read_anchors(path, self._problems, self._origin)
        (use or self._use)(anchors)
        self.anchors, self._path, self._frame = anchors, path, self._own_frame
        # The wall clock, which runs while a bag is paused; and past a fast host's clock.
        self._stamp = max(time.time_ns(), self._stamp + 1)
        if at_start and not self._node.get_parameter("use_sim_time").value:
            self._yield_for_a_while(edited=os.stat(path).st_mtime_ns)
        self._announce()

    def _yield_for_a_while(self, edited: int) -> None:
        """Not for ever, nor under simulated time: the file must outrank a played bag's anchors."""
        loaded = self._stamp
        self._stamp = first = min(max(edited, 1), loaded)

        def assert_itself() -> None:
            timer.cancel()
            if self._stamp == first:
                self._stamp = loaded
                self._announce()

        timer = wall_timer(self._node, DISCOVERY, assert_itself)

    def _announce(self) -> None:
        stamp = Time(nanoseconds=self._stamp).to_msg()
        self._site_publisher.publish(encode.site(self.anchors, stamp, self._frame))
        self._publisher.publish(encode.anchors(self.anchors, stamp, self._frame))

    def _on_announcement(self, message: msg.AnchorArray | msg.Site) -> None:
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        frame = message.header.frame_id.lstrip("/")
        if self._own_frame and frame not in ("", self._own_frame):
            self._problems.report(
                "bad anchors",
                f"not using anchors that were announced in the frame {frame!r}: global_frame_id is"
                f" {self._own_frame!r}",
            )
        elif 0 < stamp < self._stamp and self.anchors:
            self._announce()  # the node that made the change may be the one that has restarted
        elif stamp >= self._stamp and (stamp or not self._heard_radio):
            self._stamp, self._frame = stamp, self._own_frame or frame
            if self._adopt(message, "the topic anchors") and self._path:
                self._problems.report(
                    "anchors replaced",
                    f"another node has announced newer anchors than {self._path}; if that is a"
                    " second system, give it a namespace of its own",
                )

    def _on_radio(self, message: msg.AnchorArray) -> None:
        self._heard_radio = True
        if self._stamp == 0 and self._adopt(message, "the radio"):
            self._announce()

    def _adopt(self, message: msg.AnchorArray | msg.Site, source: str) -> bool:
        try:
            anchors = anchors_from_message(message, self.anchors)
            anchors = anchors if anchors.origin else anchors.placed(self._origin)
            if anchors == self.anchors or not anchors:
                return False
            self._use(anchors)
        except InputError as error:
            self._problems.report("bad anchors", f"not using the anchors from {source}: {error}")
            return False
        self.anchors = anchors
        self._node.get_logger().info(f"using {len(anchors)} anchors from {source}")
        return True
