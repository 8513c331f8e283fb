import csv
import io
import signal
import subprocess
import sys

import pytest

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.messages.types import SERIAL
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

LES = "0E15[1.00,2.00,3.00]=1.50 0010[0.00,0.00,0.00]=2.50\r\n"
TABLE = "tag,anchor,range,rssi\n,0E15,1.5,\n,0010,2.5,\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("is_named", [False, True])
def test_every_real_capture(real_data, capsys, is_named):
    captures = sorted(real_data.glob("captures/*/capture.*"))
    assert len({capture.parent for capture in captures}) == 18
    for capture in captures:
        protocol = capture.parent.name.split("-")[0].replace("arduino", "dw1000-arduino")
        assert main(["decode", str(capture), *["--protocol", protocol] * is_named]) == 0
        output = capsys.readouterr()
        assert is_named or f"protocol: {protocol}" in output.err
        expected = rows((capture.parent / "expected.csv").read_text())
        for got, want in zip(rows(output.out), expected, strict=True):
            assert float(got["range"]) == float(want["range"]), capture
            assert (got["anchor"], got["tag"]) == (want["anchor"], want.get("tag", got["tag"]))


@pytest.mark.parametrize(
    "data",
    [
        LES.strip().encode(),
        LES.encode("utf-8-sig"),
        LES.encode("utf-16"),
        LES.encode().hex("\n").upper().encode(),
        ", ".join(map(hex, LES.strip().encode())).encode(),
        bytes(200_000) + LES.encode(),
        ("\x1b[0;32m" + LES.replace(" ", "\u00a0").replace("\r", "\x1b[0m\r")).encode(),
    ],
    ids=["no line end", "BOM", "UTF-16", "hex", "C array", "late", "coloured"],
)
def test_a_capture_as_people_save_it(tmp_path, capsys, data):
    (tmp_path / "capture").write_bytes(data)
    assert main(["decode", "capture", "--save-anchors", "a.csv"]) == 0
    assert capsys.readouterr().out == TABLE
    assert read_anchors("a.csv").find("0E15").position == (1, 2, 3)


def test_a_users_columns_of_digits_are_no_hex_dump(tmp_path, capsys):
    (tmp_path / "capture").write_text(5 * "1250,3000\n")
    assert (
        main(["decode", "capture", "--pattern", "{range:A},{range:B}", "--pattern-unit", "mm"]) == 0
    )
    assert [row["range"] for row in rows(capsys.readouterr().out)] == 5 * ["1.25", "3.0"]


def test_timestamps_become_ranges(capsys):
    main(["simulate", "--duration", "1", "--protocol", "sdstwr", "--out", "capture"])
    main(["simulate", "--duration", "1"])
    expected = [float(row["range"]) for row in rows(capsys.readouterr().out)]
    assert main(["decode", "capture"]) == 0
    decoded = [float(row["range"]) for row in rows(capsys.readouterr().out)]
    assert decoded == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "it holds nothing"),
        ("d1 = 2.5\n", [], "'d1 = 2.5'"),
        (LES, ["--protocol", "nlink"], "no nlink frame in capture: it looks like dwm1001"),
        ("d1 = 2.5\n", ["--pattern", "{anchor}:{range}"], "no line matches"),
    ],
)
def test_a_capture_that_cannot_be_read_leaves_the_old_table(tmp_path, capsys, text, options, cause):
    (tmp_path / "capture").write_text(text)
    (tmp_path / "out.csv").write_text("old")
    assert main(["decode", "capture", "--out", "out.csv", *options]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "out.csv").read_text() == "old"


def test_listen_shows_each_anchor_and_keeps_what_it_heard(tmp_path, capsys):
    write_anchors("a.csv", DEFAULT_ANCHORS)
    world = World(
        DEFAULT_ANCHORS, SimulationSettings(path="still", centre=(0, 0), reach=11, dropouts=0)
    )
    with Player(world, DeviceSettings("swarmbee")) as player:
        options = f"listen --port {player.port} --anchors a.csv --save capture --out heard.csv"
        options += " --duration 30"
        command = [sys.executable, "-m", "sdstwr_localization", *options.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert any("out of reach" in line for line in process.stdout)
            process.send_signal(signal.SIGINT)
            last_view = process.stdout.read().strip().split("\n\n")[-1].splitlines()
    assert process.returncode == 0
    assert last_view[0] == f"receiving from the swarmbee radio on {player.port} at 115200 baud"
    near, _, far, _ = (line.split() for line in last_view[2:])
    assert (near[1], float(near[2]), near[6]) == ("000000000001", pytest.approx(2.6, abs=1), "0")
    assert (far[2], far[5]) == ("-", "0")
    assert int(far[6]) > 0
    assert main(["decode", "capture"]) == 0
    decoded, heard = rows(capsys.readouterr().out), rows((tmp_path / "heard.csv").read_text())
    assert [(r["anchor"], r["range"]) for r in decoded] == [
        (r["anchor"], r["range"]) for r in heard
    ]
    assert heard


def test_listen_says_what_is_wrong_with_the_port(capsys):
    assert main(["listen", "--port", "missing", "--duration", "0.1"]) == 1
    assert "missing does not exist" in capsys.readouterr().out


def test_a_bag_of_raw_bytes_is_decoded_with_its_times(capsys):
    pytest.importorskip("rosbags")
    from sdstwr_localization.files.bags.storage import create_bag
    from sdstwr_localization.files.bags.typestores import build_message, standard_types

    talk = [("sent", b"RATO 0 00000000000A\r\n"), ("", b"=0,0001"), ("", b"50,-60\r\n")]
    types = standard_types(False)
    with create_bag("run.mcap") as bag:
        bag.add_topic("/sdstwr/serial", SERIAL, types, False)
        for second, (frame, data) in enumerate(talk):
            header = {"stamp": {"sec": second}, "frame_id": frame}
            message = build_message(types, SERIAL, {"header": header, "data": list(data)})
            bag.write("/sdstwr/serial", second * 10**9, types.serialize_cdr(message, SERIAL))
    assert main(["decode", "run.mcap"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == ["2.0,,00000000000A,1.5,-60.0"]


@pytest.mark.parametrize("is_hung_up", [False, True])
def test_listen_keeps_its_recording_when_its_reader_goes(tmp_path, is_hung_up):
    with Player(World(DEFAULT_ANCHORS, SimulationSettings()), DeviceSettings("sdstwr")) as player:
        options = f"listen --port {player.port} --out heard.csv --duration 30"
        command = [sys.executable, "-m", "sdstwr_localization", *options.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert any("range m" in line for line in process.stdout)
            process.stdout.close()
            if is_hung_up:
                process.send_signal(signal.SIGHUP)
    assert rows((tmp_path / "heard.csv").read_text())


def test_a_capture_without_a_range_is_pointed_out(tmp_path, capsys):
    (tmp_path / "capture").write_text("POS,1.25,-0.50,0.75,60\r\n")
    assert main(["decode", "capture"]) == 0
    assert (
        "capture holds frames, but no range: it has a DWM1001's own positions"
        in capsys.readouterr().err
    )
