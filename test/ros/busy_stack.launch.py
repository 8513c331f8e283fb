"""A user's launch file around ours, which is ended while it handles a node's first warning."""

import atexit
import signal

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def end(context):
    by_signal = LaunchConfiguration("ending").perform(context) == "ctrl-c"
    if by_signal:
        signal.raise_signal(signal.SIGINT)
    print("the event was handled to its end")
    return None if by_signal else [Shutdown()]


def report():
    print("Ctrl-C raises again:", signal.getsignal(signal.SIGINT) is signal.default_int_handler)


def generate_launch_description():
    atexit.register(report)
    ours = [FindPackageShare("sdstwr_localization"), "launch", "localization.launch.py"]
    on_output = OnProcessIO(on_stderr=lambda _: OpaqueFunction(function=end), handle_once=True)
    return LaunchDescription(
        [RegisterEventHandler(on_output), IncludeLaunchDescription(PathJoinSubstitution(ours))]
    )
