"""Every command of the tutorial, as it stands and at its own pace."""

import math
import shutil
import time

import pytest
from graph import ROS2_LAUNCH
from tutorial import ROOM, STEPS, Reader

from sdstwr_localization import evaluate, locate, read_anchors, read_recording, read_track

pytest.importorskip("launch_ros")

DRIVE = 60  # s, which the tutorial asks for
# The wheels' `ros2` lacks the verb `launch`, so that goes straight to the library behind it.
ROS2 = """
ros2() {
  if [ "$1" = launch ]; then python -c "$ROS2_LAUNCH" "${@:3}"; else command ros2 "$@"; fi
}
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on the PATH")
def test_the_tutorial_leads_from_a_radio_to_a_learned_site(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS2_LAUNCH", ROS2_LAUNCH.replace("noninteractive=True", ""))
    with Reader(tmp_path, ROS2) as reader:
        for step in STEPS:
            reader.follow(step)
            if "record:=" in step.script:
                time.sleep(DRIVE)
            if "survey" in step.script:
                found = read_anchors(reader.folder / step.script.split()[-1])
                assert max(map(math.dist, found.positions, ROOM.positions)) < 0.5
        reader.end("Terminal 1")
    shift = reader.folder / "shift"
    published, truth = (read_track(f"{shift}:/sdstwr/{topic}") for topic in ("pose", "truth"))
    learned = locate(read_recording(shift, anchors=reader.folder / "site.yaml"))
    assert evaluate(published, truth).median < 0.15 and evaluate(learned, truth).median < 0.15
    assert (reader.folder / "site.old.yaml").exists()
