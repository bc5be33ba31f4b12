"""The rare method on flights, with fewer of them than it takes by default, and so less exact."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from scipy.stats import norm

import tps_sim
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.setup import with_engine_defaults
from tps_sim.formats.results.stored import write_plan
from tps_sim.sweeps.rare import flights, rows, splitting
from tps_sim.sweeps.rare.failures import failures_of
from tps_sim.sweeps.rare.widening import Widening, widening_for
from tps_sim.sweeps.trials import Case, fly_trials

# At right angles and 1 m/s, a lag of t parts two drones by t / sqrt 2. So their clocks move them
# by 0.1 m, as a deviation.
CROSSING = {
    "starts": [[-2, 0, 1], [0, -2, 1]],
    "targets": [[1.3, 0, 1], [0, 1.3, 1]],
    "limits": {"v_max": 1, "a_max": 1.5},
    "safety": {"r_col": 0.3},
    "vehicle": {"preset": "hummingbird", "arm": 0.1, "rotor_radius": 0.04},
    "controller": "pid",
    "world": {"start_jitter": 0.1, "downwash": False},
}


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(rows, "MAX_TRIALS", 60)
    monkeypatch.setattr(rows, "POPULATION", 120)
    monkeypatch.setattr(splitting, "THINNING", 1)
    monkeypatch.setattr("tps_sim.sweeps.summary.RECHECKS", 0)


def factor_for(chance):
    return 1 + norm.isf(chance) * 0.1 / 0.3


def rare(scenario, factors=None, risk=1e-3, **more):
    more = more if "scheduler" in more else {"jobs": 1} | more
    return tps_sim.sweep(scenario, factors, risk=risk, method="rare", **more).summary


def test_it_meets_a_closed_form(cli):
    Path("s.json").write_text(json.dumps(CROSSING))
    factors = f"1.2,{factor_for(1e-4)},{factor_for(1e-13)}"
    options = "--risk", 1e-6, "--method", "rare", "--jobs", 1, "--out", "s"
    outcome = cli("sweep", "s.json", "--sf", factors, *options)
    summary = json.loads(Path("s/sweep.json").read_text())
    counted, split, roomy = summary["rows"]
    assert (outcome.code, summary["recommended_safety_factor"]) == (0, roomy["safety_factor"])
    assert counted["failure_estimate"] == pytest.approx(norm.sf(0.6), abs=0.15)
    assert (split["failures"], split["doubts"]) == (0, [])
    assert 1e-4 / 4 < split["failure_estimate"] < 4e-4
    assert 1e-4 < split["failure_upper_bound"] < 2e-3
    parts = split["splitting"]["sampling_bound"], split["splitting"]["missed_mode_allowance"]
    assert split["failure_upper_bound"] == pytest.approx(sum(parts))
    assert (roomy["failure_estimate"], roomy["failure_upper_bound"] < 1e-6) == (0, True)
    for words in ("the model's risk, not the world's", "approximate"):
        assert words in " ".join(outcome.out.split())
    assert Path("s/sweep-tail.png").exists()


def test_a_failure_that_it_reports_is_replayed_by_run(cli):
    summary = rare(CROSSING, [factor_for(1e-3)], out="s", risk=1e-6)
    worst = summary.rows[0].worst_steered
    assert (summary.rows[0].failures, worst.verdict != "safe") == (0, True)
    replay = cli(*shlex.split(summary.replay_command)[1:], "--json")
    assert (replay.code, replay.json["min_separation"]) == (1, worst.min_separation)


def test_close_steady_pairs_do_not_hide_a_far_one_that_varies():
    """With six drones, the crossing pair is followed alone."""
    beside = [[5, 5, 1], [5.31, 5, 1], [8, 5, 1], [8.31, 5, 1]]
    scenario = tps_sim.load_scenario(CROSSING, overrides={"safety.safety_factor": factor_for(1e-4)})
    write_plan(tps_sim.plan(scenario), Path("plan.json"))
    document = json.loads(Path("plan.json").read_text())
    standing = [{"name": f"p{k}", "start": start, "legs": []} for k, start in enumerate(beside)]
    document["drones"] = standing + document["drones"]
    Path("plan.json").write_text(json.dumps(document))
    show = {"show": "plan.json"} | {key: CROSSING[key] for key in ("vehicle", "world")}
    summary = rare(show, vary=("world.start_jitter", [0.1, 0.01]), risk=1e-6)
    unsteady, steady = summary.rows
    assert 1e-4 / 4 < unsteady.failure_estimate < 4e-4
    assert unsteady.worst_steered.verdict != "safe"
    assert (summary.risk_met, summary.holds_at) == (False, ["0.01"])
    assert 0.3 < steady.separation_at_risk <= 0.31
    assert "none of 300 flights failed with the random disturbances 4 times" in summary.conclusion


def alone(top_speed, **world):
    """One drone, so that no separation says anything of a loss."""
    return {
        "starts": [[0, 0, 1.3]],
        "targets": [[0, 1, 1.3]],
        "limits": {"v_max": 1, "a_max": 1},
        "vehicle": {"preset": "hummingbird", "max_rotor_speed": top_speed},
        "world": world,
    }


@pytest.mark.parametrize(
    "scenario",
    [
        alone(535, mass_spread=0.05, thrust_spread=0.05),
        alone(600, unmodelled_force={"acceleration": 0.1, "vertical_ratio": 19, "time": 3}),
    ],
    ids=["too heavy for its motors", "pushed into the ground"],
)
def test_a_loss_that_begins_with_saturation_is_found(scenario):
    summary = rare(scenario, [1.5], risk=1e-6)
    (row,) = summary.rows
    assert (row.failures, summary.recommended_safety_factor) == (0, None)
    assert (row.worst_steered.verdict, row.failure_estimate > 1e-6) == ("lost", True)
    assert "most of it by a lost drone" in summary.conclusion


def test_a_limit_other_than_separation_is_counted():
    """A clock that is t late puts a drone t m behind at 1 m/s, and 3 cm more as it brakes."""
    limit = {"safety.max_tracking_error": 0.1 * norm.isf(1e-4 / 4) + 0.03}
    summary = rare(CROSSING, [factor_for(1e-30)], risk=1e-6, overrides=limit)
    assert 1e-4 / 4 < summary.rows[0].failure_estimate < 4e-4
    assert "most of it by tracking" in summary.conclusion


def test_a_bound_that_is_too_wide_says_how_many_trials_it_would_take():
    (row,) = rare(CROSSING, [factor_for(1e-3)]).rows
    summary = rare(CROSSING, [factor_for(1e-3)], risk=1.5 * row.failure_estimate, trials=60)
    trials = summary.rows[0].splitting.trials_to_decide
    assert (summary.risk_met, trials > row.trials) == (False, True)
    assert f"--trials {trials}" in summary.conclusion


def test_a_row_that_is_too_close_to_call_is_run_again_with_more_flights():
    (row,) = rare(CROSSING, [factor_for(1e-4)], risk=1e-6).rows
    risk = 0.9 * row.failure_upper_bound
    (again,) = rare(CROSSING, [factor_for(1e-4)], risk=risk).rows
    assert again.splitting.trials == 2 * row.splitting.trials
    assert (again.trials, again.failure_upper_bound > 1e-4) == (row.trials, True)


def test_no_row_is_run_again_below_a_factor_that_has_failed(monkeypatch):
    asked = []
    monkeypatch.setattr(rows, "_rerun_if_close", lambda row, *_: asked.append(row) or row)
    summary = rare(CROSSING, [1.05, 1.1])
    assert [row.safety_factor for row in summary.rows] == [1.05, 1.1]
    assert [row.safety_factor for row in asked] == [1.1]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"overrides": {"world.start_jitter": 0}}, "nothing in this"), ({"trials": 5}, "at least 30")],
)
def test_without_plain_trials_that_vary_nothing_is_recommended(changes, reason):
    summary = rare(CROSSING, [4], **changes)
    assert not summary.risk_met
    assert reason in summary.conclusion


def test_nothing_is_recommended_if_the_plain_trials_contradict_the_bound(monkeypatch):
    monkeypatch.setattr(flights, "failures_of", lambda *_: {})
    summary = rare(CROSSING, [factor_for(0.1)])
    assert (summary.risk_met, summary.rows[0].failure_upper_bound > 0.05) == (False, True)
    assert "more than splitting explains" in summary.conclusion


def test_it_resumes_and_does_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr("tps_sim.facade.sweeping._report", lambda *_: None)

    def found(**more):
        return rare(CROSSING, [factor_for(0.02)], risk=1e-4, **more).rows

    first, journal = found(out="s"), Path("s/journal.jsonl")
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:-3]) + lines[-3][:20])
    assert found(out="s") == first
    assert journal.read_bytes().count(b"\n") == len(lines)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, protocol="tcp", **local) as cluster:
        assert found(scheduler=cluster.scheduler_address) == first


def case_of(scenario):
    scenario = with_engine_defaults(tps_sim.load_scenario(scenario), "fast")
    show = with_merged_criteria(scenario, tps_sim.plan(scenario))
    return Case((None, 1.5), scenario, show, "fast")


def flown(scaled, trial=0, cutoff=np.inf):
    return scaled.fly([scaled.spec(trial)], [cutoff])[0]


def test_a_drone_is_followed_alone_unless_a_wake_reaches_it():
    grid = [[3.0 * x, 3.0 * y, 10] for x in range(3) for y in range(3)]
    starts = np.array([*grid, [0, 0, 11.5]])
    scenario = {"starts": starts.tolist(), "targets": (starts + 1).tolist(), "vehicle": "x500"}
    world = {"unmodelled_force": {"acceleration": 0.2}, "start_jitter": 0.05}
    safety = {"r_col": 0.8, "max_tracking_error": 0.001}
    scaled = flights.ScaledCase(case_of(scenario | {"safety": safety, "world": world}), 2.0)
    failures = flown(scaled, 5)[1]
    below, apart = flights.find_roots(scaled, [(5, failures[0,]), (5, failures[8,])])
    assert (9 in below.flown, len(below.flown), apart.flown) == (True, 4, (8,))


def test_a_flight_that_is_cut_off_has_only_the_failures_so_far():
    scaled = flights.ScaledCase(case_of(CROSSING), widening=Widening(0.5))
    failures = flown(scaled)[1]
    assert [*failures] == [(0, 1)]
    began = failures[0, 1].time
    assert flown(scaled, cutoff=began - 0.1)[1] == {}
    assert [each.time for each in flown(scaled, cutoff=began + 0.1)[1].values()] == [began]


def test_a_verdict_that_names_no_drone_is_still_a_failure():
    found, failures = flown(flights.ScaledCase(case_of(CROSSING | {"world": {}})))
    assert failures == {}
    assert [*failures_of(found.model_copy(update={"verdict": "violation"}), None, True)] == [()]


@pytest.mark.parametrize(
    "hazard",
    [
        {
            "obstacles": [{"sphere": {"centre": [3, 0, 50], "radius": 0.02}}],
            "world": {"positioning": {"preset": "perfect", "drift": 0.5, "shared": 1}},
        },
        {"faults": [{"kind": "rtk", "time": 0, "drones": ["d2"]}]},
    ],
)
def test_a_target_is_widened_for_a_wander_that_moves_no_closest_pair(hazard, monkeypatch):
    def stop(simulator, *_):
        raise InterruptedError(simulator.widening)

    monkeypatch.setattr(rows, "estimate_by_splitting", stop)
    starts = np.array([[0, 0, 50], [0, 1, 50], [0, 12, 50]])
    ends = {"starts": starts.tolist(), "targets": (starts + np.array([0, 0.2, 0])).tolist()}
    with pytest.raises(InterruptedError) as stopped:
        rare(CROSSING | ends | {"world": {}} | hazard, [1.0])
    widening = stopped.value.args[0]
    if "obstacles" in hazard:  # the pair drifts as one, so only the obstacle needs it
        assert (widening.obstacles > 0.15, widening.r_col < 0.03) == (True, True)
    else:
        assert widening.r_col > 0.3  # R_col doubles by a noise scale of 2


def test_r_col_is_widened_only_where_drones_wander_about_as_far():
    def widening(spread):
        trial = {"safety_factor": 1, "value": None, "trial": 0, "seed": 0, "verdict": "safe"}
        gaps = ({"min_separation": 9 + sign * spread} for sign in (-1, 1))
        plain = [rows.Trial(**trial, **gap, max_tracking_error=0) for gap in gaps]
        return widening_for(plain, case_of(CROSSING | {"safety": {"r_col": 1}})).r_col

    assert (widening(0.05) < 0.01, widening(2)) == (True, 6)


def test_a_keep_out_area_far_smaller_than_the_wander_is_widened_until_it_is_hit():
    area = [[20, 0], [20.12, 0], [20.12, 0.12], [20, 0.12]]
    hover = alone(1500, positioning={"preset": "perfect", "drift": 5}) | {
        "starts": [[0, 0, 300]],
        "targets": [[0, 0.1, 300]],
        "airspace": {"keep_out": [area]},
    }
    case = case_of(hover)
    widening = widening_for(fly_trials(case, range(60)), case)

    def hits(widening):
        scaled = flights.ScaledCase(case, 3.0, widening.times(2.0))
        trials = flights.fly_scaled_trials(scaled, range(200))
        return sum(each.kind == "keep_out" for trial in trials for each in trial.failures)

    assert (hits(Widening()), hits(widening) > 10) == (0, True)


def test_the_radius_near_the_ground_is_widened_but_stays_short_of_drones_on_their_pads():
    pads = [[9, 9, 0], [9.8, 9, 0]]
    ends = {key: CROSSING[key] + pads for key in ("starts", "targets")}
    safety = {"r_col": 0.6, "near_ground": {"height": 0.5, "r_col": 0.2}}
    case = case_of(CROSSING | ends | {"safety": safety | {"safety_factor": 2}})
    trial = {"safety_factor": 1, "value": None, "trial": 0, "seed": 0, "verdict": "safe"}
    plain = [rows.Trial(**trial, min_separation=None, max_tracking_error=k) for k in (1, 3)]
    wider = widening_for(plain, case).times(splitting.MAX_SCALE - 1).applied_to(case.show.criteria)
    assert 0.6 < wider.pair_rules().near_ground.radius < 0.8


def test_a_search_that_widens_a_limit_onto_a_parked_drone_says_that_it_stalled(monkeypatch):
    monkeypatch.setattr(rows, "widening_for", lambda *_: Widening(r_col=1.0))
    pads = [[9, 9, 0], [9.8, 9, 0]]
    summary = rare(CROSSING | {"starts": pads, "targets": pads}, [1.5])
    assert (summary.risk_met, "the search stalled" in summary.conclusion) == (False, True)
    assert len(summary.rows[0].splitting.levels) < splitting.MAX_LEVELS
