"""The monitors of trials that are flown at once, as rows of one table of samples."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.model.criteria import CONTACT_SPANS, Criteria
from tps_sim.model.findings import Breach, Findings
from tps_sim.monitoring.health import Health, update_health
from tps_sim.monitoring.monitor import Monitor
from tps_sim.monitoring.pairs import SharedPairWatch
from tps_sim.monitoring.samples import Samples
from tps_sim.monitoring.separation import ALL_PAIRS_UP_TO


def are_watched_together(drones: int, criteria: Criteria) -> bool:
    """Return whether one call measures the distances in all trials of so many drones."""
    return drones <= ALL_PAIRS_UP_TO and not (criteria.airspace or criteria.obstacles)


class TrialMonitors:
    """A monitor for each trial, which finds what it would if that trial were flown alone.

    A call from Python costs as much as a thousand steps of a pair. So all drones' health is updated
    in one call, and so are their distances if the trials are tiny and have no surroundings.

    Args:
        names: Those of each trial's drones.
        first_row: Each trial's first row, and then the number of rows.
        first_steps: After k steps, a trial's time is its first step plus k, over `rate`.
        health: Of all rows, with that first time as each one's ORIGIN.
        breaches: Those that were already found in the references.
    """

    def __init__(
        self,
        criteria: Criteria,
        names: Sequence[Sequence[str]],
        first_row: list[int],
        first_steps: list[int],
        rate: int,
        health: Health,
        ground: float,
        breaches: Sequence[Breach],
    ) -> None:
        self._health, self._first_steps, self._rate = health, first_steps, rate
        self._rows = [slice(*edges) for edges in pairwise(first_row)]
        self._monitors = [
            Monitor.of(criteria, each, health.of_rows(rows), ground, breaches)
            for each, rows in zip(names, self._rows, strict=True)
        ]
        self._flying, self._taken = list(range(len(names))), 0
        self._shared: list[SharedPairWatch] = []
        if len(names) > 1 and are_watched_together(max(map(len, names)), criteria):
            self._shared = [
                SharedPairWatch(first_row, first_steps, rate, rule, CONTACT_SPANS * health.span)
                for rule in filter(None, criteria.pair_rules())
            ]

    def observe(self, table: Floats) -> list[tuple[Samples, Floats]]:
        """Check the table of the next steps' samples.

        For a single trial, the result holds its samples and the closest pair of each.
        """
        first, rate = self._taken, self._rate
        self._taken += len(table)
        steps = np.arange(first, self._taken)
        since = (first - 1) / rate if first else math.nan
        update_health(self._health, Samples(steps / rate, table), since)
        for watch in self._shared:
            watch.observe(first, table)
        observed = []
        for k in [] if self._shared else self._flying:
            samples = Samples((self._first_steps[k] + steps) / rate, table[:, self._rows[k]])
            observed.append((samples, self._monitors[k].observe_distances(samples)))
        return observed

    def unarrived(self, trial: int) -> Ints:
        """Return those of a trial's drones that are still flying, but have not arrived."""
        return self._monitors[trial].unarrived()

    def finish(self, trial: int) -> Findings:
        """Return a trial's findings. It is watched no more, though the others may fly on."""
        self._flying.remove(trial)
        monitor, first_step = self._monitors[trial], self._first_steps[trial]
        if self._shared:
            times = first_step / self._rate, (first_step + self._taken - 1) / self._rate
            monitor.adopt_distances([watch.of_trial(trial) for watch in self._shared], *times)
        return monitor.findings()
