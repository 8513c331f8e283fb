"""From a bag to a picture of its track.

sdstwr simulate --out run.mcap
python examples/bag_to_plot.py run.mcap track.png
"""

import sys

from sdstwr_localization import evaluate, locate, plot_track, read_recording, read_track

bag, picture = sys.argv[1:]
recording = read_recording(bag)
track = locate(recording, smooth=True)
truth = read_track(f"{bag}:/sdstwr/truth")

axes = plot_track(track, truth, recording.anchors)
axes.set_title(f"RMSE {evaluate(track, truth, dimensions=2).rmse:.3f} m")
axes.figure.savefig(picture)
