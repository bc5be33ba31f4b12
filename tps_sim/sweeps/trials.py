"""Fly ordinary Monte Carlo trials: one flight for each random seed."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tps_sim.controllers.compiled import COMPILED
from tps_sim.envs.draws import TrialSpec
from tps_sim.flight.setup import Engine
from tps_sim.flight.trial import MAX_TINY_TRIALS, fly_many
from tps_sim.model.findings import Findings
from tps_sim.model.show import Show
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps.results import Trial

BATCH_STEPS = 1_600_000  # drone-steps of the fused engine in one batch: a fraction of a second
LONG_FLIGHT_STEPS = 2_000_000  # drone-steps

RowKey = tuple[str | None, float]  # of a row: the varied key's value, and the safety factor


class Case(NamedTuple):
    """The scenario, show and engine that are flown for one row of a sweep.

    The show carries the criteria that it is judged by.
    """

    key: RowKey
    scenario: Scenario
    show: Show
    engine: Engine

    @property
    def fused(self) -> bool:
        """Whether its flights run wholly in compiled code, and so release the GIL."""
        return self.engine == "fast" and self.scenario.controller.name in COMPILED

    @property
    def steps(self) -> float:
        """The approximate cost of one flight: the number of drones times the physics steps."""
        seconds = self.show.trajectories.end + 2
        return len(self.scenario.starts) * seconds * self.scenario.simulation.rate

    def batches(self, numbers: Sequence[int]) -> list[list[int]]:
        """Split trial numbers into batches, each of which is one task for a worker."""
        size = max(1, min(int(BATCH_STEPS / self.steps), MAX_TINY_TRIALS)) if self.fused else 1
        return [list(numbers[begin : begin + size]) for begin in range(0, len(numbers), size)]


def trial_seed(scenario: Scenario, trial: int) -> int:
    """Return a trial's disturbance seed, which is the same at every safety factor.

    It has 40 bits, so that a spreadsheet does not round it.
    """
    return _derived_seed(scenario.disturbance_seed, trial)


@lru_cache(maxsize=2**12)  # the rare method flies a trial many times over
def _derived_seed(seed: int, trial: int) -> int:
    """Return the seed of a sweep's trial."""
    return int(np.random.SeedSequence([seed, trial]).generate_state(1, np.uint64)[0]) >> 24


def fly_trials(case: Case, numbers: Sequence[int]) -> list[Trial]:
    """Fly the trials with these numbers, and return their records."""
    seeds = [trial_seed(case.scenario, number) for number in numbers]
    specs = [TrialSpec(seed, case.scenario.world.redraws) for seed in seeds]
    flown = fly_many(case.scenario, case.show, case.engine, specs)
    return [
        trial_record(case, number, seed, trial.findings)
        for number, seed, trial in zip(numbers, seeds, flown, strict=True)
    ]


def trial_record(case: Case, number: int, seed: int, found: Findings) -> Trial:
    """Build a trial's record from the findings of its flight."""
    return Trial(
        safety_factor=case.key[1],
        value=case.key[0],
        trial=number,
        seed=seed,
        verdict=found.verdict,
        min_separation=found.min_separation,
        max_tracking_error=found.max_tracking_error,
        failed_by=failure_kinds(found),
    )


def failure_kinds(found: Findings) -> tuple[str, ...]:
    """Return the distinct ways in which a flight failed, such as "lost" or "separation"."""
    kinds = ["lost"] if found.lost else []
    if found.violations:
        kinds.append("separation")
    return tuple(dict.fromkeys(kinds + [breach.kind for breach in found.breaches]))
