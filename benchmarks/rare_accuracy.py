"""The rare method against the truth, on `paper-30-gusty` and on four small cases.

python benchmarks/rare_accuracy.py row                # ten seeds at SF 1.9, and its truth
python benchmarks/rare_accuracy.py saturation         # twenty repeats, and the truth; also
python benchmarks/rare_accuracy.py two-ways           # landing and skybrush
python benchmarks/rare_accuracy.py landing --repeats 5 --blocks 2

Each repeat and each block of plain trials is kept under runs/rare-accuracy, so the work can be done
in parts. Delete that folder after a change of the physics or of the method.
"""

import argparse
import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import report
from scipy.stats import chi2, norm

import tps_sim
from tps_sim.envs.draws import BUILD, Draws, TrialSpec
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.setup import with_engine_defaults
from tps_sim.flight.trial import fly_many, fly_trial
from tps_sim.model.show import Show
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps import summary
from tps_sim.sweeps.rare.failures import failures_of
from tps_sim.sweeps.trials import Case
from tps_sim.sweeps.workers import worker_pool

FOLDER = Path("runs", "rare-accuracy")
TASK, BLOCK = 2_500, 50_000  # plain trials: for one worker at a time, and in one stored block
BLOCKS = {"row": 14, "landing": 8, "skybrush": 4}

# With these, a flight of paper-30-gusty is the same as at 9e2eb02.
RELEASED_PHYSICS = {
    "world.wind.profile": "uniform",
    "world.unmodelled_force.acceleration": 0,
    "world.velocity_drift.level": 0,
    "world.velocity_drift.vertical": 0,
}
ROW_SECONDS = 2.5  # its failures come at take-off, before this time

SPREADS = {"mass_spread": 0.05, "thrust_spread": 0.05}
CROSSING_CHANCE, SPEED, JITTER, R_COL = 2e-5, 1.0, 0.1, 0.3
CASES: dict[str, dict[str, Any]] = {
    # A drone that is both heavy and weak runs out of thrust, and sinks to the ground.
    "saturation": {
        "starts": [[0, 0, 1.3]],
        "targets": [[0, 1, 1.3]],
        "limits": {"v_max": 1, "a_max": 1},
        "vehicle": {"preset": "hummingbird", "max_rotor_speed": 546},
        "controller": "pid",
        "world": SPREADS,
    },
    # Such a drone, or two clocks that bring a crossing pair too close. At right angles, a lag of t
    # parts them by v t / sqrt 2, and the two clocks change the lag by sqrt 2 x JITTER.
    "two-ways": {
        "starts": [[-2, 0, 1], [0, -2, 1]],
        "targets": [[1.3, 0, 1], [0, 1.3, 1]],
        "limits": {"v_max": SPEED, "a_max": 1.5},
        "safety": {
            "r_col": R_COL,
            "safety_factor": 1 + norm.isf(CROSSING_CHANCE) * SPEED * JITTER / R_COL,
        },
        "vehicle": {
            **{"preset": "hummingbird", "max_rotor_speed": 555},
            **{"arm": 0.1, "rotor_radius": 0.04},  # under R_col wide
        },
        "controller": "pid",
        "world": SPREADS | {"start_jitter": JITTER, "downwash": False},
    },
    # The last two were chosen after the method was fixed, and set near 5e-5 by plain trials alone.
    # At the end of a fast descent in gusts, a drone hits the ground too hard or tips over.
    "landing": {
        "starts": [[0, 0, 12]],
        "targets": [[3, 0, 0]],
        "limits": {"v_max": 3, "a_max": 2},
        "vehicle": "show-drone",
        "controller": "ardupilot",
        "simulation": {"arrival_tolerance": 5},
        "world": {"wind": {"speed": 4.8, "turbulence": "natural"}, "positioning": "rtk"},
    },
    # A row of drones moves along itself, and one lags the show so far that the next catches up.
    "skybrush": {
        "starts": [[0, 3 * k, 6] for k in range(5)],
        "targets": [[0, 3 * k + 4, 6] for k in range(5)],
        "limits": {"v_max": 3, "a_max": 2},
        "safety": {"r_col": 1.4, "safety_factor": 1.1},
        "vehicle": "show-drone",
        "controller": "skybrush",
        "simulation": {"arrival_tolerance": 5},
        "world": {
            "wind": {"speed": 4, "turbulence": "natural"},
            **{"positioning": "rtk", "start_jitter": 0.05},
            **{"mass_spread": 0.03, "thrust_spread": 0.03},
        },
    },
}


def stored(name: str, compute: Callable[[], Any]) -> Any:
    """Return the result that is kept under this name, after computing it if there is none."""
    path = FOLDER / f"{name}.json"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def load(name: str, seed: int = 0) -> Scenario:
    """Return a case's scenario, with this seed for its disturbances."""
    if name == "row":
        changes = RELEASED_PHYSICS | {"safety.safety_factor": 1.9, "world.seed": seed}
        return tps_sim.load_scenario("paper-30-gusty", overrides=changes)
    return tps_sim.load_scenario(CASES[name], overrides={"world.seed": seed})


def planned(name: str) -> tuple[Scenario, Show]:
    """Return a case's scenario and show, as a sweep flies them."""
    scenario = with_engine_defaults(load(name), "fast")
    return scenario, with_merged_criteria(scenario, tps_sim.plan(scenario))


def rare_row(name: str, seed: int, jobs: int | None) -> dict[str, Any]:
    """Return the row of one rare sweep."""
    scenario = load(name, seed)
    with patch.object(summary, "RECHECKS", 0):  # PyBullet has no part in the bound
        factors = [scenario.safety.safety_factor]
        result = tps_sim.sweep(scenario, factors, risk=1e-6, method="rare", jobs=jobs)
    return result.summary.rows[0].model_dump(mode="json")


def failing_trials(case: Case, job: tuple[range, float]) -> list[str]:
    """Return the first failure of each plain trial, with these seeds, that fails before a time."""
    seeds, cutoff = job
    specs = [TrialSpec(seed) for seed in seeds]
    flown = fly_many(case.scenario, case.show, "fast", specs, [cutoff] * len(specs))
    failures = (failures_of(found, None, finished).values() for found, finished in flown)
    firsts = [(seed, next(iter(each))) for seed, each in zip(seeds, failures, strict=True) if each]
    return [
        f"{each.kind} of {each.drones} at {each.time:.1f} s, seed {seed}" for seed, each in firsts
    ]


def plain_failures(name: str, block: int, jobs: int | None) -> list[str]:
    """Return the failures in a block of plain trials. Those of the row are cut off early."""
    case = Case((None, 0.0), *planned(name), "fast")
    cutoff, first = ROW_SECONDS if name == "row" else math.inf, BLOCK * block
    tasks = [(case, (range(k, k + TASK), cutoff)) for k in range(first, first + BLOCK, TASK)]
    with worker_pool(jobs, None, threads=False) as workers:
        return [each for _, found in sorted(workers.map(failing_trials, tasks)) for each in found]


def too_heavy_chance(name: str) -> float:
    """Return the chance that a drone is lost for its mass and thrust, by quadrature.

    For each mass, bisection finds the least thrust with which it is not lost. Both are normal and
    cut at three deviations.
    """
    scenario, show = planned(name)

    def lost(drone: int, mass: float, thrust: float) -> bool:
        def fixed(draws: Draws, stream: int, *shape: int) -> np.ndarray:
            numbers = np.zeros((1, draws.count, *shape))
            if stream == BUILD:
                numbers[0, drone] = mass, thrust
            return numbers

        with patch.object(Draws, "fixed_in_flock", fixed):
            return bool(fly_trial(scenario, show, "fast", 0).lost)

    def chance_given(drone: int, mass: float) -> float:
        weak, strong = -3.0, 3.0
        if not lost(drone, mass, weak):
            return 0.0
        for _ in range(11):
            middle = (weak + strong) / 2
            weak, strong = (middle, strong) if lost(drone, mass, middle) else (weak, middle)
        return float(norm.cdf(strong))

    masses = np.linspace(0, 3, 61)  # no lighter drone is lost
    weights = -np.diff(norm.sf(masses - 0.025), append=0)
    drones = range(len(scenario.starts))
    return sum(np.dot(weights, [chance_given(k, mass) for mass in masses]) for k in drones)


def truth_of(name: str, blocks: int, jobs: int | None) -> float:
    """Print how a case's true failure probability is known, and return it."""
    if name in ("saturation", "two-ways"):
        heavy = stored(f"{name}-quadrature", partial(too_heavy_chance, name))
        crossing = CROSSING_CHANCE if name == "two-ways" else 0.0
        print(f"Truth: {heavy:.2g} by quadrature, and {crossing:.2g} by the closed form")
        return heavy + crossing
    found = [
        failure
        for k in range(blocks)
        for failure in stored(f"{name}-block-{k}", partial(plain_failures, name, k, jobs))
    ]
    print("Plain trials that failed:", *found, sep="\n  ")
    failures, trials = len(found), blocks * BLOCK
    if not failures:
        print(f"Truth: not known, as none of {trials:,} plain trials failed")
        return math.nan
    low, high = chi2.ppf([0.025, 0.975], [2 * failures, 2 * failures + 2]) / (2 * trials)
    truth = failures / trials
    print(f"Truth: {failures} of {trials:,} plain trials, {truth:.2g} ({low:.2g} to {high:.2g})")
    return truth


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("case", choices=["row", *CASES])
    for option in ("--repeats", "--blocks", "--jobs"):
        parser.add_argument(option, type=int)
    given = parser.parse_args()
    name, is_row = given.case, given.case == "row"
    repeats = (10 if is_row else 20) if given.repeats is None else given.repeats
    blocks = BLOCKS.get(name, 0) if given.blocks is None else given.blocks
    truth = truth_of(name, blocks, given.jobs)
    rows = [stored(f"{name}-{k}", partial(rare_row, name, k, given.jobs)) for k in range(repeats)]
    if not rows:
        return
    estimates = np.array([row["failure_estimate"] for row in rows])
    bounds = np.array([row["failure_upper_bound"] for row in rows])
    print("Estimates:", *(f"{each:.2g}" for each in estimates))
    print("Bounds:   ", *(f"{each:.2g}" for each in bounds))
    print(f"Mean estimate over the truth: {estimates.mean() / truth:.2f}")
    if is_row:
        report("Highest estimate over the lowest", estimates.max() / estimates.min(), "x", most=10)
        report(
            "Lowest bound over the highest estimate", bounds.min() / estimates.max(), "x", least=1
        )
    report(f"Of {repeats} bounds, cover the truth", 100 * np.mean(bounds >= truth), " %", least=90)
    report("Median bound over the truth", float(np.median(bounds)) / truth, "x", most=20)


if __name__ == "__main__":
    main()
