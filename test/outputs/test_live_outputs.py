import csv
import json
import math
import os
import select
import shutil
import socket
import subprocess
import time
import tty
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pynmea2
import pytest
from globe_rig import PLACES, apart, on_globe
from live_rig import PATIENCE, SPOT, command, parked_radio, stop, wait

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.outputs.target import Target
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

HOME = PLACES["date line"]
SITE = ("--anchors", "anchors.csv", "--height", "0.3", "--origin", ",".join(map(str, HOME)))
LIVE = ("locate", "--port", "radio", "--protocol", "sdstwr", "--out", "track.csv", *SITE)


@pytest.fixture(autouse=True)
def beside_the_anchors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("anchors.csv", DEFAULT_ANCHORS)


@contextmanager
def listening(kind=socket.SOCK_DGRAM, port=0):
    with socket.socket(socket.AF_INET, kind) as made:
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        made.settimeout(PATIENCE)
        made.bind(("127.0.0.1", port))
        if kind == socket.SOCK_STREAM:
            made.listen()
        yield made


def free_port(kind):
    with listening(kind) as made:
        return made.getsockname()[1]


def first(items, condition):
    deadline = time.monotonic() + PATIENCE
    for item in items:
        if condition(item):
            return item
        assert time.monotonic() < deadline, f"timed out at {item}"
    raise AssertionError("there are no more")


@pytest.mark.skipif(not shutil.which("gpsd"), reason="gpsd is not on the PATH")
def test_gpsd_has_our_place_and_accuracy_and_then_no_fix():
    source, served = (
        f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
        free_port(socket.SOCK_STREAM),
    )

    def connect():
        client = socket.socket()
        return client if not client.connect_ex(("127.0.0.1", served)) else client.close()

    with (
        subprocess.Popen(["gpsd", "-N", "-n", "-b", "-S", str(served), source]) as gpsd,
        command(*LIVE, "--nmea", source),
    ):
        try:
            with closing(wait(connect)) as client:
                client.settimeout(PATIENCE)
                client.sendall(b'?WATCH={"enable":true,"json":true}\n')
                reports = map(json.loads, client.makefile())
                with parked_radio("radio"):
                    fix = first(reports, lambda r: r.get("status") == 3 and "altHAE" in r)  # RTK
                    errors = first(reports, lambda r: r["class"] == "GST" and "major" in r)
                first(reports, lambda r: r["class"] == "TPV" and r["mode"] <= 1)
        finally:
            gpsd.kill()
    assert fix["mode"] == 3 and 0 < errors["major"] < 0.15
    assert apart((fix["lat"], fix["lon"], fix["altHAE"]), on_globe(HOME, *SPOT, 0.3)) < 0.15


def test_nmea_comes_five_times_a_second_on_a_serial_port_whatever_the_radios_rate():
    master, slave = os.openpty()
    tty.setraw(slave)
    with (
        parked_radio("radio", rate=2),
        command(*LIVE, "--nmea", f"{os.ttyname(slave)}:38400") as process,
        open(master) as lines,
    ):
        fixes = (s for s in map(pynmea2.parse, lines) if s.sentence_type == "GGA" and s.is_valid)
        times = [fix.timestamp for fix in islice(fixes, 8)]
        assert stop(process)[0] == 0
    os.close(slave)
    steps = np.diff([t.second + t.microsecond / 1e6 for t in times]) % 60
    assert np.median(steps) == pytest.approx(0.2, abs=0.03)


def test_an_autopilot_gets_nothing_in_an_outage_and_a_reset_after_the_leap():
    parser = pytest.importorskip("pymavlink.dialects.v20.common").MAVLink(None)
    with listening() as autopilot:
        messages = (m for _ in iter(int, 1) for m in parser.parse_buffer(autopilot.recv(4096)))
        poses = (m for m in messages if m.get_type() == "VISION_POSITION_ESTIMATE")
        with command(*LIVE, "--mavlink", f"udp://127.0.0.1:{autopilot.getsockname()[1]}"):
            with parked_radio("radio", rate=4):
                *_, before = early = list(islice(poses, 40))
            unplugged = time.time()
            first(messages, lambda m: m.get_type() == "HEARTBEAT" and time.time() > unplugged + 2)
            assert next(messages).get_type() == "HEARTBEAT"
            with parked_radio("radio", centre=(6.0, 1.0)):
                after = first(poses, lambda m: math.dist((m.y, m.x), (6.0, 1.0)) < 0.2)
    assert math.dist((before.y, before.x, -before.z), (*SPOT, 0.3)) < 0.2
    assert np.median(np.diff([m.usec for m in early])) < 0.1e6
    assert early[20].reset_counter == before.reset_counter < after.reset_counter


def test_a_receiver_that_is_absent_is_reported_and_picked_up_each_time_that_it_comes():
    port = free_port(socket.SOCK_STREAM)
    with parked_radio("radio"), command(*LIVE, "--nmea", f"tcp://127.0.0.1:{port}") as process:
        first(process.stderr, lambda line: "NMEA" in line and "Connection refused" in line)
        wait(Path("track.csv").exists)
        for _ in range(2):
            with listening(socket.SOCK_STREAM, port) as server, server.accept()[0] as connection:
                assert connection.recv(6) == b"$GPGGA"
        assert stop(process)[0] == 0


def test_a_receiver_that_does_not_read_never_blocks_and_gets_fresh_data_when_it_does():
    master, slave = os.openpty()
    tty.setraw(slave)
    with closing(Target(os.ttyname(slave), 100)) as target:
        wait(lambda: target.send(b"old " * 1000) or "nothing reads" in target.fault)
        heard = bytearray()

        def reads_fresh_data():
            target.send(b"new ")
            heard.extend(os.read(master, 1 << 16) if select.select([master], [], [], 0)[0] else b"")
            return heard.endswith(b"new ") and not target.fault

        wait(reads_fresh_data)
    os.close(master)
    os.close(slave)


def test_datagrams_that_nobody_takes_are_reported_until_somebody_does():
    port = free_port(socket.SOCK_DGRAM)
    with closing(Target(f"udp://127.0.0.1:{port}", 100)) as target:
        wait(lambda: target.send(b"x") or "refused" in target.fault)
        with listening(port=port):
            wait(lambda: target.send(b"x") or not target.fault)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--nmea", "/dev/ttyUSB9:4800"], "4800 baud is too slow"),
        (["--nmea", "udp://127.0.0.1"], "is not a device, udp://HOST:PORT"),
        (["--nmea", "127.0.0.1:2947"], "is not a device, udp://HOST:PORT"),
        (["--nmea", "anchors.csv"], "is not a device"),
        (["--nmea", "udp://127.0.0.1:9", "--origin", ""], "NMEA needs the site on the globe"),
        (["--mavlink", "udp://127.0.0.1:9", "--mavlink-rate", "4"], "10 to 100 Hz"),
    ],
)
def test_a_target_that_can_never_work_is_refused(capsys, words, cause):
    assert main([*LIVE, "--duration", "1", *words]) == 2
    assert cause in capsys.readouterr().err


def rounds(stamp, count):
    for n in range(count):
        for a in DEFAULT_ANCHORS:
            metres = math.dist((*SPOT, 0.3), a.position) + 1e-3 * math.sin(7 * n + a.x + 3 * a.y)
            yield f"{stamp(n / 10)} {a.id} {metres:.4f}\n"


@pytest.mark.parametrize(
    ("field", "stamp", "start"),
    [
        ("{time}", lambda t: f"{12 + t:.1f}", 12.0),
        ("{time:ms}", lambda t: round(12_000 + 1000 * t), 12.0),
        ("{time}", lambda t: round(1.7e12 + 1000 * t), 1.7e9),
        ("{time}", lambda t: f"2023-11-14T23:13:{20 + t:.1f}+01:00", 1.7e9),
    ],
    ids=["seconds", "milliseconds", "milliseconds since 1970", "ISO"],
)
def test_a_pipe_gives_the_track_of_the_same_lines_in_a_file(field, stamp, start):
    Path("log.txt").write_text("".join(rounds(stamp, 30)).rstrip())
    words = ("locate", "--pattern", field + " {anchor} {range}", *SITE)
    assert main([*words, "log.txt", "--out", "track.csv"]) == 0
    with open("log.txt") as log, command(*words, "--port", "-", stdin=log) as process:
        rows = list(csv.DictReader(process.stdout))
        assert process.wait(PATIENCE) == 0
    saved = list(csv.DictReader(Path("track.csv").read_text().splitlines()))
    assert rows[-1] == saved[-1] and rows[:29] == saved[:29]
    assert float(rows[-1]["time"]) == pytest.approx(start + 2.9)


def test_a_pipe_that_falls_behind_gives_no_fix():
    words = ("locate", "--port", "-", "--pattern", "{time} {anchor} {range}", "--out", "t.csv")
    with (
        listening() as receiver,
        command(
            *words,
            *SITE,
            "--nmea",
            f"udp://127.0.0.1:{receiver.getsockname()[1]}",
            stdin=subprocess.PIPE,
        ) as process,
    ):

        def qualities(pace):
            """A round for each fix that comes, from a sender whose times go on at this pace."""
            start = time.time()
            while True:
                yield pynmea2.parse(receiver.recv(999).decode().splitlines()[0]).gps_qual
                at = start + pace * (time.time() - start)
                process.stdin.write("".join(rounds(lambda _, at=at: f"{at:.3f}", 1)))
                process.stdin.flush()

        first(qualities(1), bool)
        first(qualities(0.4), lambda quality: not quality)
        assert "late by this computer's clock" in stop(process)[1]


def test_the_unit_of_a_tables_times_is_that_of_a_pattern_too():
    Path("log.txt").write_text("".join(rounds(lambda t: round(1000 * t), 30)))
    words = ["log.txt", "--pattern", "{time} {anchor} {range}", "--time-unit", "ms", *SITE]
    assert main(["locate", *words, "--out", "track.csv"]) == 0
    assert Path("track.csv").read_text().splitlines()[-1].startswith("2.9,")


def test_a_pipe_is_read_as_it_comes():
    words = ("locate", "--port", "-", "--pattern", "{} {anchor} {range}", *SITE)
    with command(*words, stdin=subprocess.PIPE) as process:
        process.stdin.write("".join(rounds(str, 1)))
        process.stdin.flush()
        row = next(csv.DictReader(process.stdout))
        process.stdin.close()
        assert process.wait(PATIENCE) == 0
    assert math.dist((float(row["x"]), float(row["y"])), SPOT) < 0.3
