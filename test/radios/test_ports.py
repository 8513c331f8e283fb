import pytest

from sdstwr_localization.problems import InputError
from sdstwr_localization.radios.link.port import named_ports


@pytest.mark.parametrize(
    "port", ["/dev/ttyUSB0", "radio", "socket://robot:23?logging=debug", "/dev/by-id/usb-A,B=1"]
)
def test_one_port_is_left_as_it_is(port):
    assert named_ports(port) == {"": port}


def test_several_are_named_by_their_tags():
    ports = named_ports("front=/dev/a,b, 0A = udp://:5000")
    assert ports == {"front": "/dev/a,b", "0A": "udp://:5000"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/dev/a,/dev/b", "name the tag on each"),
        ("a=/dev/a,a=/dev/b", "twice"),
        ("a=/dev/a,b=/dev/a", "twice"),
        (",".join(f"{n}=/dev/{n}" for n in range(9)), "at most 8"),
    ],
)
def test_an_unclear_list_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        named_ports(text)
