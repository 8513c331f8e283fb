"""Starts ROS, spins nodes, and ends cleanly on Ctrl-C, SIGTERM or a closed terminal."""

import faulthandler
import gc
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import rclpy
from rclpy.clock import Clock, ClockType, JumpHandle, JumpThreshold
from rclpy.duration import Duration
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from sdstwr_localization.nodes.support.pip_ros import refuse_other_distribution, stay_private
from sdstwr_localization.nodes.support.signals import REFUSED, ending_signals
from sdstwr_localization.nodes.support.topics import take_pending
from sdstwr_localization.pipeline.reorder.timeline import JUMP
from sdstwr_localization.problems import InputError

try:
    # Half the CPU per message. Humble and early Jazzy do not have it.
    from rclpy.experimental import EventsExecutor as make_executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as make_executor

SIGNAL_DELAY = 0.1  # s; the longest that a signal waits to be seen
HAND_OVER = 4.0  # s for the last messages to be acknowledged; launch allows 5 s for ending
SHUTDOWN_LIMIT = 10.0  # s, after which a process that hangs in its clean-up ends with a stack dump

NodeT = TypeVar("NodeT", bound=Node)


class Runner:
    """The nodes of one process, on one thread. `running` makes it."""

    def __init__(self, executor: Executor, cleanup: ExitStack) -> None:
        self.interrupted = False
        self._executor = executor
        self._cleanup = cleanup

    def add(self, node: NodeT) -> NodeT:
        """Spin this node too, and call its `destroy_node` at the end."""
        self._cleanup.callback(node.destroy_node)
        self._executor.add_node(node)
        self._cleanup.callback(self._executor.remove_node, node)
        gc.freeze()  # or each full collection would hold a pose up for 40 ms, to scan the libraries
        return node

    def spin(self, until: Callable[[], bool] = lambda: False) -> None:
        # EventsExecutor.spin() busy-loops and ignores signals in rclpy 7.1.6.
        while not (self.interrupted or until()):
            self._executor.spin_once(SIGNAL_DELAY)

    def spin_once(self, timeout: float) -> None:
        self._executor.spin_once(timeout)

    def interrupt(self, *_signal: object) -> None:
        self.interrupted = True


@contextmanager
def running(ros_args: Sequence[str] | None = None) -> Iterator[Runner]:
    """ROS, started with these arguments or else the process's, and shut down afterwards."""
    refuse_other_distribution()
    stay_private()
    with ExitStack() as cleanup:
        cleanup.callback(faulthandler.cancel_dump_traceback_later)
        try:
            # rclpy's own handlers shut ROS down under a callback that is about to publish.
            args = None if ros_args is None else list(ros_args)
            rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS did not start: {error}") from None
        cleanup.callback(rclpy.try_shutdown)
        executor = make_executor()
        cleanup.callback(executor.shutdown)
        runner = Runner(executor, cleanup)
        for number in ending_signals():
            signal.signal(number, runner.interrupt)
        try:
            yield runner
        except ParameterException as error:
            raise InputError(str(error)) from None
        finally:
            # Nothing in Python can end a deadlock in DDS, and the ending signals are caught.
            faulthandler.dump_traceback_later(SHUTDOWN_LIMIT, exit=True, file=2)


def run_node(make_node: Callable[[], Node]) -> None:
    """The `main` of an executable. Bad input at start-up ends it with one line and REFUSED."""
    node = None
    try:
        with running() as runner:
            node = runner.add(make_node())
            runner.spin(until=lambda: getattr(node, "is_done", False))
            finish_replay(node)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(REFUSED if node is None else 1)
    except KeyboardInterrupt:
        pass
    # Launch passes on the Ctrl-C that the terminal has sent already.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def finish_replay(node: Node) -> None:
    """Under simulated time, use the messages that have arrived and hand on their results.

    So nodes that are ended in the order of the data lose none of a replay.
    """
    if not node.get_parameter("use_sim_time").value:
        return
    take_pending(list(node.subscriptions))
    if hasattr(node, "finish"):
        node.finish()
    deadline = time.monotonic() + HAND_OVER
    for publisher in node.publishers:
        publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that keeps going while simulated time stands still."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def now(node: Node) -> float:
    """The node's time in seconds, which is simulated under `use_sim_time`."""
    seconds: float = node.get_clock().now().nanoseconds / 1e9
    return seconds


def running_time(node: Node) -> float:
    """Seconds that stand still with simulated time, but take no step with the system's clock."""
    return now(node) if node.get_parameter("use_sim_time").value else time.monotonic()


def on_jump_back(node: Node, callback: Callable[[], None]) -> JumpHandle:
    """Call back when simulated time jumps back, for as long as the handle is kept."""
    back = JumpThreshold(
        min_forward=None, min_backward=Duration(seconds=-JUMP), on_clock_change=False
    )
    return node.get_clock().create_jump_callback(back, post_callback=lambda _jump: callback())
