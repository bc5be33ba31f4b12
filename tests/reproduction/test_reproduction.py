import json
from pathlib import Path

import numpy as np
import oracle
import pytest
from PIL import Image
from scipy import stats

import tps_sim
from tps_sim.reproduction import experiments
from tps_sim.reproduction.cdh_pp import coupling, monitored_separation, plan_cdh_pp

PATIENT = 20.0  # seconds a path, so that a busy machine changes nothing


def lengths(path):
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))


def sampled_separation(paths):
    flown = np.arange(0, max(lengths(path)[-1] for path in paths) + 1, 0.05)
    tracks = [[np.interp(flown, lengths(path), axis) for axis in path.T] for path in paths]
    return oracle.chord_minima(np.transpose(tracks, (2, 0, 1))).min()


def test_cdh_pp_separates_the_papers_drones_with_little_extra_distance():
    scenario = tps_sim.load_scenario("paper-10", seed=1)
    starts, targets = np.array(scenario.starts), np.array(scenario.targets)
    straight = list(np.stack([starts, targets], axis=1))
    assert monitored_separation(straight, 1.0) < 1.5
    paths = plan_cdh_pp(starts, targets, 1.5, PATIENT)
    np.testing.assert_array_equal([path[[0, -1]] for path in paths], straight)
    assert monitored_separation(paths, 1.0) == pytest.approx(sampled_separation(paths), abs=0.01)
    assert monitored_separation(paths, 1.0) > 1.5
    assert sum(lengths(path)[-1] for path in paths) < 1.005 * sum(
        lengths(path)[-1] for path in straight
    )


def test_the_most_coupled_drone_keeps_its_line():
    starts = np.array([[50, -50, 9], [0, 0, 9], [150, -150, 9.0]])
    targets = np.array([[50, 150, 9], [300, 0, 9], [150, 150, 9.0]])
    assert coupling(list(np.stack([starts, targets], axis=1)), 1.5).sum(axis=1).tolist() == [
        1,
        2,
        1,
    ]
    assert [len(path) > 2 for path in plan_cdh_pp(starts, targets, 1.5)] == [True, False, True]


def test_a_path_that_cannot_be_found_is_a_failure():
    assert (
        plan_cdh_pp(
            np.array([[0, 0, 5], [9, 0, 5.0]]), np.array([[5, 5, 5], [5, 5, 5.0]]), 1.5, 0.05
        )
        is None
    )


def test_one_command_writes_the_tables_and_plots(cli, monkeypatch):
    monkeypatch.setattr(experiments, "QUICK", {10: 3, 50: 6})
    outcome = cli("reproduce", "--out", "paper", "--jobs", 1)
    assert outcome.code == 0
    tables = Path("paper/tables.md").read_text()
    assert "| 10 | CDH-PP, published | 20 |  | 22.627 ± 0.021 |" in tables
    assert all(Image.open(f"paper/comparison-v{speed}.png").width > 500 for speed in (20, 25))
    cells = {
        (c["drones"], c["v_max"], c["planner"]): c
        for c in json.loads(Path("paper/results.json").read_text())["cells"]
    }
    times = [tps_sim.plan(tps_sim.load_scenario("paper-50", seed)).flock_time for seed in range(6)]
    low, high = stats.t.interval(0.95, 5, np.mean(times), stats.sem(times))
    assert cells[50, 20, "tps-sim defaults"]["flock_time"] == pytest.approx(
        {"mean": np.mean(times), "low": low, "high": high}
    )
    assert cells[10, 25, "CDH-PP"]["flock_time"]["mean"] == pytest.approx(22.5, abs=0.6)
