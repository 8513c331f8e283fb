"""What each idea in the adaptive model is worth, and whether any one source makes it so."""

from dataclasses import replace
from typing import Any

from recordings import by_source, geometric_mean, load_recordings

from sdstwr_localization.estimation.adaptive.model import MODEL

WITHOUT: dict[str, dict[str, Any]] = {
    "a common bias": {"bias": 1e-3, "bias_by_noise": 0, "bias_tail": 0, "bias_mean": 0},
    "a scale": {"scale_by_noise": 1e-4, "scale_tail": 0},
    "the curve": {"curve": 1e-4, "curve_mean": 0},
    "steady errors": {"steady": 1e-3, "steady_by_noise": 0},
    "blocked paths that last": {"blocked_wander": 0, "blocked_noise": 0, "late_jump": 0},
    "short errors fading sooner": {"short_fading": 0},
    "late kinds of range": {"kind_prior": (0.998, 1e-3, 1e-3, MODEL.kind_prior[3])},
    "noise that grows with range": {"far": 1e3},
    "learning the usual pace": {"habit_time": 1e6},
    "the handicap outside the anchors": {"remote_cost": 0},
}


def main() -> None:
    if not (recordings := load_recordings()):
        return
    whole = by_source(recording.locate() for recording in recordings)
    print("| without | error grows by | with its best source left out | that source |")
    print("|---" * 4 + "|")
    for idea, change in WITHOUT.items():
        model = replace(MODEL, **change)
        ratios = by_source(recording.locate(model=model) for recording in recordings)
        growth = {source: ratios[source] / whole[source] for source in whole}
        best = max(growth, key=lambda source: growth[source])
        others = geometric_mean(value for source, value in growth.items() if source != best)
        print(
            f"| {idea} | {geometric_mean(growth.values()) - 1:+.1%} | {others - 1:+.1%} | {best} |"
        )


if __name__ == "__main__":
    main()
