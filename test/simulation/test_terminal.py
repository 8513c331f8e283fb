import os

import pytest
from radio_rig import Listener, named_anchors

from sdstwr_localization.problems import InputError
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

WORLD = World(DEFAULT_ANCHORS, SimulationSettings(rate=50))


def test_the_world_starts_when_the_port_is_opened_and_no_line_is_lost():
    with Player(WORLD, DeviceSettings()) as player:
        assert player.elapsed() is None
        with Listener(player.port) as listener:
            heard = listener.take(20)
    assert [e.counts for e in heard] == [e.counts for e in WORLD.exchanges(60)][: len(heard)]
    assert not listener.problems.counts


def test_the_link_replaces_a_stale_one_and_is_removed(tmp_path):
    link = tmp_path / "radio"
    link.symlink_to("/dev/pts/99999")
    with Player(WORLD, DeviceSettings(), str(link)):
        assert link.exists()
    assert not os.path.lexists(link)


def test_the_link_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(InputError, match="exists already"):
        Player(WORLD, DeviceSettings(), str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "keep"


def test_an_id_that_the_protocol_cannot_spell_is_refused():
    world = World(named_anchors("kitchen"), SimulationSettings())
    with pytest.raises(InputError, match="swarmbee cannot name kitchen"):
        Player(world, DeviceSettings(protocol="swarmbee"))
