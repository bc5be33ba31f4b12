"""What 0.1.0 (030b73b) wrote into stored/ still opens whole, and a program for it still runs."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import tps_sim

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def _stored(_own_folder):
    shutil.copytree(HERE / "stored", ".", dirs_exist_ok=True)


def holds(new, old):
    """Whether every key and value of the old document is in the new one."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def document(path):
    return json.loads(Path(path).read_text())


def test_a_program(capsys):
    runpy.run_path(str(HERE / "program.py"))
    assert capsys.readouterr().out.endswith("done\n")


def test_a_plan_gives_the_references_that_were_flown_then(cli):
    plan, log = tps_sim.load_plan("plan"), np.load("run/flight.npz")
    assert plan.names == ("left", "right", "007")
    assert (plan.r_col, plan.safety_factor, plan.vertical_stretch) == (0.3, 2.5, 2)
    now = np.array([plan.at(t).position for t in log["t"]])
    assert now == pytest.approx(log["reference"], abs=1e-12)
    planned = document("run/summary.json")["planned_min_separation"]
    assert cli("check", "plan/plan.json", "--json").json["min_separation"] == pytest.approx(planned)


def test_a_run_opens_whole(cli):
    run, log = tps_sim.load_run("run"), np.load("run/flight.npz")
    assert holds(json.loads(run.summary.model_dump_json()), document("run/summary.json"))
    for name in ("t", "position", "reference", "quaternion", "separation", "planned_separation"):
        assert np.array_equal(getattr(run.log, name), log[name])
    checked = cli("check", "run", "--json").json["min_separation"]
    assert run.summary.min_separation - 0.01 < checked <= run.summary.min_separation
    assert cli("video", "run", "--size", "128x72", "--speed", "10").code == 0
    assert cli("export", "run", "--format", "skybrush", "--out", "again.zip").code == 0


@pytest.mark.parametrize("source", ["scenario.yaml", "run/summary.json", "sweep/sweep.json"])
def test_a_scenario_keeps_every_setting_and_its_summary_every_key(source, cli):
    then = document("run/summary.json")
    flown = cli("run", source, "--engine", "fast", "--set", "world.latency=0.01", "--json").json
    assert holds(flown["scenario"], then["scenario"])
    assert set(flown) >= set(then) and set(flown["plan"]) >= set(then["plan"])
    assert flown["verdict"] == then["verdict"]


@pytest.mark.parametrize("export", ["show.zip", "crazyswarm"])
def test_an_export_is_checked(export, cli):
    planned = document("run/summary.json")["planned_min_separation"]
    found = cli("check", export, "--r-col", "0.3", "--json").json
    assert found["min_separation"] == pytest.approx(planned, abs=0.03)


def test_a_sweep_is_not_resumed_with_other_physics_and_is_left_whole(cli):
    before = {file: file.read_bytes() for file in Path("sweep").iterdir()}
    same = "--sf", "2,2.5", "--risk", "0.4", "--vary", "world.latency=0,0.02", "--out", "sweep"
    refused = cli("sweep", "scenario.yaml", *same)
    assert refused.code == 2 and "version" in refused.err
    assert {file: file.read_bytes() for file in before} == before

    again = cli("sweep", "sweep/sweep.json", *same[:-1], "anew", "--jobs", "1", "--json").json
    then = document("sweep/sweep.json")
    assert set(again) >= set(then) and set(again["rows"][0]) >= set(then["rows"][0])
    assert again["recommended_by_value"] == then["recommended_by_value"]
    columns = [Path(each, "trials.csv").read_text().split("\n")[0] for each in ("anew", "sweep")]
    assert columns[0].startswith(columns[1])
