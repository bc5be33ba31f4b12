"""Trials that are flown at once find exactly what each finds alone."""

import math

import numpy as np
import pytest

import tps_sim
from tps_sim.controllers import PID
from tps_sim.envs.draws import TrialSpec
from tps_sim.flight import trial
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.setup import with_engine_defaults
from tps_sim.kernels.columns import SIMD_WIDTH
from tps_sim.model.criteria import Criteria
from tps_sim.model.show import Show
from tps_sim.model.trajectories import Trajectories

ROUGH = {
    "wind": {"speed": 3, "turbulence": "moderate", "profile": "log"},
    "positioning": {"preset": "rtk", "drift": 0.1, "shared": 0.5},
    "unmodelled_force": {"acceleration": 0.4},
    "velocity_drift": {"level": 0.05, "vertical": 0.1},
    **{"latency": 0.01, "start_jitter": 0.3, "mass_spread": 0.1, "thrust_spread": 0.1},
    "noise_scale": 1.5,
}
PADS = [[1.6 * k, 0, 0] for k in range(7)]
STACKED = {  # they take off, and end in each other's wakes
    "starts": PADS,
    "targets": [[3.2 * (k // 2), 0, 2 + 1.6 * (k % 2)] for k in range(7)],
    "limits": {"v_max": 2, "a_max": 1.5},
    "safety": {"r_col": 1, "safety_factor": 1.1},
    "vehicle": "x500",
    "world": ROUGH,
}
ALL_PAIR_RULES = {
    "r_col": 1,
    "safety_factor": 1.05,
    "vertical_stretch": 1.3,
    "near_ground": {"height": 1, "r_col": 0.9},
    "max_tracking_error": 1.5,
}
SURROUNDINGS = {
    "obstacles": [{"sphere": {"centre": [3, 1.1, 2], "radius": 0.3}}],
    "airspace": {"ceiling": 4.2},
}
SUBSETS = [(0, 1), (2,), None, (1, 2, 3), (3, 4, 5, 6), (0, 1, 2, 3, 4)]


def planned(given):
    scenario = with_engine_defaults(tps_sim.load_scenario(given), "fast")
    return scenario, with_merged_criteria(scenario, tps_sim.plan(scenario))


@pytest.fixture
def sizes(monkeypatch):
    """The number of trials in each flight that is set up."""
    found, set_up = [], trial.set_up_trials

    def counted(scenario, show, specs, criteria):
        found.append(len(specs))
        return set_up(scenario, show, specs, criteria)

    monkeypatch.setattr(trial, "set_up_trials", counted)
    return found


@pytest.mark.parametrize(
    "changes",
    [{}, {"safety": ALL_PAIR_RULES}, SURROUNDINGS, {"controller": "skybrush"}],
    ids=["plain", "pair rules", "surroundings", "skybrush"],
)
def test_together_they_find_what_they_find_alone(changes, sizes):
    scenario, show = planned(STACKED | changes)
    redraws = [((k, 0.3), (k + 1, 0.1))[: k % 3] for k in range(35)]
    specs = [TrialSpec(k // 2, redraws[k], SUBSETS[k % 6]) for k in range(35)]
    cutoffs = [1 + k / 10 if k % 5 == 0 else math.inf for k in range(35)]
    together = trial.fly_many(scenario, show, "fast", specs, cutoffs)
    assert max(sizes) >= 4
    for spec, cutoff, found in zip(specs, cutoffs, together, strict=True):
        assert [found] == trial.fly_many(scenario, show, "fast", [spec], [cutoff])
    ended = [found for found, finished in together if finished]
    assert len({found.verdict for found in ended}) > 1
    assert len({found.duration for found in ended}) > 5
    assert any(found.violations for found in ended)


def test_run_replays_each_trial_of_a_sweep(sizes, monkeypatch):
    monkeypatch.setattr("tps_sim.sweeps.summary.RECHECKS", 0)
    jittered = {"world.start_jitter": 0.4}
    result = tps_sim.sweep("head-on", [1.1], trials=40, risk=0.2, jobs=1, overrides=jittered)
    assert max(sizes) > 30
    for each in result.trials[::4]:
        changes = jittered | {"world.seed": each.seed, "safety.safety_factor": 1.1}
        scenario = tps_sim.load_scenario("head-on", overrides=changes)
        alone = tps_sim.fly(scenario, tps_sim.plan(scenario), engine="fast").summary
        assert (alone.verdict, alone.min_separation) == (each.verdict, each.min_separation)


def test_a_drone_that_is_lost_leaves_the_other_trials_alone():
    scenario, show = planned(STACKED | {"world": ROUGH | {"mass_spread": 0.25, "latency": 0.1}})
    specs = [TrialSpec(seed, drones=(0, 1)) for seed in range(24)]
    together = trial.fly_many(scenario, show, "fast", specs)
    assert any(found.lost for found, _ in together)
    assert together == [trial.fly_many(scenario, show, "fast", [spec])[0] for spec in specs]


def test_trials_with_faults_or_with_late_drones_in_motion_fly_alone(monkeypatch):
    def stop(setup, _):
        raise InterruptedError(len(setup.trials))

    def first_flight(scenario, show):
        with pytest.raises(InterruptedError) as stopped:
            trial.fly_many(scenario, show, "fast", [TrialSpec(0), TrialSpec(1)])
        return stopped.value.args[0]

    monkeypatch.setattr(trial, "create_flight", stop)
    scenario, show = planned(STACKED)
    faulty = planned(STACKED | {"faults": [{"kind": "rtk", "time": 1, "drones": "all"}]})
    curves = [(np.array([0.0, 1.0]), np.array([[[x, 0, 5], [0, 1, 0]]])) for x, _, _ in PADS]
    moving = Show(Trajectories.of("abcdefg", curves), "plan", Criteria(r_col=1))
    assert [first_flight(*each) for each in ((scenario, show), faulty, (scenario, moving))] == [
        2,
        1,
        1,
    ]


class OwnPID(PID):
    """A subclass is a user's controller, and so is stepped from Python."""


@pytest.mark.parametrize(
    ("engine", "controller"), [("fast", "pid"), ("fast", f"{__name__}:OwnPID"), ("aviary", "pid")]
)
def test_a_trials_redraws_reach_every_stepper(engine, controller):
    """The flock fills its SIMD lanes exactly, so that its tables have no padding of their own."""
    starts = np.array([[k, 0, 1] for k in range(SIMD_WIDTH)])
    given = {
        **{"starts": starts.tolist(), "targets": (starts + 0.01).tolist(), "vehicle": "crazyflie"},
        **{"safety": {"r_col": 0.3}, "controller": controller, "world": {"positioning": "rtk"}},
    }

    def errors(in_world, in_spec):
        scenario = tps_sim.load_scenario(given, overrides={"world.redraws": in_world})
        show = with_merged_criteria(scenario, tps_sim.plan(scenario))
        flown = with_engine_defaults(scenario, engine), show, engine
        return trial.fly_many(*flown, [TrialSpec(0, in_spec)], [0.1])[0].findings.tracking_errors

    redraws = ((5, 1.0),)
    assert errors(redraws, redraws) == errors((), redraws) != errors((), ())
