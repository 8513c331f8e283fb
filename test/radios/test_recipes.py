"""The manual's patterns for boards that have no protocol of their own, from a port to a pose."""

import math
import os
import re
import select
import shlex
import subprocess
from pathlib import Path

import pytest
from radio_rig import Listener

from sdstwr_localization import Anchor, Locator

ROOT = Path(__file__).parents[2]
TAG = (0.0, 0.3)
CORNERS = [(0, 0), (10, 0), (10, 8), (0, 8)]

# The calls of SX12XX-LoRa that the sketch makes. Every seventh exchange fails, and anchor 1 is so
# near that one result is negative.
LIBRARY = """
#include <cstdint>
#include <iomanip>
#include <iostream>
enum { DEVICE_SX1280, LORA_SF8, LORA_BW_0800, LORA_CR_4_5, RANGING_MASTER, RANGING_RESULT_RAW,
       WAIT_TX, IRQ_RANGING_MASTER_RESULT_VALID = 0x200 };
const int32_t COUNTS[] = {%s};
struct SX128XLT {
  uint32_t asked = 0, exchanges = 0;
  bool begin(int8_t, int8_t, int8_t, int8_t, uint8_t) { return true; }
  bool setupRanging(uint32_t, int32_t, uint8_t, uint8_t, uint8_t, uint32_t, uint8_t) { return 1; }
  bool transmitRanging(uint32_t to, uint16_t, int8_t, uint8_t) { asked = to; return ++exchanges; }
  uint16_t readIrqStatus() { return exchanges %% 7 ? 0x200 : 0x400; }
  uint32_t getRangingResultRegValue(uint8_t) { return exchanges > 1 ? COUNTS[asked-1] : 0xFFFFFE; }
};
struct {
  void begin(long = 0) {}
  template <class T> void print(T value) { std::cout << value; }
  void print(float value, int n) { std::cout << std::fixed << std::setprecision(n) << value; }
  void println(const char* text) { std::cout << text << "\\r\\n"; }
} Serial, SPI;
void delay(long) {}
void setup(), loop();
int main() { setup(); for (int round = 0; round < 14; round++) loop(); }
"""


def recipe(board):
    manual = (ROOT / "docs/reference/radios.md").read_text()
    words = shlex.split(re.search(rf"^\| {board}.*`(--pattern .*?)`", manual, re.MULTILINE)[1])
    return {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}


def position(ranges, first_id):
    locator = Locator([Anchor(str(n), *xy) for n, xy in enumerate(CORNERS, first_id)], height=0)
    return locator.update(*(r._replace(time=n / 40) for n, r in enumerate(ranges))).position[:2]


def test_the_m5stack_unit_is_started_and_located(terminal):
    master, port = terminal
    with Listener(port, **recipe("M5Stack")) as listener:
        listener.wait(lambda: select.select([master], [], [], 0)[0])
        assert os.read(master, 100) == b"AT+switchdis=1\r\n"
        lines = (f"an{n}:{math.dist(TAG, xy):.2f}m\r\n" for n, xy in enumerate(CORNERS))
        os.write(master, b"OK\r\n" + 10 * "".join(lines).encode())
        assert position(listener.take(40), 0) == pytest.approx(TAG, abs=0.1)


def test_the_sx1280_sketch_visits_every_anchor(terminal, tmp_path):
    counts = (round(math.dist(TAG, xy) * 4096 * 0.8125 / 150) for xy in CORNERS)
    (tmp_path / "SX128XLT.h").write_text(LIBRARY % ", ".join(map(str, counts)))
    (tmp_path / "SPI.h").touch()
    sketch = ROOT / "firmware/sx1280_tag/sx1280_tag.ino"
    subprocess.run(["c++", "-Wall", "-Werror", "-I.", "-xc++", sketch], cwd=tmp_path, check=True)
    with Listener(terminal[1], **recipe("Semtech SX1280")) as listener:
        os.write(terminal[0], subprocess.check_output(tmp_path / "a.out"))
        ranges = listener.take(48)
        listener.wait(lambda: listener.problems.counts == {"failed range": 8})
    assert ranges[0].range == -0.09
    assert position(ranges, 1) == pytest.approx(TAG, abs=0.15)
