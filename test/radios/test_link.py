import errno
import os
import select
import socket
import termios
import time
import types

import pytest
import serial
from radio_rig import Listener

from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.link import receiver
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

LINE = b"$SDS,T,A,1,2,3,4\r\n"


def test_what_waits_in_the_port_when_it_is_opened_is_kept(terminal):
    master, port = terminal
    os.write(master, 3 * LINE)
    with Listener(port) as listener:
        assert len(listener.take(3)) == 3


def test_a_pyserial_url():
    with socket.create_server(("127.0.0.1", 0)) as server:
        with Listener(f"socket://127.0.0.1:{server.getsockname()[1]}") as listener:
            listener.receiver.step()
            connection, _ = server.accept()
            with connection:
                connection.sendall(2 * LINE)
                assert len(listener.take(2)) == 2
            listener.wait(lambda: "no link" in listener.problems.counts)
        assert "lost socket://" in listener.problems.messages["no link"]


def test_a_missing_port_is_waited_for(terminal, tmp_path):
    master, port = terminal
    with Listener(tmp_path / "radio") as listener:
        listener.wait(lambda: listener.problems.counts)
        assert "does not exist; waiting" in listener.problems.messages["no link"]
        (tmp_path / "radio").symlink_to(port)
        os.write(master, LINE)
        assert listener.take(1)[0].anchor == "A"


def test_a_busy_port_is_named(terminal):
    with Listener(terminal[1]) as first, Listener(terminal[1]) as second:
        first.receiver.step()
        second.receiver.step()
        assert not first.problems.counts
        assert "is busy: close the program" in second.problems.messages["no link"]


@pytest.mark.parametrize(
    "port", ["", "nonsense://radio", "udp://:5000", "udp://127.0.0.1", "udp://[:x"]
)
def test_a_port_that_can_never_work_is_refused(port):
    with pytest.raises(InputError, match="port"):
        Listener(port)


def test_no_permission_says_what_to_do(monkeypatch):
    def refuse(_port):  # a test may run as root, whom no file mode stops
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with Listener("radio") as listener:
        listener.receiver.step()
        assert "usermod -aG dialout" in listener.receiver.fault


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "capture").write_bytes(LINE)
    with Listener(tmp_path / "capture") as listener:
        listener.receiver.step()
        assert "sdstwr decode" in listener.receiver.fault


def test_udp_listens_on_the_given_address_alone():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as other,
        socket.socket(type=socket.SOCK_DGRAM) as radio,
    ):
        other.bind(("127.0.0.2", 0))  # a listener on every address would collide with it
        port = other.getsockname()[1]
        with Listener(f"udp://127.0.0.1:{port}") as listener:
            listener.receiver.step()
            assert listener.receiver.is_connected
            for datagram in (LINE, b"$SDS,T,B,1,2,3,4*56"):
                radio.sendto(datagram, ("127.0.0.1", port))
            assert [event.anchor for event in listener.take(2)] == ["A", "B"]
        with Listener(f"udp://127.0.0.2:{port}") as listener:
            listener.receiver.step()
            assert "the port must be free" in listener.receiver.fault


@pytest.mark.parametrize("ending", [b"", b"\r\n", b"\0", b"\0" * 20, b"\n\0", " \u00b0".encode()])
def test_a_datagram_is_a_whole_message(ending):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with (
        Listener(f"udp://127.0.0.1:{address[1]}", pattern="{tag}:{anchor}:{range}") as listener,
        socket.socket(type=socket.SOCK_DGRAM) as radio,
    ):
        listener.receiver.step()
        for datagram in (b"7:1:2.5", b"7:2:3.5\n7:3:4.5", b"7:4:5.5"):
            radio.sendto(datagram + ending, address)
        heard = [(r.tag, r.anchor, r.range) for r in listener.take(4)]
    assert heard == [("7", "1", 2.5), ("7", "2", 3.5), ("7", "3", 4.5), ("7", "4", 5.5)]


@pytest.mark.parametrize(("protocol", "baud"), [("nlink", 921_600), ("mauwb", 250_000)])
def test_auto_changes_the_speed_of_a_real_port(protocol, baud):
    world = World(DEFAULT_ANCHORS, SimulationSettings(rate=200))
    with (
        Player(world, DeviceSettings(protocol, baud=baud, streaming=True)) as player,
        Listener(player.port) as listener,
    ):
        listener.take(4)
        assert listener.receiver.describe().endswith(
            f"{protocol} radio on {player.port} at {baud} baud"
        )


@pytest.mark.parametrize("keep_dtr", [False, True])
def test_closing_drops_dtr_unless_it_is_to_be_kept(terminal, keep_dtr):
    master, port = terminal
    modes = termios.tcgetattr(master)
    modes[2] |= termios.HUPCL
    termios.tcsetattr(master, termios.TCSANOW, modes)
    with Listener(port, keep_dtr=keep_dtr) as listener:
        listener.receiver.step()
    assert bool(termios.tcgetattr(master)[2] & termios.HUPCL) != keep_dtr


class TestOnAFastClock:
    """Minutes of a real port in a moment: each step of the receiver takes a tenth of a second."""

    @pytest.fixture
    def play(self, terminal, monkeypatch):
        master, port = terminal
        os.set_blocking(master, False)
        steps = iter(range(10**6))
        clock = types.SimpleNamespace(monotonic=lambda: clock.now, sleep=time.sleep, now=0.0)
        monkeypatch.setattr(receiver, "time", clock)
        monkeypatch.setattr(receiver, "READ_TIMEOUT", 0.0005)

        def play(data, seconds):
            """Write, let time pass, and give what the host sent meanwhile."""
            os.write(master, data)
            select.select([self.slave], [], [], 5 if data else 0)
            for _ in range(round(10 * seconds)):
                clock.now = next(steps) / 10
                self.listener.events += self.listener.receiver.step()
            return os.read(master, 4096) if select.select([master], [], [], 0.02)[0] else b""

        self.slave = os.open(port, os.O_RDWR | os.O_NOCTTY)
        with Listener(port) as self.listener:
            yield play
        os.close(self.slave)

    def test_silence_is_noticed_and_ends(self, play):
        play(LINE, 2.5)
        assert self.listener.receiver.fault == ""
        play(b"", 1)
        assert "has been silent for 3 s" in self.listener.receiver.fault
        play(LINE, 0.1)
        assert self.listener.receiver.fault == ""

    def test_a_tag_that_slows_to_a_round_in_five_seconds_is_not_toggled(self, play):
        line = b"DIST,1,AN0,0001,0.00,0.00,0.00,1.00\r\n"
        assert b"".join(play(line, seconds) for seconds in 5 * [0.1] + 5 * [5]) == b""
        assert len(self.listener.events) == 10
        assert self.listener.problems.counts == {"silence": 1}

    def test_a_busy_port_without_ranges_is_shown(self, play):
        for _ in range(5):
            play(b"Not found\r\ndelete inactive device: 7D\r\n", 1)
        assert "which last sent 'delete inactive device: 7D'" in self.listener.receiver.fault

    def test_a_radio_that_falls_silent_is_woken_again(self, play):
        assert play(b'{"id":0,"range":[1,0,0,0,0,0,0,0]}\n', 2) == b""
        assert play(b"", 2) == b"AT+SETRPT=1\r\n"

    def test_another_radio_on_the_same_port_is_found(self, play):
        play(LINE, 1)
        for _ in range(5):
            play(5 * b"from: 1A\t Range: 2.00 m\r\n", 1)
        assert self.listener.events[-1].anchor == "1A"
