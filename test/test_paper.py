import csv

import numpy as np
import pytest

from sdstwr_localization import experiment
from sdstwr_localization.cli.main import main
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings


def test_prints_and_plots_every_method_beside_the_paper(tmp_path, capsys):
    assert main(["paper", "--trials", "2", "--plot", str(tmp_path / "paper.png")]) == 0
    out = capsys.readouterr().out
    rows = {words[0]: words[1:] for words in map(str.split, out.splitlines()[3:8])}
    assert list(rows) == ["mle", "wmle", "wmle-kf", "ekf", "adaptive"]
    assert float(rows["wmle-kf"][0]) < 0.8 * float(rows["wmle"][0])
    assert "Assumptions" in out
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")


def error(method, acceleration=2.0, **assumed):
    (trial,) = experiment.trials(experiment.PaperSettings(trials=1, **assumed), acceleration)
    return experiment.mean_error(trial[method]).metres


def test_each_assumption_moves_the_error():
    assert error("mle", rounds=1, noise=0, bias=0) < 1e-6
    assert error("mle", rounds=1, average=100) == pytest.approx(error("mle", rounds=1, noise=0.1))
    assert error("ekf", 1000, rounds=15, bias=0) > 1.3 * error("ekf", 0.01, rounds=15, bias=0)


def test_the_default_keeps_the_chirp_noise_of_the_papers_site():
    noise = np.random.default_rng(0).normal(experiment.ERROR_MEANS[2], 0.8, 2000)
    nearest = np.linalg.norm(experiment.POINTS - experiment.ANCHORS.find("C").position[:2], axis=1)
    correction = Correction(experiment.ANCHORS, CorrectionSettings(), Problems())
    assert all(correction.correct(Range(n, "C", nearest.min() + e)) for n, e in enumerate(noise))


def test_the_constants_are_those_of_the_papers_tables(real_data):
    with open(real_data / "paper/table4.csv") as file:
        rows = list(csv.DictReader(file))
    errors = np.array([float(row["measured_m"]) - float(row["true_m"]) for row in rows]).reshape(
        10, 4
    )
    assert errors.mean(axis=0) == pytest.approx(experiment.ERROR_MEANS, abs=1e-3)
    assert errors.std(axis=0, ddof=1) == pytest.approx(experiment.ERROR_DEVIATIONS, abs=1e-3)
    table6 = np.loadtxt(real_data / "paper/table6.csv", delimiter=",", skiprows=1)
    assert table6[:, 7:] == pytest.approx(experiment.POINTS)
    for method, column in (("mle", 1), ("wmle", 3), ("wmle-kf", 5)):
        metres = experiment.mean_error(table6[:, column : column + 2]).metres
        assert metres == pytest.approx(experiment.PUBLISHED[method].metres, abs=0.005)
