import os
import tty

import pytest


@pytest.fixture
def terminal():
    """A pseudo-terminal: the radio's end, and the path of the host's."""
    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)
