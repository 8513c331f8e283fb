"""What every protocol must survive: any splitting, noise, cut frames, boot text and mutation."""

import functools
import itertools
import os
import random
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_rig import decode, make_radio, measurements

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.settings import RADIO_NAMES, RadioSettings
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

FORMATS = [
    *RADIO_NAMES,
    *(
        f"{name} other"
        for name in ("sdstwr", "dwm1001", "nlink", "mauwb", "dwm3001", "bu03", "links")
    ),
    "nlink anchor",
    "nlink anchor other",
    "dwm1001 tlv",
    "pattern",
]
MUTATIONS = int(os.environ.get("SDSTWR_MUTATIONS", 6000))  # of each format: over 100,000 in all
BOOT_TEXT = b"ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nentry 0x400805f0"
ODD_VALUES = [b"9" * 30, b"-", b"nan", b"\0", b"\xff\xff", b",", b"1e999", b"\xb2"]
each_format = pytest.mark.parametrize("form", FORMATS)


def radio_settings(form):
    protocol = form.split()[0]
    return {"protocol": protocol, "pattern": "to {anchor}: {range} m" * (protocol == "pattern")}


@functools.cache
def frames(form):
    """Eight frames, each of which holds ranges."""
    world = World(DEFAULT_ANCHORS, SimulationSettings(dropouts=0))
    if form == "pattern":
        return [f"to {r.anchor}: {r.range:.3f} m\n".encode() for r in world.ranges(0.2)]
    protocol = form.split()[0]
    cable = "anchor" if "anchor" in form else "tag"
    device = DeviceSettings(protocol, other_format="other" in form, cable=cable)
    if "tlv" in form:
        module = DEVICES[protocol](world, device)
        return [module.advance(i / 10 + 0.05) + module.receive(b"\x0c\x00", 0) for i in range(8)]
    rounds = list(DEVICES[protocol].capture(world, device, 0.8))
    if protocol in ("nlink", "dwm3001", "bu03"):
        return rounds
    return [line for text in rounds for line in text.splitlines(True) if line[:2] != b"mr"][:8]


def ranges(form, *chunks):
    return measurements(decode(*chunks, **radio_settings(form)))


def timeless(events):
    return [event._replace(time=0) for event in events]


@each_format
def test_auto_and_byte_by_byte_give_the_same(form):
    data = BOOT_TEXT + b"\n" + b"".join(frames(form))
    whole = timeless(ranges(form, data))
    assert len(whole) in (8, 32)
    single = [data[i : i + 1] for i in range(len(data))]
    found = decode(*single, pattern=radio_settings(form)["pattern"])
    assert timeless(measurements(found)) == whole


@each_format
@settings(max_examples=25)
@given(random=st.randoms(use_true_random=True), cuts=st.lists(st.floats(0, 1), max_size=30))
def test_any_splitting_of_damaged_input_gives_the_same(form, random, cuts):
    data = b"".join(
        mutated(frame, random) if random.random() < 0.3 else frame for frame in frames(form)
    )
    edges = [0, *sorted(round(cut * len(data)) for cut in cuts), len(data)]
    chunks = [data[a:b] for a, b in itertools.pairwise(edges)]
    assert timeless(ranges(form, *chunks)) == timeless(ranges(form, data))


@each_format
def test_noise_and_boot_text_between_frames_cost_nothing(form):
    rng = random.Random(form)
    expected = timeless(ranges(form, *frames(form)))
    for _ in range(20):
        gaps = [BOOT_TEXT, *(rng.randbytes(rng.choice([1, 7, 300, 5000])) for _ in range(7))]
        data = b"".join(gap + frame for gap, frame in zip(gaps, frames(form), strict=True))
        assert timeless(ranges(form, data)) == expected


@each_format
def test_a_cut_frame_costs_only_itself_and_invents_nothing(form):
    for before, cut, after in zip(frames(form), frames(form)[1:4], frames(form)[2:], strict=False):
        kept = set(timeless(ranges(form, before, after)))
        true = set(timeless(ranges(form, before, cut, after)))
        for size in range(1, len(cut), 1 + len(cut) // 200):
            assert kept <= set(timeless(ranges(form, before, cut[:size], after))) <= true, size
            assert kept <= set(timeless(ranges(form, before, cut[size:], after))) <= true, size


def mutated(frame, rng):
    data = bytearray(frame)
    for _ in range(rng.randint(1, 4)):
        at, span = rng.randrange(len(data) + 1), rng.randint(1, 12)
        own = [bytes([rng.choice(frame)]), 2 * frame[at : at + span]]
        new = rng.choice([b"", rng.randbytes(1), rng.choice(ODD_VALUES), *own])
        data[at : at + rng.choice([0, 1, span])] = new
    return bytes(data)


@each_format
def test_mutated_input_raises_nothing(form):
    rng = random.Random(form)
    radio = make_radio(anchors=DEFAULT_ANCHORS, **radio_settings(form))
    survivors = 0
    for count in range(MUTATIONS):
        data = mutated(rng.choice(frames(form)), rng)
        if form.startswith("nlink") and "anchor other" not in form and count % 2:
            data = data[:-1] + bytes([sum(data[:-1]) % 256])  # to get past the check
        survivors += bool(radio.feed(data, float(count)))
    radio.finish(0.0)
    assert 0 < survivors < MUTATIONS


@pytest.mark.parametrize("form", ["auto", *RADIO_NAMES, "pattern"])
def test_memory_is_bounded_on_endless_garbage(form):
    decoder = Decoder(RadioSettings(**radio_settings(form)), Anchors(), Problems())
    garbage = [
        b"x" * 50_000,
        b"SESSION_INFO_NTF: {\n" + (b"[mac_address" + b"y" * 4000 + b"\n") * 12,
    ]
    tracemalloc.start()
    for count in range(60):
        assert decoder.feed(bytes(bytearray(garbage[count // 30])), 0.0) == []
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 500_000
