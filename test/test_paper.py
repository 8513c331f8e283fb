import csv

import numpy as np
import pytest

from sdstwr_localization import experiment
from sdstwr_localization.cli.main import main


def test_prints_and_plots_every_method_beside_the_paper(tmp_path, capsys):
    assert main(["paper", "--trials", "3", "--plot", str(tmp_path / "paper.png")]) == 0
    out = capsys.readouterr().out
    rows = {words[0]: words[1:] for words in map(str.split, out.splitlines()[3:7])}
    assert list(rows) == ["mle", "wmle", "wmle-kf", "ekf"]
    assert float(rows["wmle-kf"][0]) < 0.8 * float(rows["wmle"][0])
    assert "Assumptions" in out
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")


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
