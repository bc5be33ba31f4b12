"""All the random numbers of a batch of trials, from their seeds and redraws.

A seed's numbers can be redrawn in part, any number of times. A redraw with share q gives each tick
of a noise new numbers with the chance q. A number that holds for the whole flight, or that a noise
begins with, keeps 1 - q of its value and gets the rest of its variance anew. Neither changes how
the numbers are distributed, so a redraw is a valid proposal for Markov chain Monte Carlo.

Every disturbance must draw through `Draws`. It applies the redraws and `world.noise_scale`, which
is how the rare method reaches all of a flight's randomness.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.envs.noise import COLUMNS, DRONE, END_REDRAW, FIRST_REDRAW, STREAM_KEY, Noise, blended
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import kernel
from tps_sim.model.settings.world import World

# Independent streams of one seed.
GUSTS, SENSORS, BUILD, CLOCKS, FORCES, VELOCITY_DRIFT, CORRECTIONS = range(7)
SMALL_TABLE = 256  # numbers; of tables up to this size, a whole search's worth is cached

Redraws = tuple[tuple[int, float], ...]  # each one's salt and share, in order


class TrialSpec(NamedTuple):
    """What sets one trial of a scenario apart.

    `drones` are those that fly, if not all. They get the numbers that they have in the whole flock.
    """

    seed: int
    redraws: Redraws = ()
    drones: tuple[int, ...] | None = None


class Draws:
    """The source of all random numbers for some trials of a flock of `flock` drones.

    The trials' drones are the rows of one table, trial after trial. Normal numbers have the
    standard deviation `scale`.

    Attributes:
        first_row: Each trial's first row, and then the number of rows, which is `count`.
        trial: (count,), the trial of each row.
        drones: (count,), each row's index in the flock.
    """

    def __init__(self, trials: Sequence[TrialSpec], flock: int, scale: float = 1.0) -> None:
        self.trials, self.flock, self.scale = trials, flock, float(scale)
        flown = [trial.drones or range(flock) for trial in trials]
        sizes = [*map(len, flown)]
        self.first_row = [0, *accumulate(sizes)]
        self.count = self.first_row[-1]
        self.trial = np.arange(len(trials)).repeat(sizes)
        self.drones = np.array([drone for each in flown for drone in each], np.int64)

    @classmethod
    def for_world(cls, world: World, seed: int, count: int) -> Self:
        """Return the random numbers of one flight, with the world's redraws and noise scale."""
        return cls([TrialSpec(seed, world.redraws)], count, world.noise_scale)

    def fixed(self, stream: int, *shape: int) -> Floats:
        """Return each row's normal numbers that are constant over the flight, (count, *shape)."""
        return self.fixed_in_flock(stream, *shape)[self.trial, self.drones]

    def fixed_in_flock(self, stream: int, *shape: int) -> Floats:
        """Return `fixed` for every drone, flown or not: (trials, flock, *shape)."""
        size = self.flock * math.prod(shape)
        table = _small_normal_table if size <= SMALL_TABLE else _large_normal_table
        numbers = np.array([table((stream, trial.seed), size) for trial in self.trials])
        if fresh := [
            table((stream, trial.seed, salt + 1), size)
            for trial in self.trials
            for salt, _ in trial.redraws
        ]:
            first_redraw, _, shares = self._redraws
            _blend(numbers, np.array(fresh), first_redraw, shares)
        return self.scale * numbers.reshape(-1, self.flock, *shape)

    def noise(self, stream: int) -> Noise:
        """Return the time-varying random stream of one disturbance, such as `GUSTS`."""
        first_redraw, salts, shares = self._redraws
        keys = np.array([_stream_key(trial.seed, stream) for trial in self.trials])
        table = zero_columns(self.count, COLUMNS).view(np.int64)
        table[:, STREAM_KEY], table[:, DRONE] = keys[self.trial], self.drones
        table[:, FIRST_REDRAW] = first_redraw[self.trial]
        table[:, END_REDRAW] = first_redraw[self.trial + 1]
        return Noise(table, salts, shares, self.scale)

    @cached_property
    def _redraws(self) -> tuple[Ints, Ints, Floats]:
        """Where each trial's redraws begin and the last's end; and all their salts and shares."""
        redraws = [each for trial in self.trials for each in trial.redraws]
        return (
            np.array([0, *accumulate(len(trial.redraws) for trial in self.trials)]),
            np.array([salt for salt, _ in redraws], np.int64),
            np.array([share for _, share in redraws], float),
        )


@kernel
def _blend(numbers: Floats, fresh: Floats, first_redraw: Ints, shares: Floats) -> None:
    """Apply each trial's redraws to its row of `numbers`. `fresh` has a row for each redraw."""
    for trial in range(len(numbers)):
        for k in range(first_redraw[trial], first_redraw[trial + 1]):
            for j in range(numbers.shape[1]):
                numbers[trial, j] = blended(numbers[trial, j], fresh[k, j], shares[k])


def _normal_table(entropy: tuple[int, ...], size: int) -> Floats:
    """Return standard normal numbers, seeded by `entropy`."""
    return np.random.default_rng(entropy).normal(size=size)


# A search flies the same seeds and salts many times over, and seeding takes long.
_small_normal_table = lru_cache(maxsize=2**15)(_normal_table)
_large_normal_table = lru_cache(maxsize=256)(_normal_table)


@lru_cache(maxsize=2**13)
def _stream_key(seed: int, stream: int) -> int:
    """Derive the 63-bit key of one random stream from the seed."""
    return int(np.random.PCG64([stream, seed]).random_raw()) >> 1
