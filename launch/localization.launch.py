"""The three nodes on a robot.

ros2 launch sdstwr_localization localization.launch.py port:=/dev/ttyACM0 anchors:=anchors.csv
"""

import atexit
import shutil
import signal
import sys
import tempfile
from importlib.util import find_spec
from os.path import expanduser
from pathlib import Path

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessExit, OnProcessIO, OnShutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess, SignalProcess
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from sdstwr_localization.files.bags import topics as bag_topics
from sdstwr_localization.files.bags.series import members_of_series, next_in_series
from sdstwr_localization.files.bags.settings import read_bag_settings
from sdstwr_localization.files.output.overwrite import refuse_overwrite
from sdstwr_localization.files.tables.writers import write_tags
from sdstwr_localization.nodes.settings import ALL_SETTINGS
from sdstwr_localization.nodes.support.signals import REFUSED
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.settings import describe
from sdstwr_localization.view.settings import PageSettings

PACKAGE = "sdstwr_localization"
SDSTWR = (sys.executable, "-m", PACKAGE)
CONFIG = Path(__file__).resolve().parents[1] / "config"
RESPAWN_DELAY = 0.5  # s
SENSORS = ("odom", "imu", "rangefinder")
ROBOT_TOPICS = ("/tf", "/tf_static", "/initialpose")

# An argument that is left empty leaves the parameter of that name to the parameter file.
PARAMETERS = {
    "port": "The radio's serial port or pyserial URL, or NAME=PORT,NAME=PORT for several tags.",
    "baud": "The port's baud rate.",
    "keep_dtr": "Spare an Arduino the reset when the port is opened again.",
    "protocol": "What the radio speaks.",
    "anchors": "The anchor file, CSV or YAML.",
    "origin": "Where 0, 0, 0 is on the globe: LAT,LON,ALT[,BEARING].",
    "nmea": "A device or a URL to send NMEA sentences to.",
    "mavlink": "A device or a URL of an autopilot to send the pose to.",
    "height": "The tag's z in metres, if it is known and constant.",
    "method": "The estimator.",
    "topic": "Another driver's topics of ranges, to use in place of a serial port.",
    "tags_file": "A table of the tags on one body.",
    "output_rate": "A steady rate of poses, in Hz.",
    "fleet": "Follow every tag that is heard.",
    "tf_broadcast": "Publish the transform from map to odom.",
    "state_file": "Where to keep the pose and what was learned, for the next start.",
    "max_uncertainty": "The pose's standard deviation in metres, over which it is in ERROR.",
    "autostart": "Activate the localization node at once; false leaves it to a lifecycle manager.",
}
ARGUMENTS = {
    "params_file": (str(CONFIG / "parameters.yaml"), "The parameters of all three nodes."),
    "namespace": ("sdstwr", "The namespace of the nodes and their topics."),
    "robot_namespace": ("", "The namespace of the robot's tf, tf_static, initialpose and odom."),
    "odom": ("", "The topic of the robot's odometry, if not odom in that namespace."),
    "imu": ("imu", "The topic of its IMU."),
    "rangefinder": ("rangefinder", "The topic of its downward range finder."),
    "use_sim_time": ("false", "Follow /clock."),
    "bridge": ("", "Start the serial bridge. By default it starts unless topic or replay is set."),
    "respawn": ("true", "Start a node again if it dies, unless it refused its settings."),
    "record": ("", "Record the inputs and outputs into this folder, or into a new one beside it."),
    "record_max_size": ("", "Delete the oldest of those recordings to stay under so many MB."),
    "replay": ("", "Feed the nodes from this bag, on its clock, and end with it."),
    "replay_rate": ("1", "The replay's speed, as a multiple of the recording's."),
    "replace_tf": ("false", "Leave map to odom out of a replay, for another node to publish."),
    "view": ("false", "Serve the live page."),
    "view_listen": (PageSettings.listen, "Its HOST:PORT."),
    "map": ("", "A Nav2 map's YAML file, to show on it."),
    "rviz": ("false", "Start RViz."),
    "rviz_config": (str(CONFIG / "localization.rviz"), "RViz's view."),
}


def generate_launch_description():
    arguments = {name: ("", text) for name, text in PARAMETERS.items()} | ARGUMENTS
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in arguments.items()
            ),
            OpaqueFunction(function=guard_against_keyboard_interrupt),
            OpaqueFunction(function=start),
        ]
    )


def guard_against_keyboard_interrupt(_context):
    """Let the first Ctrl-C reach launch without a KeyboardInterrupt. A second one raises it.

    Launch hears signals through a socket, but leaves Python's handler in place too. If that raises
    while the event loop is busy, as with a node's output, launch can hang with its nodes running.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return None

    def restore(*_):
        if signal.getsignal(signal.SIGINT) is restore:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, restore)
    return [RegisterEventHandler(OnShutdown(on_shutdown=restore))]


def start(context):
    given = context.launch_configurations
    for name in ("anchors", "params_file", "tags_file"):
        if given[name]:
            given[name] = existing_file(name, given[name])
    recorded, remarks = recorded_settings(given) if given["replay"] else ({}, [])
    protect_inputs(given)
    if given["replay"]:
        given["use_sim_time"], given["respawn"] = "true", "false"
    has_other_source = given["replay"] or (given["topic"] and not given["port"])
    given["bridge"] = given["bridge"] or str(not has_other_source)
    namespace = "/" + given["namespace"].strip("/")
    clock = {"use_sim_time": is_on("use_sim_time").evaluate(context)}
    # As text, or YAML would make a number of an id such as 0010. The nodes parse it.
    chosen = {n: ParameterValue(given[n], value_type=str) for n in PARAMETERS if given[n]}
    files = [given["params_file"]] if given["params_file"] else []
    is_users_file = given["params_file"] != ARGUMENTS["params_file"][0]
    layers = [recorded, *files] if is_users_file else [*files, recorded]
    # A replay must not touch the robot's state, and must not steer whatever takes it for GPS.
    if given["replay"]:
        chosen = dict.fromkeys(("state_file", "nmea", "mavlink"), "") | chosen
    robot = ("/" + given["robot_namespace"].strip("/")).rstrip("/")
    given["odom"] = given["odom"] or f"{robot}/odom"
    robots_topics = [(topic, robot + topic) for topic in ROBOT_TOPICS]

    def node(name, **options):
        return Node(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace=given["namespace"],
            parameters=[*filter(None, layers), chosen | clock],
            output="screen",
            **respawning(context),
            **options,
        )

    inputs = [*((name, given[name]) for name in SENSORS), ("initialpose", f"{robot}/initialpose")]
    nodes = [
        *([node("serial_bridge")] if is_on("bridge").evaluate(context) else []),
        node("ranging"),
        node("localization", remappings=[*inputs, *robots_topics]),
    ]
    replaces_tf = is_on("replace_tf").evaluate(context) or given["tf_broadcast"].lower() == "true"
    playing = [player(given, replaces_tf)] if given["replay"] else []
    is_watched = any(is_on(name).evaluate(context) for name in ("rviz", "view"))
    ends_with_bag = playing and not is_watched
    return [
        *(LogInfo(msg=remark) for remark in remarks),
        *ending_in_turn([*playing, *nodes] if ends_with_bag else playing, ends_with_bag),
        *nodes,
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", given["rviz_config"]],
            parameters=[clock],
            remappings=[
                *(
                    (f"/sdstwr/{topic}", f"{namespace.rstrip('/')}/{topic}")
                    for topic in ("pose", "fix", "markers", "truth")
                ),
                *robots_topics,
                ("/map", f"{robot}/map"),
            ],
            output="screen",
            condition=is_on("rviz"),
        ),
        *([page(context)] if is_on("view").evaluate(context) else []),
        *bag_processes(context, playing),
    ]


def protect_inputs(given):
    """The nodes know only their own inputs."""
    names = ("anchors", "params_file", "tags_file", "replay", "map", "rviz_config")
    refuse_overwrite([expanduser(given["state_file"])], (expanduser(given[n]) for n in names))
    if given["record"] and given["record_max_size"] and given["replay"]:
        series = members_of_series(Path(given["record"]).expanduser().absolute()).values()
        if any(Path(given["replay"]).resolve().is_relative_to(bag.resolve()) for bag in series):
            raise InputError("record_max_size could delete the replay: record under another name")


def page(context):
    """In a process of its own, so that no browser takes time from the estimator."""
    given = context.launch_configurations
    command = [*SDSTWR, "view", f"--namespace={given['namespace']}"]
    command += [f"--listen={given['view_listen']}"]
    command += [f"--map={existing_file('map', given['map'])}"] if given["map"] else []
    return ExecuteProcess(cmd=command, name="view", output="screen", **respawning(context))


def respawning(context):
    """The options of a process that is started again unless it ends with REFUSED."""

    def on_exit(event, context):
        if event.returncode != REFUSED or context.is_shutdown:
            return None
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(event.action)))]

    if not is_on("respawn").evaluate(context):
        return {}
    return {"respawn": True, "respawn_delay": RESPAWN_DELAY, "on_exit": on_exit}


def recorded_settings(given):
    """The parameters that the bag holds, and remarks. Its names replace the default ones."""
    bag = given["replay"] = str(Path(given["replay"]).expanduser())
    if not Path(bag).exists():
        raise FileNotFoundError(f"replay: there is no bag {bag}")
    if not find_spec("rosbags"):
        return {}, ["without the Python package rosbags, the bag's settings and /tf are left out"]
    problems = Problems()
    try:
        recorded = read_bag_settings(bag, problems)
    except InputError:
        return {}, []  # the player will say why
    names = {"namespace": recorded.namespace, **recorded.topics}
    names["robot_namespace"] = names.get("tf", "").removesuffix("/tf")
    for name in ("namespace", "robot_namespace", *SENSORS):
        if given[name] == ARGUMENTS[name][0]:
            given[name] = names.get(name) or given[name]
    if recorded.tags and not given["tags_file"]:
        folder = tempfile.mkdtemp(prefix="sdstwr-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        given["tags_file"] = f"{folder}/tags.csv"
        write_tags(given["tags_file"], recorded.tags)
    given["topic"] = given["topic"] or ",".join(recorded.values.get("topic", ()))
    parameters = {
        setting.parameter: ParameterValue(as_text(recorded.values[setting.name]), value_type=str)
        for settings in ALL_SETTINGS
        for setting in describe(settings)
        if setting.name in recorded.values
    }
    return parameters, list(problems.messages.values())


def as_text(value):
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "" if value is None else str(value)


def ending_in_turn(processes, then_shut_down):
    """Each is ended once the one before has handed on all its messages, so the track is whole.

    The first ends by itself. If any fails, so does the launch.
    """
    remaining = list(processes)

    def on_exit(event, context):
        if context.is_shutdown:
            return None
        if event.returncode or event.action is not remaining.pop(0):
            raise RuntimeError(
                f"the replay failed: {event.process_name} ended with status {event.returncode}"
            )
        if remaining:
            matcher = matches_action(remaining[0])
            interrupt = SignalProcess(signal_number=signal.SIGINT, process_matcher=matcher)
            return [EmitEvent(event=interrupt)]
        return [Shutdown(reason="the bag has ended")] if then_shut_down else None

    handlers = (OnProcessExit(target_action=process, on_exit=on_exit) for process in processes)
    return [RegisterEventHandler(handler) for handler in handlers]


def bag_processes(context, playing):
    given = context.launch_configurations
    if not given["record"]:
        return playing
    recording = recorder(context)

    def start_once(_output):
        """The player starts once the recorder speaks, and then waits for it to subscribe."""
        return [playing.pop()] if playing else None

    when_ready = OnProcessIO(target_action=recording, on_stdout=start_once, on_stderr=start_once)
    return [RegisterEventHandler(when_ready), recording]


def recorder(context):
    """rosbag2's if it is installed, as it copes with a higher load; but it has no cap."""
    given, use_sim_time = context.launch_configurations, is_on("use_sim_time").evaluate(context)
    bag, cap = Path(given["record"]).expanduser().absolute(), given["record_max_size"]
    if "ros2bag" in get_packages_with_prefixes() and not cap:
        bag = next_in_series(bag)
        if bag.is_dir():
            bag.rmdir()  # it is empty, and rosbag2 would refuse it
        more = [*(given[name] for name in SENSORS), *DriverSettings(topic=given["topic"]).topic]
        robot = given["robot_namespace"].strip("/")
        more += [f"/{robot}{topic}" for topic in ROBOT_TOPICS if robot]
        regex = bag_topics.as_regex(bag_topics.recorded(given["namespace"], more))
        command = ["ros2", "bag", "record", "--output", str(bag), "--regex", regex]
        command += ["--use-sim-time"] if use_sim_time else []
        return ExecuteProcess(cmd=command, name="recorder", output="screen")
    options = [f"--{name}={given[name]}" for name in ("namespace", "odom", "topic")]
    command = [*SDSTWR, "record", str(bag), *options, "--series", f"--max-size={cap}", "--ros-args"]
    command += ["-p", f"use_sim_time:={str(use_sim_time).lower()}"]
    return ExecuteProcess(cmd=command, name="recorder", output="screen", **respawning(context))


def player(given, replaces_tf):
    """Ours if rosbags is installed, as it waits for the nodes and plays ROS 1 bags too."""
    bag, rate = Path(given["replay"]), given["replay_rate"]
    if find_spec("rosbags") or not (bag / "metadata.yaml").is_file():
        command = [*SDSTWR, "play", str(bag), "--rate", rate, "--wait", "30"]
        command += ["--wait-for-recorder"] if given["record"] else []
        command += ["--replace-tf"] if replaces_tf else []
    else:
        facts = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        listed = [topic["topic_metadata"] for topic in facts["topics_with_message_count"]]
        topics = bag_topics.replayed({topic["name"]: topic["type"] for topic in listed})
        command = ["ros2", "bag", "play", str(bag), "--rate", rate, "--clock", "100"]
        command += ["--delay", "3", "--topics", *(t for t in topics if not t.endswith("/tf"))]
    return ExecuteProcess(cmd=command, name="player", output="screen")


def is_on(argument):
    return IfCondition(LaunchConfiguration(argument))


def existing_file(argument, text):
    path = Path(text).expanduser().absolute()
    if not path.is_file():
        raise FileNotFoundError(f"{argument}: there is no file {path}")
    return str(path)
