import os
import socket
import tty

import pytest
from radio_rig import Listener

from sdstwr_localization.problems import InputError

LINE = b"$SDS,T,A,1,2,3,4\r\n"


@pytest.fixture
def terminal():
    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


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


@pytest.mark.parametrize("port", ["", "nonsense://radio"])
def test_a_port_that_can_never_work_is_refused(port):
    with pytest.raises(InputError, match="port"):
        Listener(port)
