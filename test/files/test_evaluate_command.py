import numpy as np
import pytest

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files.tables.writers import write_track


@pytest.fixture
def truth(save):
    return save("time,x,y,z\n" + "".join(f"{t},{t},0,0\n" for t in range(101)), "truth.csv")


@pytest.fixture
def track(tmp_path):
    """Writes a track along the truth, with noise of 0.1 m on each horizontal axis."""

    def write(name, claimed=0.1, shift=0.0, rise=0.0):
        noise, v = np.random.default_rng(0).normal(0, 0.1, (1000, 2)), claimed**2
        rows = (
            Estimate(n / 10, n / 10 + x, y + shift, rise * (-1) ** n, v, 0, 0, v, 0, v)
            for n, (x, y) in enumerate(noise)
        )
        write_track(tmp_path / name, rows)
        return tmp_path / name

    return write


def figures(sdstwr, *words):
    rows = sdstwr("evaluate", *words, "--out", "-").rows
    return [{key: float(v) for key, v in row.items() if v and key != "track"} for row in rows]


def test_the_figures_of_gaussian_errors(sdstwr, track, truth):
    (found,) = figures(sdstwr, track("a.csv"), "--truth", truth)
    expected = dict(poses=1000, rmse=0.1414, median=0.1177, p95=0.2448, inside95=0.95, nees=2)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.05)


def test_several_tracks_get_a_verdict_each_and_one_picture(sdstwr, track, truth, tmp_path):
    tracks = [track("a.csv"), track("b.csv", claimed=1), track("c.csv", shift=0.5)]
    outcome = sdstwr("evaluate", *tracks, "--truth", truth, "--plot", tmp_path / "all.png")
    first, second, third = outcome.out.splitlines()[-3:]
    assert "is consistent" in first
    assert "too cautious" in second
    assert "too confident" in third
    assert "+0.50) m" in third
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")


def test_errors_are_3d_only_if_the_track_is(sdstwr, track, truth):
    words = (track("a.csv", rise=1), "--truth", truth)
    assert figures(sdstwr, *words)[0]["rmse"] == pytest.approx(1.01, abs=0.01)
    assert figures(sdstwr, *words, "--dimensions", 2)[0]["rmse"] == pytest.approx(0.14, abs=0.01)


def test_skip_and_time_offset(sdstwr, track, truth):
    words = (track("a.csv"), "--truth", truth)
    assert figures(sdstwr, *words, "--skip", 30)[0]["poses"] == 700
    assert figures(sdstwr, *words, "--time-offset", 2)[0]["median"] == pytest.approx(2, abs=0.02)
    assert "same clock" in sdstwr("evaluate", *words, "--time-offset", 500).err


def test_a_tum_export_scores_as_the_track_does(sdstwr, track, truth, tmp_path):
    assert sdstwr("evaluate", track("a.csv"), "--tum", tmp_path / "a.tum").status == 0
    assert np.loadtxt(tmp_path / "a.tum")[5, [0, 7]].tolist() == [0.5, 1]
    table, tum = figures(sdstwr, tmp_path / "a.csv", tmp_path / "a.tum", "--truth", truth)
    assert tum["rmse"] == table["rmse"]
    assert "nees" not in tum
