"""Serial bytes to poses, through real processes."""

import csv
import os
import re
import time
import tty

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from room import anchor_file, position_of

from sdstwr_localization import msg
from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.ranging.settings import DW1000_TICK


@pytest.fixture
def terminal():
    """Makes pseudo-terminals: the radio's end, and the path of the host's."""
    descriptors = []

    def make():
        radio, host = os.openpty()
        tty.setraw(host)
        descriptors.extend((radio, host))
        return radio, os.ttyname(host)

    yield make
    for descriptor in descriptors:
        os.close(descriptor)


def twr_line(anchor, metres, seconds):
    """Unequal reply delays, and a clock of its own on each side."""
    flight, reply_b, reply_a = metres / SPEED_OF_LIGHT, 3e-4, 2e-3
    moments = np.cumsum([seconds, flight, reply_b, flight, reply_a, flight])
    clocks = np.array([1, 1 + 1e-5, 1 + 1e-5, 1, 1, 1 + 1e-5])
    ticks = np.round(moments * clocks / DW1000_TICK).astype(np.int64) % 2**40
    return f"$TWR,tag,{anchor},{','.join(map(str, ticks))}\r\n".encode()


@pytest.mark.slow
def test_a_real_recording_goes_through_three_processes_and_through_run(graph, real_data, terminal):
    """Both at once, since the recording plays at its own pace."""
    folder, start, end = real_data / "data/labyrinth/full", 200, 230
    anchors = folder / "anchors.csv"
    (radio, port), (run_radio, run_port) = terminal(), terminal()
    processes = [
        graph.start_node("serial_bridge", port=port, protocol="sdstwr", anchors=anchors),
        graph.start_node("ranging", anchors=anchors),
        graph.start_node("localization", anchors=anchors, height=0),
        graph.start(
            *("-m", "sdstwr_localization", "run", "--port", run_port),
            *("--anchors", anchors, "--height", "0"),
        ),
    ]
    outputs = [graph.listen(PoseWithCovarianceStamped, t) for t in ("pose", "/sdstwr/pose")]

    # An id that is no anchor shows when each link is up, and moves no estimate.
    def listening():
        for descriptor in (radio, run_radio):
            os.write(descriptor, twr_line("nobody", 1.0, 0.0))
        time.sleep(0.05)
        return all("nobody" in process.output for process in processes[1::2])

    graph.wait(listening)
    graph.wait(lambda: all(map(graph.probe.count_publishers, ("pose", "/sdstwr/pose"))))
    with (folder / "ranges.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if start <= float(row["time"]) < end]
    offset = time.time() - start
    for row in rows:
        graph.wait(lambda row=row: time.time() >= float(row["time"]) + offset)
        for descriptor in (radio, run_radio):
            os.write(descriptor, twr_line(row["anchor"], float(row["range"]), float(row["time"])))

    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    for poses in outputs:
        times = [to_seconds(pose.header.stamp) - offset for pose in poses]
        true = np.column_stack([np.interp(times, truth[:, 0], truth[:, i]) for i in (1, 2)])
        errors = np.array([position_of(pose)[:2] for pose in poses]) - true
        rmse = np.sqrt(np.mean(np.sum(errors**2, axis=1)))
        print(f"{len(poses)} poses from {len(rows)} ranges, RMSE {rmse:.3f} m")
        assert len(poses) > 0.8 * len(rows) and rmse < 0.25
    for process in processes:
        assert process.stop() == 0 and "Traceback" not in process.output


def test_run_passes_ros_arguments_on(graph, tmp_path, terminal):
    radio, port = terminal()
    graph.start(
        *("-m", "sdstwr_localization", "run", "--port", port, "--protocol", "sdstwr"),
        *("--anchors", anchor_file(tmp_path), "--ros-args", "-r", f"__ns:={graph.namespace}"),
        *("-p", "speed_of_light:=149896229"),
    )
    batches = graph.listen(msg.RangeArray, "ranges")

    def heard():
        os.write(radio, twr_line("A", 4.0, 0.0))
        time.sleep(0.05)
        return batches

    assert graph.wait(heard)[0].ranges[0].range == pytest.approx(2.0, abs=0.01)


def test_run_names_a_missing_anchor_file(graph, terminal):
    process = graph.start(
        "-m", "sdstwr_localization", "run", "--port", terminal()[1], "--anchors", "nowhere.csv"
    )
    assert process.finish() == 2
    assert "nowhere.csv" in process.output and "Traceback" not in process.output


def test_the_demo_ends_by_itself_with_its_error_and_a_picture(graph, tmp_path):
    picture = tmp_path / "demo.png"
    demo = graph.start("-m", "sdstwr_localization", "demo", "--duration", 3, "--plot", picture)
    assert demo.finish() == 0, demo.output
    assert len(re.findall(r"^ +\d s ", demo.output, re.MULTILINE)) == 3
    assert float(re.search(r"RMSE ([\d.]+) m", demo.output)[1]) < 1.0
    assert picture.read_bytes().startswith(b"\x89PNG")
