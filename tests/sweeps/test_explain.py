import json
import shlex
from pathlib import Path

import pytest

# Each is mild enough to do no harm to this flight, and harmful at the other value.
MILD = {
    "wind": {"speed": 0.2},
    "downwash": True,
    "start_jitter": 0.001,
    "latency": 0.004,
    "positioning": "mocap",
    "mass_spread": 0.005,
}
CROSSING = {
    "starts": [[-1.5, 0, 1], [0, -1.5, 1]],
    "targets": [[1.5, 0, 1], [0, 1.5, 1]],
    "vehicle": "crazyflie",
    "limits": {"v_max": 1, "a_max": 2},
    "safety": {"r_col": 0.3, "safety_factor": 1.15},
}
STACKED = {
    "starts": [[0, 0, 0.7], [-1, 0, 0.3]],
    "targets": [[0, 0, 0.7], [0, 0, 0.3]],
    "limits": {"v_max": 0.5, "a_max": 0.5},
    "safety": {"r_col": 0.3, "safety_factor": 1.15, "max_tracking_error": 0.028},
}
HARMFUL = {
    "wind": ({"wind": {"speed": 3, "turbulence": "severe", "correlation_length": 0}}, {}),
    "downwash": ({}, STACKED),
    "start_jitter": ({"start_jitter": 0.2}, {}),
    "latency": ({"latency": 0.3}, {}),
    "positioning": ({"positioning": "uwb"}, {}),
}


def explained(cli, world, **changes):
    """The worst of a few trials, by the two commands that the sweep prints."""
    Path("s.json").write_text(json.dumps(CROSSING | {"world": world} | changes))
    summary = cli("sweep", "s.json", "--sf", 1.15, "--trials", 8, "--jobs", 1, "--json").json
    cli(*shlex.split(summary["replay_command"])[1:])
    outcome = cli(*shlex.split(summary["explain_command"])[1:], "--jobs", 1, "--json")
    assert outcome.code == 0
    return outcome.json


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("tps_sim.reports.sweep_page.write_sweep_report", lambda *_: None)


@pytest.mark.parametrize("cause", HARMFUL)
def test_the_only_harmful_disturbance_comes_first(cli, cause):
    world, changes = HARMFUL[cause]
    found = explained(cli, MILD | world, **changes)
    first, *others = found["causes"]
    assert found["verdict"] != "safe"
    assert (first["name"], first["verdict"]) == (f"world.{cause}", "safe")
    assert len(others) == 6
    assert all(other["verdict"] != "safe" for other in others)
    assert found["advice"].startswith("The cause is")


def test_two_causes_that_each_suffice_are_named_together(cli):
    found = explained(cli, MILD | {"latency": 0.3}, **STACKED)
    assert all(cause["verdict"] != "safe" for cause in found["causes"])
    assert "No single disturbance is to blame" in found["advice"]
    assert "without latency and downwash together" in found["advice"]


def test_a_plan_that_asks_too_much_is_told_from_a_disturbance(cli):
    rules = {"r_col": 0.3, "max_tracking_error": 0.1}
    found = explained(cli, MILD, limits={"v_max": 8, "a_max": 40}, safety=rules)
    assert found["undisturbed"]["verdict"] != "safe"
    assert "asks too much" in found["advice"]


def test_a_safe_run_is_told_what_costs_it_most(cli):
    found = explained(cli, MILD | {"start_jitter": 0.01})
    assert (found["verdict"], found["causes"][0]["name"]) == ("safe", "world.start_jitter")
    assert found["advice"].startswith("The flight is safe")


def test_a_show_that_collides_by_itself_is_explained_without_its_file(cli, tmp_path):
    rows = [
        f"{k},{t},{x if k else 0},{0 if k else x},1" for k in (0, 1) for t, x in ((0, -1), (4, 1))
    ]
    (tmp_path / "show.csv").write_text("\n".join(["id,t,x,y,z", *rows]))
    cli("run", "show.csv", "--r-col", 0.5, "--engine", "fast", "--out", "run")
    (tmp_path / "show.csv").unlink()
    outcome = cli("explain", "run", "--jobs", 1)
    assert "the trajectories themselves come to 0.000 m" in outcome.out
    assert "world.downwash" in outcome.out


def test_a_folder_that_is_no_run_is_bad_input(cli):
    assert cli("explain", ".").code == 2
