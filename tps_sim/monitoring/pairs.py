"""Tracks the distances between all pairs of drones, and reports violations and encounters."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.model.criteria import PairRule
from tps_sim.model.findings import Breach, Encounter, Stretched, Violation
from tps_sim.model.state import POSITION
from tps_sim.monitoring.samples import Samples
from tps_sim.monitoring.separation import (
    ENTER,
    FIRST,
    LEAST,
    LEAVE,
    SECOND,
    TOUCHED,
    WHEN,
    SeparationState,
    first_list,
    make_separation,
    measure_pairs_of_trials,
    measure_separations,
    update_nearest,
)

MAX_ENCOUNTERS = 20


class PairWatch:
    """Keeps a record of every pair that breaks a rule.

    Args:
        names: One a drone.
        rule: Its radius is `r_col`.
        touch: Closer than this, two drones touch.
        watched: Each drone's closest approach is known if it is within this.
    """

    def __init__(
        self, names: Sequence[str], rule: PairRule, *, touch: float = 0.0, watched: float = 0.0
    ) -> None:
        self._names, (self.r_col, self._stretch, self._height) = names, rule
        self._touch, self._watched = touch, max(rule.radius, touch, watched)
        self.listed = first_list(len(names))
        self._closest = [-1.0, -1.0, math.inf, math.nan]
        self.least = self.latest = math.inf  # the least distance so far, and in the last samples

    @cached_property
    def _separation(self) -> SeparationState:
        """The state of the search."""
        sizes = self.r_col, self._touch, self._watched
        return make_separation(len(self._names), *sizes, 1 / self._stretch)

    def observe(self, samples: Samples, column: int = POSITION) -> Floats:
        """Measure a batch; return each step's closest pair, (k, 4): FIRST, SECOND, LEAST, WHEN.

        LEAST is a squared distance.
        """
        steps = np.empty((len(samples.times), WHEN + 1))
        self.listed = measure_separations(
            self._separation, self.listed, samples, column, self._height, steps
        )
        closest = steps[steps[:, LEAST].argmin()].tolist()
        self.latest = math.sqrt(closest[LEAST])
        if closest[LEAST] < self._closest[LEAST]:
            self._closest, self.least = closest, self.latest
        return steps

    def adopt(self, pairs: Floats) -> None:
        """Take the records of all pairs from `SharedPairWatch.of_trial`, in place of observing."""
        self.listed = pairs
        if len(pairs):
            self._closest = min(pairs.tolist(), key=itemgetter(LEAST, WHEN))
            self.least = math.sqrt(self._closest[LEAST])

    def closest(self) -> Encounter | None:
        """Return the closest approach so far, or None if no pair was measured."""
        return self._encounter(self._closest) if self.least < math.inf else None

    def violations(self) -> list[Violation]:
        """Return a violation for each pair that came within `r_col`, closest first."""
        if self.least > self.r_col:
            return []
        return [
            Violation(**dict(self._encounter(row)), start=row[ENTER], end=row[LEAVE])
            for row in _rows_within(self.listed, self.r_col)
        ]

    def encounters(self) -> list[Encounter]:
        """Return each drone's closest approach within `watched`, closest first.

        If there is none, return the closest approach of all.
        """
        if self.least > self._watched or len(self._names) == 2:
            return list(filter(None, [self.closest()]))
        update_nearest(self._separation, self.listed)
        rows = _rows_within(self._separation.nearest, self._watched)[: 2 * MAX_ENCOUNTERS]
        by_pair = {(row[FIRST], row[SECOND]): row for row in rows}  # both drones may have it
        return [self._encounter(row) for row in list(by_pair.values())[:MAX_ENCOUNTERS]]

    def intrusions(self) -> tuple[Stretched, list[Breach]]:
        """Return the summary of a watch with a vertical stretch, and its violations as breaches."""
        breaches = [
            Breach(
                kind="stretch",
                drones=each.pair,
                names=each.names,
                time=each.time,
                amount=self.r_col - each.min_separation,
            )
            for each in self.violations()
        ]
        found = {"closest": self.closest(), "intrusions": len(breaches)}
        return Stretched(vertical_stretch=self._stretch, **found), breaches

    def touches(self) -> Iterator[tuple[float, int]]:
        """Yield (time, drone) for both drones of each pair that touched."""
        if self.least > self._touch:
            return
        for row in self.listed[np.isfinite(self.listed[:, TOUCHED])]:
            yield from ((row[TOUCHED], int(row[end])) for end in (FIRST, SECOND))

    def _encounter(self, row: Floats | list[float]) -> Encounter:
        """Convert a row of the pair table into an `Encounter`."""
        first, second = int(row[FIRST]), int(row[SECOND])
        return Encounter(
            pair=(first, second),
            names=(self._names[first], self._names[second]),
            min_separation=math.sqrt(row[LEAST]),
            time=row[WHEN],
        )


class SharedPairWatch:
    """Measures a rule for many trials in one call. None may have over `ALL_PAIRS_UP_TO` drones.

    Args:
        first_row: Each trial's first row in the samples, and then the number of rows.
        first_steps: After k steps, a trial's time is its first step plus k, over `rate`.
    """

    def __init__(
        self, first_row: list[int], first_steps: list[int], rate: int, rule: PairRule, touch: float
    ) -> None:
        lists = [first_list(end - begin) for begin, end in pairwise(first_row)]
        counts = [*map(len, lists)]
        self._first_row, self._first_pair = first_row, [0, *accumulate(counts)]
        self._pairs, self._clocks = np.concatenate(lists), (np.repeat(first_steps, counts), rate)
        self._pairs[:, :LEAST] += np.repeat(first_row[:-1], counts)[:, None]
        self._separation = make_separation(first_row[-1], rule.radius, touch, 0, 1 / rule.stretch)
        self._height = rule.height

    def observe(self, first: int, table: Floats) -> None:
        """Measure the table of all trials' samples from step `first` on."""
        measure_pairs_of_trials(
            self._separation, self._pairs, *self._clocks, first, table, self._height
        )

    def of_trial(self, trial: int) -> Floats:
        """Return a copy of a trial's records of its pairs, with its drones counted from 0."""
        pairs = self._pairs[self._first_pair[trial] : self._first_pair[trial + 1]].copy()
        pairs[:, :LEAST] -= self._first_row[trial]
        return pairs


def _rows_within(rows: Floats, radius: float) -> Floats:
    """Return the pair rows whose least distance is within the radius, closest first."""
    rows = rows[rows[:, LEAST] <= radius**2]
    return rows[np.lexsort((rows[:, SECOND], rows[:, FIRST], rows[:, LEAST]))]
