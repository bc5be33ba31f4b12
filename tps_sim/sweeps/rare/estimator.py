"""Estimate one row's failure probability: choose a noise scale, sample there, and split down."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from tps_sim.sweeps.rare.bounds import SplittingRun, missed_mode_allowance, sampling_bound
from tps_sim.sweeps.rare.simulator import FlightSimulator
from tps_sim.sweeps.rare.splitting import MAX_SCALE, Level, split
from tps_sim.sweeps.results import Steered, Tail
from tps_sim.sweeps.statistics import worst_first

BISECTIONS = 5  # of the pilot's search for the first scale
PILOT_SHARE = 0.04  # of the scaled trials' number, flown for each bisection
MIN_FAILING = 0.2  # the share of the trials that should fail at the first scale
CONFIRMED_SHARE = 0.05  # of the scaled trials' number: particles flown with the whole flock
# Trial numbers, so that the pilot, the scaled and the plain trials are independent of each other.
FIRST_PILOT_TRIAL, FIRST_SCALED_TRIAL = 2**32, 2**33


class Estimate(NamedTuple):
    """What splitting found for one row.

    Attributes:
        run: Its rates count a flight once for each drone or pair that fails in it.
        multiplicity: The harmonic mean of that count in a failing flight.
        floor: The rate at which the run was to stop. No lower bound is claimed.
        worst: The worst particle at scale 1, flown with the whole flock.
        min_separation: The least in any of the scaled trials.
    """

    run: SplittingRun
    multiplicity: float
    floor: float
    worst: Steered | None
    min_separation: float | None

    @property
    def probability(self) -> float:
        """The estimate of the failure probability; 0 if no failure was found at scale 1."""
        last = self.run.levels[-1]
        return min(last.rate / self.multiplicity, 1.0) if last.scale == 1 else 0.0

    def upper_bound(self, effort: float = 1.0) -> float:
        """Return the approximate 95 % bound, or the one to expect of `effort` times the flights."""
        sampled = sampling_bound(self.run, effort) / self.multiplicity
        return min(max(sampled + missed_mode_allowance(self.run, effort), self.floor), 1.0)

    def tails(self, flights: int) -> list[Tail]:
        """Return the estimate by kind of failure. The row's bound holds for each."""
        levels = self.run.levels
        counts = [Counter(particle.kind for particle in level.particles) for level in levels]
        return [
            Tail(
                way=kind,
                estimate=self.probability * counts[-1][kind] / max(counts[-1].total(), 1),
                upper_bound=self.upper_bound(),
                flights=flights,
                curve=[
                    (1 - 1 / level.scale, level.rate * count[kind] / count.total())
                    for level, count in zip(levels, counts, strict=True)
                    if count[kind]
                ],
            )
            for kind in list(counts[-1] | counts[0]) or ["any"]
        ]


def estimate_by_splitting(
    simulator: FlightSimulator, trials: int, population: int, floor: float
) -> Estimate:
    """Fly `trials` trials at a raised noise scale, and follow their failures down to scale 1."""
    rng = np.random.default_rng([simulator.case.scenario.disturbance_seed, FIRST_SCALED_TRIAL])
    scale = _first_scale(simulator, math.ceil(PILOT_SHARE * trials), population / 2 / trials)
    numbers = range(FIRST_SCALED_TRIAL, FIRST_SCALED_TRIAL + trials)
    flown = simulator.fly_trials(numbers, scale)
    found = [(k, each) for k, trial in zip(numbers, flown, strict=True) for each in trial.failures]
    followed = [found[k] for k in sorted(rng.permutation(len(found))[:population])]
    first = Level(scale, len(found) / trials, simulator.follow(followed, scale))
    levels = split(first, simulator, population, floor, rng)
    run = SplittingRun(levels, trials, [trial for trial, _ in followed])
    multiplicity, worst = _confirm(simulator, levels[-1], math.ceil(CONFIRMED_SHARE * trials))
    separations = [trial.min_separation for trial in flown if trial.min_separation is not None]
    return Estimate(run, multiplicity, floor, worst, min(separations, default=None))


def _first_scale(simulator: FlightSimulator, trials: int, wanted_rate: float) -> float:
    """Return about the least noise scale at which a trial has `wanted_rate` failures on average."""
    low, high = 1.0, MAX_SCALE
    for _ in range(BISECTIONS):
        middle = math.sqrt(low * high)
        flown = simulator.fly_trials(range(FIRST_PILOT_TRIAL, FIRST_PILOT_TRIAL + trials), middle)
        counts = np.array([len(trial.failures) for trial in flown])
        if counts.mean() >= wanted_rate and (counts > 0).mean() >= MIN_FAILING:
            high = middle
        else:
            low = middle
    return high


def _confirm(simulator: FlightSimulator, last: Level, count: int) -> tuple[float, Steered | None]:
    """Fly some particles at scale 1 with the whole flock; return the multiplicity and the worst."""
    if last.scale > 1:
        return 1.0, None
    flights = simulator.fly_whole_flock(last.particles[:: math.ceil(len(last.particles) / count)])
    # One more flight with a single failure is counted, which errs toward a higher probability.
    weights = [1.0] + [1 / max(failures, 1) for _, failures in flights]
    return len(weights) / sum(weights), min((record for record, _ in flights), key=worst_first)
