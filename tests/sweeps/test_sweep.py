import csv
import shlex
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import LocalCluster
from filelock import FileLock

import tps_sim
from tps_sim import InputError
from tps_sim.sweeps.trials import fly_trials

UWB = {"world.positioning": "uwb"}


def small(trials=6, **options):
    return tps_sim.sweep("head-on", [1.0, 3.0], trials, overrides=UWB, **options)


def test_the_gusty_built_in_shows_the_point(cli):
    outcome = cli(
        "sweep", "paper-30-gusty", "--sf", "1.0,1.7,1.9,2.1", "--risk", 0.05, "--json", "--out", "s"
    )
    summary = outcome.json
    bare, *roomy, impossible = summary["rows"]
    assert (outcome.code, summary["recommended_safety_factor"]) == (0, 1.7)
    assert bare["failures"] > bare["trials"] / 2
    assert [(row["trials"], row["failures"]) for row in roomy] == [(59, 0)] * 2
    assert (impossible["trials"], impossible["plannable"]) == (0, False)
    assert "just under 2" in impossible["reason"]

    assert summary["rechecks"][0]["sweep"]["min_separation"] == roomy[0]["worst_separation"]
    for both in summary["rechecks"]:
        assert 0 < abs(both["pybullet"]["min_separation"] - both["sweep"]["min_separation"]) < 0.01

    with Path("s/trials.csv").open() as stream:
        trials = list(csv.DictReader(stream))
    seeds = [
        [t["seed"] for t in trials if t["safety_factor"] == factor] for factor in ("1.0", "1.9")
    ]
    assert seeds[0] == seeds[1]
    assert len(set(seeds[0])) == 59
    assert sum(t["verdict"] != "safe" for t in trials) == bare["failures"]
    replay = cli(*shlex.split(summary["replay_command"])[1:], "--json")
    assert (replay.code, replay.json["min_separation"]) == (1, bare["worst_separation"])


def test_too_few_trials_recommend_nothing_and_say_how_many(cli):
    outcome = cli("sweep", "head-on", "--sf", "1.5:2:0.5", "--trials", 5)
    assert outcome.code == 1
    assert "needs 299 trials" in outcome.out
    assert "Nothing in this world is random" in outcome.err


def test_a_second_axis_gets_rows_and_a_replay_of_its_own(cli):
    arguments = "--sf", "1.2,4", "--risk", 0.2, "--vary", "world.positioning=mocap,uwb", "--seed", 3
    summary = cli(
        "sweep", "head-on", *arguments, "--set", "safety.vertical_stretch=1", "--json"
    ).json
    assert [(row["value"], row["failures"] > 0) for row in summary["rows"]] == [
        ("mocap", False),
        ("mocap", False),
        ("uwb", True),
        ("uwb", False),
    ]
    assert summary["recommended_by_value"] == {"mocap": 1.2, "uwb": 4}
    assert summary["recommended_safety_factor"] == 4
    assert summary["rows"][1]["time_price"] > 1
    replay = cli(*shlex.split(summary["replay_command"])[1:], "--json").json
    assert replay["min_separation"] == summary["rows"][2]["worst_separation"]


def test_lost_drones_are_failures_even_when_far_apart():
    gale = {"world.wind.speed": 12, "controller.max_tilt": 5}
    summary = tps_sim.sweep("head-on", [3], 5, overrides=gale, risk=0.5).summary
    assert (summary.rows[0].failures, summary.rows[0].lost, summary.recommended_safety_factor) == (
        5,
        5,
        None,
    )


def test_a_failure_in_pybullet_withdraws_the_recommendation(monkeypatch):
    monkeypatch.setattr(
        "tps_sim.sweeps.summary.fly_trials",
        lambda *a: [t.model_copy(update={"verdict": "violation"}) for t in fly_trials(*a)],
    )
    summary = tps_sim.sweep("head-on", [2], risk=0.5).summary
    assert summary.recommended_safety_factor is None
    assert "failed in PyBullet" in summary.conclusion


def test_results_do_not_depend_on_the_workers():
    assert small(120, jobs=1).trials == small(120, jobs=3).trials
    assert small(2, jobs=1, engine="pybullet").trials == small(2, jobs=2, engine="pybullet").trials


def test_a_dask_cluster_gives_the_same_trials():
    expected = small(300).trials
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert small(300, scheduler=cluster.scheduler_address).trials == expected
        assert cluster.scheduler.n_tasks >= 6


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr("tps_sim.sweeps.workers.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(InputError, match="cannot reach"):
            small(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_killed_sweep_resumes_with_no_trial_lost_or_repeated(cli):
    arguments = [
        "sweep",
        "head-on",
        "--sf",
        "1",
        "--trials",
        "1000",
        "--set",
        "world.positioning=uwb",
        "--out",
        "s",
    ]
    journal = Path("s/journal.jsonl")
    with subprocess.Popen([sys.executable, "-m", "tps_sim", *arguments, "--jobs", "1"]) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 2000):
            time.sleep(0.01)
        process.kill()
    before = journal.read_bytes().rpartition(b"\n")[0] + b"\n"
    assert 1 < before.count(b"\n") < 1000
    assert not Path("s/sweep.json").exists()
    journal.write_bytes(before + b'{"safety_factor":1.0,"val')  # killed in mid-line

    other = cli(*arguments, "--set", "world.latency=0.01")
    assert other.code == 2
    assert "other settings (scenario)" in other.err
    assert "Resuming" in cli(*arguments).err
    assert journal.read_bytes().startswith(before)
    assert journal.read_bytes().count(b"\n") == 1001
    cli(*arguments[:-1], "unbroken")
    assert Path("s/trials.csv").read_bytes() == Path("unbroken/trials.csv").read_bytes()


@pytest.mark.parametrize("edited", ["lab/control.py", "lab/filters.py", "gains.py"])
def test_trials_flown_with_other_controller_code_are_not_reused(edited, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("lab").mkdir()
    Path("lab/control.py").write_text("from own_controllers import Batched\nimport os, gains\n")
    for name in ("lab/filters.py", "gains.py", "notes.py"):
        Path(name).write_text("KP = 1\n")

    def sweep():
        overrides = {"controller": "lab.control:Batched"}
        try:
            return tps_sim.sweep("head-on", [1.5], 1, overrides=overrides, jobs=1, out="s").trials
        finally:
            for module in ("lab", "lab.control", "gains"):
                del sys.modules[module]

    first = sweep()
    Path("notes.py").write_text("KP = 2\n")
    assert sweep() == first
    Path(edited).write_text(Path(edited).read_text() + "KP = 2\n")
    with pytest.raises(InputError, match=r"other settings \(the controller's code\)"):
        sweep()


def test_a_recommendation_from_one_repeated_flight_says_so():
    calm = tps_sim.sweep("head-on", [3.0], risk=0.5).summary
    noisy = tps_sim.sweep("head-on", [3.0], risk=0.5, overrides={"world.positioning": "mocap"})
    assert calm.recommended_safety_factor == noisy.summary.recommended_safety_factor == 3
    assert "all one flight" in calm.conclusion
    assert "all one flight" not in noisy.summary.conclusion


def test_a_sweep_that_flew_nothing_does_not_claim_its_folder():
    assert not tps_sim.sweep("head-on", [99], out="s").trials
    assert len(small(out="s").trials) == 12


def test_two_sweeps_cannot_share_a_folder():
    Path("s").mkdir()
    with FileLock("s/.lock"), pytest.raises(InputError, match="another sweep"):
        small(out="s")


def test_values_stay_text_in_the_spreadsheet():
    small(1, vary=("name", ["=1+1", "-2"]), out="s")
    with Path("s/trials.csv").open() as stream:
        assert {row["value"] for row in csv.DictReader(stream)} == {"'=1+1", "-2"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--sf", "2:1:0.1"], "FROM:TO:STEP"),
        (["--sf", "0.5,1"], "safety_factor"),
        (["--sf", "1:9:1e-9"], "limit"),
        (["--trials", 0], "at least one trial"),
        (["--risk", 1], "0.01 for 1 %"),
        (["--risk", 1e-6], "--method rare"),
        (["--vary", "world.wind.sped=1,2"], "did you mean 'speed'"),
        (["--vary", "world.latency=0,0"], "all different"),
        (["--vary", "world.seed=1,2"], "cannot be varied"),
        (["--set", "controller.name=nope"], "unknown controller"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(cli, arguments, cause):
    outcome = cli("sweep", "head-on", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not Path("runs").exists()


def test_a_breach_fails_a_trial_and_is_named():
    stacked = {
        "starts": [[0, 0, 1], [0.05, 0, 1.64]],
        "targets": "starts",
        "vehicle": "crazyflie",
        "safety": {"r_col": 0.2, "vertical_stretch": 3},
        "world": {"positioning": "uwb"},
    }
    result = tps_sim.sweep(stacked, [1.05], risk=0.2)
    (row,) = result.summary.rows
    assert result.summary.recommended_safety_factor is None
    assert row.failures_by_kind == {"stretch": row.failures}
    assert f"{row.failures} entered the stretched R_col" in result.summary.conclusion


def test_the_confidence_is_of_the_accepted_risk_and_no_controller_is_a_best_case(monkeypatch):
    monkeypatch.setattr("tps_sim.sweeps.summary.RECHECKS", 0)
    unnamed, named = (
        tps_sim.sweep("head-on", [3], 20, risk=0.5, overrides={"world.positioning": "mocap"} | more)
        for more in ({}, {"controller": "pid"})
    )
    assert "is under the accepted risk of 50 %" in named.summary.conclusion
    assert "at most" not in named.summary.conclusion
    assert "best case" in unnamed.summary.conclusion
    assert "best case" not in str(named.summary)


def test_a_sweep_is_not_resumed_after_the_code_has_changed(monkeypatch):
    small(1, out="s")
    before = {path: path.read_bytes() for path in Path("s").iterdir()}
    monkeypatch.setattr("tps_sim.sweeps.study.code_identity", lambda: "other physics")
    with pytest.raises(InputError, match="physics or verdict"):
        small(1, out="s")
    assert {path: path.read_bytes() for path in Path("s").iterdir()} == before


@pytest.mark.parametrize(
    ("key", "name", "content"),
    [
        ("profile", "p.yaml", "world: {{latency: 0.0{}}}"),
        ("controller.file", "p.params", "1\t1\tMPC_XY_P\t0.{}\t9\n"),
        ("obstacles", "w.csv", "9,9,{},1,1,1\n"),
    ],
)
def test_a_sweep_is_not_resumed_after_a_file_has_changed(key, name, content, monkeypatch):
    monkeypatch.setattr("tps_sim.facade.sweeping._report", lambda *_: None)

    def sweep(digit):
        Path(name).write_text(content.format(digit))
        overrides = {"controller.name": "px4", key: name}
        return tps_sim.sweep("head-on", [2], 1, overrides=overrides, out="s").trials

    assert sweep(5) == sweep(5)
    with pytest.raises(InputError, match=r"other settings \(scenario\)"):
        sweep(6)


def test_a_long_sweep_says_so_before_it_starts(monkeypatch, caplog):
    monkeypatch.setattr("tps_sim.sweeps.exact.SLOW_SWEEP_SECONDS", 10)

    def stop(done, _):
        if done > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small(100_000, jobs=1, progress=stop)
    assert "This sweep will take about" in caplog.text
    assert "--method rare" in caplog.text


def test_a_scheduler_without_tps_sim_is_bad_input():
    without = (
        "import sys, time; sys.modules['tps_sim'] = None; from distributed import LocalCluster;"
        "cluster = LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address='127.0.0.1:0');"
        "print(cluster.scheduler_address, flush=True); time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", without], stdout=subprocess.PIPE) as process:
        try:
            with pytest.raises(InputError, match=r"the scheduler at \S+ needs the same tps-sim"):
                small(scheduler=process.stdout.readline().decode().strip())
        finally:
            process.kill()


def test_without_a_factor_for_every_wind_the_range_that_holds_is_given():
    winds, tilt = ("world.wind.speed", [0, 0.5, 15]), {"controller.max_tilt": 5}
    summary = tps_sim.sweep("head-on", [3], overrides=tilt, vary=winds, risk=0.5).summary
    assert not summary.risk_met
    assert "At SF 3 it is safe in winds up to 0.5 m/s. The wind is uniform" in summary.conclusion
