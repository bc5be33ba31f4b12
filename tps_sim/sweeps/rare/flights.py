"""The flights of the rare method. Each function that takes a batch is one task for a worker.

Drones act on each other only through their wakes, and each has its own random numbers. So a failure
is followed with the fewest drones that reproduce it, at a small share of the whole flock's cost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tps_sim.envs.draws import Redraws, TrialSpec
from tps_sim.flight.trial import fly_many
from tps_sim.model.findings import Findings
from tps_sim.sweeps.rare.failures import Drones, Failure, failures_of, onset
from tps_sim.sweeps.rare.splitting import Chain, Particle
from tps_sim.sweeps.rare.widening import Widening
from tps_sim.sweeps.results import Steered
from tps_sim.sweeps.trials import Case, trial_record, trial_seed

SUBSET_SIZES = (4, 16, 64, 256)  # tried in turn, after the failure's own drones alone
WAKE_MEMORY = 6.0  # s before a failure, in which the nearest drones are looked for
TIME_TOLERANCE = 0.02  # s, within which a subset must reproduce a failure,
SIZE_TOLERANCE = 0.01  # and the share of R_col
MAX_ONSET_SHIFT = 2.0  # s that one move of a chain may shift a failure, so flights can end early
MIN_CUT_DURATION = 8.0  # s; a shorter show is always flown to its end

Outcome = tuple[str, float] | None  # the kind and time of a failure, if there is one


class ScaledCase(NamedTuple):
    """A row with its random disturbances times `scale`, and its targets wider."""

    case: Case
    scale: float = 1.0
    widening: Widening = Widening()

    def fly(
        self, specs: Sequence[TrialSpec], cutoffs: Sequence[float] | None = None
    ) -> list[tuple[Findings, dict[Drones, Failure]]]:
        """Fly trials as `fly_many` does; return what each monitor found, and the failures in it."""
        _, scenario, show, engine = self.case
        noise = {"noise_scale": self.scale * scenario.world.noise_scale}
        scaled = scenario.model_copy(update={"world": scenario.world.model_copy(update=noise)})
        assert show.criteria
        criteria = self.widening.applied_to(show.criteria) if any(self.widening) else None
        flown = fly_many(scaled, show, engine, specs, cutoffs, criteria)
        return [
            (found, failures_of(found, spec.drones, finished))
            for spec, (found, finished) in zip(specs, flown, strict=True)
        ]

    def spec(self, trial: int, redraws: Redraws = (), flown: Drones | None = None) -> TrialSpec:
        """Return what sets the trial with this number apart, with only `flown` if that is given."""
        return TrialSpec(trial_seed(self.case.scenario, trial), redraws, flown)


class Root(NamedTuple):
    """A failure that is followed: its trial, its drones, and those flown for it (None is all)."""

    trial: int
    drones: Drones
    flown: Drones | None


class ScaledTrial(NamedTuple):
    """What one independent trial of the whole flock found at a raised noise scale."""

    failures: list[Failure]
    min_separation: float | None


def fly_scaled_trials(scaled: ScaledCase, trials: Sequence[int]) -> list[ScaledTrial]:
    """Fly independent trials of the whole flock."""
    flights = scaled.fly([scaled.spec(trial) for trial in trials])
    return [ScaledTrial([*failures.values()], found.min_separation) for found, failures in flights]


def find_roots(scaled: ScaledCase, batch: Sequence[tuple[int, Failure]]) -> list[Root]:
    """Return, for each trial and a failure of it, the smallest subset that reproduces it."""
    case, count = scaled.case, len(scaled.case.scenario.starts)
    assert case.show.criteria
    roots = [Root(trial, failure.drones, None) for trial, failure in batch]
    # A few drones cost little more than two, and a controller in Python may need all of its own.
    if count <= SUBSET_SIZES[0] or not case.fused:
        return roots
    for size in (0, *(size for size in SUBSET_SIZES if size < count)):
        tried = {
            k: scaled.spec(trial, flown=_with_neighbours(case, failure, size))
            for k, (trial, failure) in enumerate(batch)
            if failure.drones and not roots[k].flown
        }
        for k, (_, failures) in zip(tried, scaled.fly([*tried.values()]), strict=True):
            failure = batch[k][1]
            if (
                (again := failures.get(failure.drones))
                and abs(again.time - failure.time) <= TIME_TOLERANCE
                and abs(again.size - failure.size) <= SIZE_TOLERANCE * case.show.criteria.r_col
            ):
                roots[k] = roots[k]._replace(flown=tried[k].drones)
    return roots


def _with_neighbours(case: Case, failure: Failure, size: int) -> Drones:
    """Return the failure's drones, made up to `size` with those planned nearest before it."""
    if size <= len(failure.drones):
        return failure.drones
    times = np.linspace(failure.time - WAKE_MEMORY, failure.time, 25)
    positions = np.array([case.show.trajectories.at(t)[0] for t in times])
    offsets = positions[:, :, None] - positions[:, None, list(failure.drones)]
    distances = np.linalg.norm(offsets, axis=3).min(axis=(0, 2))
    distances[list(failure.drones)] = -1.0
    return tuple(sorted(np.argsort(distances, kind="stable")[:size].tolist()))


def refly(scaled: ScaledCase, batch: Sequence[tuple[Root, Redraws]]) -> list[Outcome]:
    """Fly each particle to its end, and return how its root's drones fail."""
    return _outcomes(scaled, batch)


def run_chains(scaled: ScaledCase, batch: Sequence[tuple[Root, Chain]]) -> list[list[Outcome]]:
    """Run Markov chains of one length, and return each proposal's outcome: None if it is rejected.

    A proposal is accepted if the root's drones still fail, at about the same time. The proposals
    are reversible for the distribution of the random numbers, and the limit on the time is
    symmetric. So a chain keeps the distribution of those numbers given a failure.
    """
    shift, roots = _max_onset_shift(scaled.case), [root for root, _ in batch]
    redraws = [chain.start.redraws for _, chain in batch]
    began = [onset(chain.start.kind, chain.start.time) for _, chain in batch]
    results: list[list[Outcome]] = [[] for _ in batch]
    for proposals in zip(*(chain.proposals for _, chain in batch), strict=True):
        tried = [(*old, new) for old, new in zip(redraws, proposals, strict=True)]
        cutoffs = [time + shift for time in began]
        for k, outcome in enumerate(_outcomes(scaled, [*zip(roots, tried, strict=True)], cutoffs)):
            if outcome and onset(*outcome) <= cutoffs[k] and began[k] <= onset(*outcome) + shift:
                redraws[k], began[k] = tried[k], onset(*outcome)
                results[k].append(outcome)
            else:
                results[k].append(None)
    return results


def _max_onset_shift(case: Case) -> float:
    """Return how many seconds one move of a chain may shift the beginning of a failure."""
    flown = case.show.trajectories
    return MAX_ONSET_SHIFT if flown.end - flown.begin > MIN_CUT_DURATION else math.inf


def _outcomes(
    scaled: ScaledCase,
    batch: Sequence[tuple[Root, Redraws]],
    cutoffs: Sequence[float] | None = None,
) -> list[Outcome]:
    """Return the kind and time of the failure of each root's drones, or None if there is none."""
    specs = [scaled.spec(root.trial, redraws, root.flown) for root, redraws in batch]
    flights = zip(batch, scaled.fly(specs, cutoffs), strict=True)
    found = (failures.get(root.drones) for (root, _), (_, failures) in flights)
    return [failure and (failure.kind, failure.time) for failure in found]


def fly_whole_flock(
    scaled: ScaledCase, batch: Sequence[tuple[Root, Particle]]
) -> list[tuple[Steered, int]]:
    """Fly each particle as `run` would, and return its record and its number of failures."""
    specs, records = [scaled.spec(root.trial, each.redraws) for root, each in batch], []
    for (root, _), spec, (found, failures) in zip(batch, specs, scaled.fly(specs), strict=True):
        trial = trial_record(scaled.case, root.trial, spec.seed, found)
        records.append((Steered(**dict(trial), redraws=spec.redraws), len(failures)))
    return records
