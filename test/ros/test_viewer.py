"""The live page and the status line, of running nodes."""

import math
import os
import re
import select
import subprocess
import sys
import time

import pytest
from live_rig import SPOT, get, parked_radio, stop, wait
from room import ROOM, anchor_file, batch, round_at

from sdstwr_localization.msg import RangeArray
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge

SDSTWR = ("-m", "sdstwr_localization")
FREE_PORT = "127.0.0.1:0"


def url_of(graph, process):
    return graph.wait(lambda: re.search(r"http://\S+", process.output))[0]


def start_view(graph):
    process = graph.start(*SDSTWR, "view", "--namespace", graph.namespace, "--listen", FREE_PORT)
    return process, url_of(graph, process)


def places(url):
    tags = get(url + "frame")["tags"]
    return {tag["id"]: (tag["pose"]["x"], tag["pose"]["y"]) for tag in tags if tag["pose"]}


def test_the_launch_file_serves_the_page_with_its_map(graph, launch, page, tmp_path):
    (tmp_path / "map.pgm").write_bytes(b"P5 2 2 255 \xfe\xfe\xfe\0")
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 4\norigin: [0, 0, 0]\n")
    with parked_radio(anchors=ROOM) as radio:
        site = dict(port=radio.port, anchors=anchor_file(tmp_path), height=0.3)
        view = dict(view="true", view_listen=FREE_PORT, map=tmp_path / "map.yaml")
        process = launch("localization.launch.py", **site, **view)
        page.open(url_of(graph, process))
        page.wait_until_at(SPOT, 0.1)
        page.wait_for("#anchors-summary", "4 good")
        assert page.find("#plan").is_displayed()
    page.wait_for("#alert", f"{radio.port} does not exist")
    assert process.stop() == 0
    assert process.output.count("process has finished cleanly") == 4, process.output


@pytest.mark.slow
def test_a_fleets_tags_come_and_go(graph, tmp_path):
    process, url = start_view(graph)
    graph.wait(lambda: "no such node" in get(url + "frame")["fault"])
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), fleet=True, forget_after=1.0)
    ranges = graph.publisher(RangeArray, "ranges")
    fleet = {"n-5": (2, 2, 1), "0010": (6, 4, 1)}

    def shows_the_fleet():
        for tag, place in fleet.items():
            ranges.publish(batch(round_at(time.time(), place, tag=tag)))
        graph.idle(0.05)
        seen = places(url)
        return seen.keys() == fleet.keys() and all(
            math.dist(seen[t], fleet[t][:2]) < 0.2 for t in seen
        )

    graph.wait(shows_the_fleet)
    del fleet["n-5"]
    graph.wait(shows_the_fleet)
    assert process.stop() == 0, process.output


def test_nodes_without_anchors_show_what_is_heard(graph):
    _, url = start_view(graph)
    with parked_radio(anchors=ROOM) as radio:
        for node in (LocalizationNode, RangingNode):
            graph.add(node)
        graph.add(SerialBridge, port=radio.port)
        graph.wait(lambda: len(get(url + "frame")["heard"]) == 4)
        _, anchor, metres, *_ = get(url + "frame")["heard"][0]
    assert abs(float(metres) - math.dist(ROOM.find(anchor).position, (*SPOT, 0.3))) < 0.1


def test_the_demo_shows_a_heading_and_ends_with_its_picture(graph, tmp_path):
    picture = tmp_path / "demo.png"
    demo = graph.start(*SDSTWR, "demo", "--view", "--listen", FREE_PORT, "--plot", picture)
    url = url_of(graph, demo)

    def has_heading():
        frame = get(url + "frame")
        assert frame["isStarting"] or not frame["fault"]
        return any(tag["pose"] and tag["pose"]["heading"] for tag in frame["tags"])

    graph.wait(has_heading)
    assert demo.stop() == 0 and picture.exists(), demo.output


def test_run_shows_a_status_line_on_a_terminal(graph, tmp_path):
    screen, terminal = os.openpty()

    def shows(pattern):
        is_ready = select.select([screen], [], [], 0)[0]
        return is_ready and re.search(pattern, os.read(screen, 65_536).decode())

    radio = parked_radio(anchors=ROOM)
    site = ("--port", radio.port, "--anchors", anchor_file(tmp_path), "--height", "0.3")
    words = [sys.executable, *SDSTWR, "run", *site, "--ros-args", "-r", f"__ns:={graph.namespace}"]
    with subprocess.Popen(words, stdout=terminal, stderr=subprocess.PIPE) as process:
        try:
            with radio:
                found = wait(lambda: shows(r"x (\S+)  y (\S+) .* OK: tracking\r"))
            wait(lambda: shows("ERROR: .* does not exist"))
        finally:
            status, _ = stop(process)
            os.close(screen)
            os.close(terminal)
    assert status == 0 and math.dist(map(float, found.groups()), SPOT) < 0.2
