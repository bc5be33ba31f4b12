"""Subset simulation (Au and Beck, 2001), which knows nothing of drones but their scores.

The worst tenth of some samples are each redrawn a little, again and again, and a redraw is kept
if it is still that bad. That gives a full set of samples from the worst tenth. Their worst tenth
is the worst hundredth of all, and so on down to a score of 0, which is a failure.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from tps_sim.envs.noise import Redraws
from tps_sim.sweeps.statistics import CONFIDENCE

LENGTH = 10  # samples in a walk; so one in this many begins a walk of the next level
MOVES = LENGTH - 1
MOST_EXTRA_WALKS = 150  # up to so many samples each begin a walk, however small the level
# Where the failures are of a kind that the likelier levels seldom hold, as when a gust takes all of
# a drone's thrust, most searches come out low, and their ancestry does not show it.
ALLOWANCE = 2.0  # by which a bound is widened for that
FIRST_SHARE = 0.4  # of the random numbers that a move redraws
BEST_ACCEPTANCE = 0.4  # of moves; the share is tuned toward it from level to level


class Sample(NamedTuple):
    """One subject of the plain trial `root`, with some of that trial's numbers redrawn."""

    root: int
    subject: int
    redraws: Redraws
    score: float


class Level(NamedTuple):
    """Samples of the subjects that score `threshold` or less, of which a flight has `rate`."""

    threshold: float
    rate: float
    samples: list[Sample]

    def below(self, threshold: float) -> "Level":
        kept = [sample for sample in self.samples if sample.score <= threshold]
        return Level(threshold, self.rate * len(kept) / max(len(self.samples), 1), kept)

    def worst(self, share: float) -> "Level":
        scores = sorted(sample.score for sample in self.samples)
        return self.below(scores[max(math.ceil(share * len(scores)), 1) - 1])

    @property
    def roots(self) -> float:
        """How many plain trials the samples come from, with those that have few counted as less."""
        counts = Counter(sample.root for sample in self.samples).values()
        return sum(counts) ** 2 / sum(count**2 for count in counts)

    @property
    def rate_bound(self) -> float:
        """The trials are independent, so the rate is as uncertain as a count of `roots` events.

        That is Chan and Lai's variance from ancestry, in Fay and Feuer's gamma interval.
        """
        count_bound = float(gammaincinv(self.roots + 1, CONFIDENCE))
        return ALLOWANCE * self.rate * count_bound / self.roots


class Walk(NamedTuple):
    start: Sample
    threshold: float
    moves: Redraws

    def follow(self, score_of: Callable[[Redraws], float]) -> list[Sample]:
        """Its start, and where it is after each move.

        With the start among them, a sample that has found a worse way to fail is never lost.
        """
        here, places = self.start, [self.start]
        for move in self.moves:
            redraws = (*here.redraws, move)
            if (score := score_of(redraws)) <= self.threshold:
                here = here._replace(redraws=redraws, score=score)
            places.append(here)
        return places


class Descent(NamedTuple):
    """The levels of one search. The last is where it stopped: at the failures, if it got there."""

    levels: list[Level]

    @property
    def deepest(self) -> Level:
        return self.levels[-1]

    @property
    def failures(self) -> Level:
        return self.deepest.below(0.0)

    def tail(self, steps: int) -> Iterator[Level]:
        """Ever worse sets of samples: `steps` in each tenfold fall of the rate."""
        for level in self.levels[:-1]:
            for step in range(steps):
                if (part := level.worst(LENGTH ** (-step / steps))).rate > self.deepest.rate:
                    yield part
        yield self.deepest


Walker = Callable[[list[Walk]], Sequence[Sequence[float]]]  # the score of each move of each walk


def descend(first: Level, size: int, floor: float, walker: Walker, seed: Sequence[int]) -> Descent:
    """Go down from `first`, with `size` samples a level, to the failures or to the rate `floor`."""
    rng, share = np.random.default_rng(seed), FIRST_SHARE
    levels, starts = [], first
    while starts.threshold > 0 and starts.rate > floor:
        count = max(size // LENGTH, min(len(starts.samples), MOST_EXTRA_WALKS))
        walks = [
            Walk(start, starts.threshold, _moves(rng, share))
            for start in _evenly(starts.samples, count, rng)
        ]
        scores = walker(walks)
        samples = [
            sample
            for walk, scored in zip(walks, scores, strict=True)
            for sample in _followed(walk, scored)
        ]
        level = starts._replace(samples=samples)
        levels.append(level)
        starts = level.below(max(0.0, level.worst(1 / LENGTH).threshold))
        if starts.rate > 0.7 * level.rate:  # nearly all are tied: nothing leads further down
            break
        accepted = float(np.mean(np.less_equal(scores, level.threshold)))
        share = min(1.0, 0.8 * share * math.exp(2 * (accepted - BEST_ACCEPTANCE)))
    return Descent([*levels, starts])


def _followed(walk: Walk, scores: Sequence[float]) -> list[Sample]:
    flown = iter(scores)
    return walk.follow(lambda _: next(flown))


def _moves(rng: np.random.Generator, share: float) -> Redraws:
    """Of several sizes, and short to write: they end up in a replay command."""
    sizes = np.minimum(1.0, share * 2.0 ** rng.uniform(-1, 1, MOVES))
    salts = rng.integers(10**7, size=MOVES).tolist()
    return tuple((salt, float(f"{size:.1g}")) for salt, size in zip(salts, sizes, strict=True))


def _evenly(samples: list[Sample], count: int, rng: np.random.Generator) -> list[Sample]:
    """Systematic resampling: each is taken as often as any other, give or take once."""
    places = (np.arange(count) + rng.uniform()) * len(samples) / count
    return [samples[int(place)] for place in places]
