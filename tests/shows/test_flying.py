"""Other tools' shows, from their files to a flight and a sweep."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from show_files import (
    bezier_position,
    closest_by_sampling,
    polynomial_position,
    polynomials,
    skyc,
    written,
)

import tps_sim


@pytest.mark.parametrize(
    ("export", "within"),
    [
        (("crazyswarm", "--out", "out"), 0.001),
        (("skybrush", "--out", "out.zip", "--rate", 10), 0.03),
    ],
)
@pytest.mark.parametrize("name", ["circle-swap", "paper-30-gusty"])
def test_a_plan_and_its_export_fly_alike(cli, name, export, within):
    assert cli("run", name, "--engine", "fast", "--out", "direct").code == 0
    cli("export", "direct", "--format", *export)
    scenario = json.loads(Path("direct/summary.json").read_text())["scenario"]
    kept = ("vehicle", "controller", "world", "safety", "simulation", "seed")
    again = tps_sim.load_scenario({"show": export[2]} | {key: scenario[key] for key in kept})
    direct, log = (
        tps_sim.load_run("direct").log,
        tps_sim.fly(again, tps_sim.load_show(again), "fast").log,
    )
    shared, ours, theirs = np.intersect1d(direct.t.round(6), log.t.round(6), return_indices=True)
    assert len(shared) >= len(direct.t) - 1
    gap = np.linalg.norm(direct.position[ours] - log.position[theirs], axis=2).max()
    assert gap < within


def relative_polynomials():
    """Two drones that cross in four seconds, one swerving over the other. Both begin at z = 0."""
    smooth = np.array([0, 0, 0, 0, 35, -84, 70, -20]) / 4.0 ** np.arange(8)
    hump = np.array([0, 0, 0, 64, -192, 192, -64, 0]) / 4.0 ** np.arange(8)
    first = np.eye(8)[0]
    files = {
        "pp1.csv": polynomials((4, 2 * smooth, first + 0.4 * hump, 0.5 * hump)),
        "pp2.csv": polynomials((4, first - 0.3 * hump, 2 * smooth, [0])),
    }
    path = written(files)
    return path, [partial(polynomial_position, path / name) for name in files], ["--relative"]


def compiled_show():
    """Two drones that take off at their own times, pass each other on curves, and land."""

    def trajectory(x, delay):
        pad, up, far = [x, 0, 0], [x, 0, 1.5], [-x, 0, 1.5]
        frames = [
            [0, pad, []],
            [3, up, [pad, up]],
            [9, far, [[x, 0.6 * x, 1.5], [-x, 0.6 * x, 1.5]]],
            [12, [-x, 0, 0], [far, [-x, 0, 0]]],
        ]
        return {"version": 1, "takeoffTime": delay, "points": frames}

    both = trajectory(1, 0.5), trajectory(-1, 1.25)
    path = skyc(*({"trajectory": each} for each in both))
    return path, [partial(bezier_position, each) for each in both], []


@pytest.mark.parametrize("made", [relative_polynomials, compiled_show])
def test_a_show_is_checked_flown_and_swept(cli, made):
    path, players, flags = made()
    show = path, "--r-col", 0.2, *flags, "--json"
    checked = cli("check", *show).json
    closest = pytest.approx(closest_by_sampling(players, checked["duration"]), abs=1e-6)
    assert checked["min_separation"] == closest

    show += "--set", "vehicle=crazyflie"
    flown = cli("run", *show, "--engine", "pybullet", "--out", "run").json
    assert (flown["verdict"], flown["planned_min_separation"]) == ("safe", closest)
    assert flown["max_tracking_error"] < 0.1
    assert cli("check", "run", "--json").json["closest_pair"] == [0, 1]
    assert "only for Crazyswarm" in cli("run", "run", "--relative").err
    assert cli("export", "run", "--format", "skyc", "--out", "flown.skyc").code == 0
    again = cli("check", "flown.skyc", "--r-col", 0.2, "--json").json
    assert again["min_separation"] == pytest.approx(checked["min_separation"], abs=1e-3)

    (row,) = cli("sweep", *show, "--trials", 2, "--jobs", 1, "--out", "sweep").json["rows"]
    assert (row["trials"], row["failures"]) == (2, 0)
