import shlex
from pathlib import Path

import pytest

import tps_sim
from tps_sim import InputError


def write_show(gap=1.0):
    rows = [f"{k},{t},{k * gap},{y},2" for k in (0, 1) for t, y in ((0, 0), (1, 0), (4, 1), (5, 1))]
    Path("show.csv").write_text("\n".join(["id,t,x,y,z", *rows]))


@pytest.fixture(autouse=True)
def _show():
    write_show()


def sweep(**more):
    overrides = {"safety.r_col": 0.5, "world.positioning": "mocap"} | more.pop("overrides", {})
    return tps_sim.sweep("show.csv", overrides=overrides, risk=0.2, jobs=1, **more)


def test_a_show_gets_a_bound_and_a_separation_but_no_factor(cli):
    options = "--r-col", 0.5, "--set", "world.positioning=mocap", "--risk", 0.2, "--out", "s"
    outcome = cli("sweep", "show.csv", *options, "--json")
    summary, (row,) = outcome.json, outcome.json["rows"]
    assert (outcome.code, summary["risk_met"]) == (0, True)
    assert summary["recommended_safety_factor"] is None
    assert 0.98 < row["separation_at_risk"] == row["worst_separation"] < 1
    assert f"stay {row['separation_at_risk']:.3f} m apart" in summary["conclusion"]
    replay = cli(*shlex.split(summary["replay_command"])[1:], "--json")
    assert replay.json["min_separation"] == row["worst_separation"]
    Path("show.csv").unlink()
    assert len(tps_sim.load_scenario("s/sweep.json").starts) == 2


def test_the_range_that_holds_ends_at_the_first_wind_that_fails(monkeypatch):
    monkeypatch.setattr("tps_sim.sweeps.summary.RECHECKS", 0)
    winds = "world.wind.speed", [20, 0, 3]
    summary = sweep(vary=winds, overrides={"controller.max_tilt": 20}, out="s").summary
    assert (summary.holds_at, summary.risk_met) == (["0", "3"], False)
    assert "safe in winds up to 3 m/s" in summary.conclusion
    assert "But at world.wind.speed = 20, 14 of 14 flights failed" in summary.conclusion
    assert "Safe in part of the range" in Path("s/report.html").read_text()


def test_a_show_that_is_too_close_exits_with_1(cli):
    outcome = cli("sweep", "show.csv", "--r-col", 1.1, "--risk", 0.5)
    assert outcome.code == 1
    assert "5 came within R_col" in outcome.out


def test_a_changed_show_is_not_resumed():
    sweep(trials=2, out="s")
    write_show(gap=0.45)
    with pytest.raises(InputError, match="the show's content"):
        sweep(trials=2, out="s")


def test_a_show_takes_no_factors():
    with pytest.raises(InputError, match="no safety factor to choose"):
        sweep(safety_factors=[1.5])
