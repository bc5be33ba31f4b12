"""Multilevel splitting over the noise scale. It knows of a flight only whether it fails.

Let q(s) be the rate of failures when every random disturbance is multiplied by s. Plain Monte Carlo
gives q at a scale where failures are common. The scale is then lowered to 1, level by level, and

    q(next) = q(this) * P(fails at next | fails at this) / P(fails at this | fails at next).

Each conditional probability is the share of a population of failing flights, the particles, that
also fails at the other scale. The denominator is 1 if more noise never saves a flight; it is
measured, so that this need not be assumed. At each level, Markov chains that start from the
survivors refill the population, as in subset simulation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from tps_sim.envs.draws import Redraws

MAX_SCALE = 4.0
SURVIVAL = 0.25  # the ratio of two levels' rates that a step in scale aims for
MIN_SURVIVAL = 0.08  # with fewer survivors, a third of the step is tried,
MAX_RETRIES = 3  # so many times
MAX_LEVELS, MIN_STEP = 40, 1e-4  # a smaller step in 1 / scale^2 means that the run has stalled
# The first levels have the most failure modes to keep alive, so later ones get fewer particles.
TAPER, MIN_POPULATION_SHARE = 0.9, 0.4
MAX_CHAIN_LENGTH = 8  # particles from one chain; with few survivors, each starts several chains
THINNING = 2  # proposals for each particle that a chain yields
ACCEPTANCE = 0.4  # of proposals; the share of the numbers that they redraw is adapted toward it
FIRST_SHARE, MIN_SHARE = 0.3, 0.02


class Particle(NamedTuple):
    """A failing flight: the one in which failure number `root` was first found, after `redraws`."""

    root: int
    redraws: Redraws
    kind: str  # of the failure
    time: float


class Chain(NamedTuple):
    """A Markov chain to be run: its first state, and the redraws that it proposes in turn."""

    start: Particle
    proposals: Redraws


class Level(NamedTuple):
    """The failures at one noise scale.

    Attributes:
        rate: The estimate of q(scale): the expected number of failures in a flight.
        particles: Equally weighted samples of them.
        forward: The share of the previous level's particles that fail at this scale.
        backward: The share of `backward_flights` of these that fail at the previous scale.
    """

    scale: float
    rate: float
    particles: list[Particle]
    forward: float = 1.0
    backward: float = 1.0
    backward_flights: int = 1

    @property
    def roots(self) -> int:
        """How many of the first level's failures have a descendant among the particles."""
        return len({particle.root for particle in self.particles})


class Simulator(Protocol):
    """Flies the flights that splitting asks for."""

    def refly(self, particles: Sequence[Particle], scale: float) -> list[Particle | None]:
        """Return each particle as it is at another scale, or None if it does not fail there."""

    def run_chains(self, chains: Sequence[Chain], scale: float) -> list[list[Particle]]:
        """Return each chain's state after each proposal. One is accepted if the flight fails."""


def split(
    first: Level, simulator: Simulator, population: int, floor: float, rng: np.random.Generator
) -> list[Level]:
    """Lower the noise scale from the first level's, and return all the levels.

    The last is at scale 1, unless the rate fell under `floor` or the scale could not be lowered.
    """
    if not first.particles:
        return [first]
    sampler = _Sampler(simulator, rng)
    levels, step = [first], _first_step(first)
    particles, _ = sampler.refill(first.particles, population, first.scale)
    while (level := levels[-1]).scale > 1 and level.rate > floor and len(levels) < MAX_LEVELS:
        for retry in range(MAX_RETRIES + 1):
            scale = _next_scale(level.scale, step / 3**retry)
            survivors = _still_failing(simulator, particles, scale)
            if len(survivors) >= MIN_SURVIVAL * len(particles):
                break
        if not survivors or step < MIN_STEP:
            break
        forward = len(survivors) / len(particles)
        size = population * max(TAPER ** len(levels), MIN_POPULATION_SHARE)
        particles, moved = sampler.refill(survivors, size, scale)
        # The survivors fail at the previous scale by construction, so only chains that have moved
        # are asked. Adding 1 to both counts makes the inverse of the share nearly unbiased.
        asked = len(moved) + 1
        backward = (len(_still_failing(simulator, moved, level.scale)) + 1) / asked
        rate = level.rate * forward / backward
        levels.append(Level(scale, rate, particles, forward, backward, asked))
        step = (scale**-2 - level.scale**-2) * _step_growth(forward, backward)
    return levels


def _first_step(first: Level) -> float:
    """Return a step in 1 / scale^2 that would about suit a linear limit state with this rate."""
    reliability_index = -float(ndtri(min(first.rate, 0.1)))
    return -2 * math.log(SURVIVAL) / (reliability_index**2 + 2) / first.scale**2


def _next_scale(scale: float, step: float) -> float:
    """Step in 1 / scale^2, in which a Gaussian tail's logarithm is linear; or go to 1 if near."""
    return 1.0 if scale**-2 + 1.2 * step >= 1 else float((scale**-2 + step) ** -0.5)


def _step_growth(forward: float, backward: float) -> float:
    """Return the factor on the last step that would have given the ratio `SURVIVAL`, at most 2."""
    growth = math.log(SURVIVAL) / math.log(min(forward / backward, math.sqrt(SURVIVAL)))
    return min(growth, 1.0) if forward < SURVIVAL else growth


def _still_failing(simulator: Simulator, particles: list[Particle], scale: float) -> list[Particle]:
    """Return the particles that fail at another scale. Duplicates are flown once."""
    distinct = list(dict.fromkeys(particles))
    outcomes = dict(zip(distinct, simulator.refly(distinct, scale), strict=True))
    return [outcome for particle in particles if (outcome := outcomes[particle])]


class _Sampler:
    """Refills a population by Markov chain Monte Carlo, and adapts the size of the proposals."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator) -> None:
        self._simulator, self._rng, self._share = simulator, rng, FIRST_SHARE

    def refill(
        self, seeds: list[Particle], size: float, scale: float
    ) -> tuple[list[Particle], list[Particle]]:
        """Return about `size` particles, and the last state of each chain that left its seed.

        Every seed yields equally many particles, so their weights stay equal.
        """
        each = max(1, round(size / len(seeds)))
        copies = math.ceil(each / MAX_CHAIN_LENGTH)
        moves = THINNING * round(each / copies)
        chains = [Chain(seed, self._proposals(moves)) for seed in seeds for _ in range(copies)]
        paths = self._simulator.run_chains(chains, scale)
        accepted = [
            len(path[-1].redraws) - len(chain.start.redraws)
            for chain, path in zip(chains, paths, strict=True)
        ]
        change = math.exp(4 * (float(np.mean(accepted)) / moves - ACCEPTANCE))
        self._share = min(max(self._share * change, MIN_SHARE), 1.0)
        particles = [state for path in paths for state in path[THINNING - 1 :: THINNING]]
        return particles, [path[-1] for path, count in zip(paths, accepted, strict=True) if count]

    def _proposals(self, count: int) -> Redraws:
        """Return redraws of log-uniform sizes, in few digits, as they end up in replay commands."""
        low, high = self._share / 2, min(max(2 * self._share, 0.2), 1.0)
        shares = low * (high / low) ** self._rng.uniform(size=count)
        salts = self._rng.integers(10**7, size=count).tolist()
        return tuple(zip(salts, (float(f"{share:.1g}") for share in shares), strict=True))
