"""Flights without a log, for sweeps and other studies of many trials."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from tps_sim.envs.downwash import MAX_UNLISTED_DRONES
from tps_sim.envs.draws import TrialSpec
from tps_sim.flight.loop import create_flight, fly_to_end
from tps_sim.flight.setup import Engine, set_up_trials
from tps_sim.flight.shared_setup import shared_setup_for
from tps_sim.model.criteria import Criteria
from tps_sim.model.findings import Findings
from tps_sim.model.show import Show
from tps_sim.monitoring.trial_monitors import are_watched_together
from tps_sim.scenarios.schema import Scenario

MAX_TINY_TRIALS = 96  # in one flight; more would gain nothing
# Where each trial's monitor is called from Python, more trials or rows mean more such calls.
MAX_WATCHED_SINGLY, MAX_ROWS = 12, 128


class FlownTrial(NamedTuple):
    """What a trial's monitor found, and whether the trial was flown to its end."""

    findings: Findings
    finished: bool


def fly_trial(scenario: Scenario, show: Show, engine: Engine, seed: int) -> Findings:
    """Fly once without a log, and return the findings that `fly` gives with this `world.seed`.

    The scenario must have passed through `with_engine_defaults`.
    """
    return fly_many(scenario, show, engine, [TrialSpec(seed, scenario.world.redraws)])[0].findings


def fly_many(
    scenario: Scenario,
    show: Show,
    engine: Engine,
    specs: Sequence[TrialSpec],
    cutoffs: Sequence[float] | None = None,
    criteria: Criteria | None = None,
) -> list[FlownTrial]:
    """Fly trials as `fly_trial` does. Each one's result is the same as if it were flown alone.

    A few drones leave most SIMD lanes empty, so the fast engine flies several such trials at once.

    Args:
        cutoffs: For each trial, a time at which to cut it off if its plan has not ended by then.
        criteria: What to judge by, in place of the scenario's and the show's.
    """
    cutoffs = cutoffs or [math.inf] * len(specs)
    shared = shared_setup_for(scenario, show)
    limits = [1] * len(specs)
    if engine == "fast" and shared.trials_can_share:
        sizes = (len(spec.drones or shared.names) for spec in specs)
        limits = [_trials_in_a_flight(size, criteria or shared.criteria) for size in sizes]
    flown: dict[int, FlownTrial] = {}
    for group in _groups(limits, cutoffs):
        setup = set_up_trials(scenario, show, [specs[k] for k in group], criteria)
        with closing(create_flight(setup, engine)) as flight:
            found = fly_to_end(setup, flight, cutoffs=[cutoffs[k] for k in group])
        for k, findings, trial in zip(group, found, setup.trials, strict=True):
            flown[k] = FlownTrial(findings, cutoffs[k] >= trial.due)
    return [flown[k] for k in range(len(specs))]


def _trials_in_a_flight(drones: int, criteria: Criteria) -> int:
    """Return how many trials of so many drones are best flown at once."""
    if are_watched_together(drones, criteria):
        return MAX_TINY_TRIALS
    return min(MAX_WATCHED_SINGLY, MAX_ROWS // drones) if drones <= MAX_UNLISTED_DRONES else 1


def _groups(limits: Sequence[int], cutoffs: Sequence[float]) -> Iterator[list[int]]:
    """Yield groups of trials that end at about one time, none larger than any member's limit."""
    alike: dict[int, list[int]] = {}
    for k in sorted(range(len(limits)), key=cutoffs.__getitem__):
        alike.setdefault(limits[k], []).append(k)
    for limit, trials in alike.items():
        yield from (trials[begin : begin + limit] for begin in range(0, len(trials), limit))
