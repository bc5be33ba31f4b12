"""Separations and each drone's fate, turned into a verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tps_sim.common.arrays import Floats
from tps_sim.common.text import default_names
from tps_sim.errors import InputError
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import allocating
from tps_sim.model.findings import Encounter, Findings, Loss, Stretched, Violation, verdict_of
from tps_sim.monitoring import health
from tps_sim.monitoring.health import Health, examine, make_health, unarrived
from tps_sim.monitoring.separation import (
    ENTER,
    LEAST,
    LEAVE,
    OVERALL,
    TOUCHED,
    WHEN,
    Separation,
    make_separation,
    measure,
    note_nearest,
    take_lately,
)

MOST_ENCOUNTERS = 20
TOUCH = 1.05  # spans; a little over 1, because PyBullet parts drones as soon as they touch


class Watch(NamedTuple):
    """A monitor's state, as compiled loops take it. `stretched` may be of no drones."""

    plain: Separation
    stretched: Separation
    health: Health


@allocating
def measure_both(
    watch: Watch, pairs: tuple[Floats, Floats], state: Floats, t: float
) -> tuple[Floats, Floats]:
    plain = measure(watch.plain, pairs[0], state, t)
    if len(watch.stretched.previous):
        return plain, measure(watch.stretched, pairs[1], state, t)
    return plain, pairs[1]


def default_tolerance(r_col: float) -> float:
    """How near its target a drone has arrived, with perfect positioning."""
    return min(r_col / 2, 0.5)


class Monitor:
    """Watches true positions against R_col, between samples too.

    Args:
        count: The number of drones.
        r_col: A pair this close or closer is a violation.
        names: By default "d0", "d1", and so on.
        vertical_stretch: Above 1, separations are also reported with heights divided by it.
        span: The vehicle's width. If given, drones that touch or hit the ground are lost.
        ground: The z of a drone that stands on the ground.
        targets: (n, 3). If given, a drone that is not there from `due` on is lost.
        due: When the drones should have arrived.
        tolerance: How near its target a drone has arrived; by default R_col / 2, at most 0.5 m.
    """

    def __init__(
        self,
        count: int,
        r_col: float,
        *,
        names: Sequence[str] | None = None,
        vertical_stretch: float = 1.0,
        span: float = 0.0,
        ground: float = 0.0,
        targets: Floats | None = None,
        due: float = 0.0,
        tolerance: float | None = None,
    ) -> None:
        if not 0 < r_col < math.inf:
            raise InputError(f"r_col must be a positive number, not {r_col}")
        if not 1 <= vertical_stretch < math.inf:
            raise InputError(f"vertical_stretch must be 1 or more, not {vertical_stretch}")
        self._names = default_names(count) if names is None else list(names)
        if len(self._names) != count or (targets is not None and np.shape(targets) != (count, 3)):
            raise InputError(f"names and targets must be given for each of the {count} drones")
        plain, pairs = make_separation(count, r_col, TOUCH * span, 2 * r_col, 1.0)
        stretched, stretched_pairs = make_separation(
            count if vertical_stretch > 1 else 0, r_col, 0.0, r_col, 1 / vertical_stretch
        )
        fates = make_health(
            count, targets, due, tolerance or default_tolerance(r_col), span, ground
        )
        self._watch, self._pairs = Watch(plain, stretched, fates), (pairs, stretched_pairs)
        self._stretch = vertical_stretch
        self._state = columns(np.zeros((count, 7)))
        self._began, self._tracked = math.nan, False

    def observe(
        self,
        t: float,
        position: ArrayLike,
        reference: ArrayLike | None = None,
        quaternion: ArrayLike | None = None,
    ) -> tuple[float, tuple[int, int]]:
        """Take in a sample. Returns the least distance since the one before, and whose it was.

        Args:
            t: Later than the last sample's.
            position: (n, 3), true positions.
            reference: (n, 3), where the drones should be, for tracking errors.
            quaternion: (n, 4), xyzw, to catch a drone that tips over.
        """
        state, n = self._state, len(self._state)
        planned = np.empty((0, 3)) if reference is None else np.ascontiguousarray(reference, float)
        if np.shape(position) != (n, 3) or (reference is not None and planned.shape != (n, 3)):
            raise InputError(f"positions and references must have the shape ({n}, 3)")
        if not math.isfinite(t) or t <= self._now:
            raise InputError(
                f"time must increase from sample to sample, but {t} follows {self._now}"
            )
        state[:, :3] = position
        if quaternion is not None:
            state[:, 3:] = quaternion
        if math.isnan(self._began):
            self._began = t
        self._tracked |= reference is not None
        examine(self._watch.health, state, planned, float(t), 0, n)
        self._pairs = measure_both(self._watch, self._pairs, state, float(t))
        distance, first, second = take_lately(self._watch.plain)
        return distance, (first, second)

    @property
    def min_separation(self) -> float:
        """So far; infinite without a pair."""
        return math.sqrt(self._watch.plain.closest[OVERALL, LEAST])

    def findings(self) -> Findings:
        """The verdict and its evidence, from the samples so far."""
        if math.isnan(self._began):
            raise InputError("the monitor has seen no sample, so it has no verdict")
        plain, pairs = self._watch.plain, _closest_first(self._pairs[0])
        closest = self._closest(plain)
        violations = [
            Violation(**dict(self._encounter(row)), start=row[ENTER], end=row[LEAVE])
            for row in pairs[pairs[:, LEAST] <= plain.r_col**2]
        ]
        lost = self._losses(pairs)
        errors = np.sqrt(self._watch.health.record[:, health.WORST])
        return Findings(
            verdict=verdict_of(lost, violations),
            drones=len(self._names),
            duration=self._now - self._began,
            r_col=plain.r_col,
            min_separation=closest and closest.min_separation,
            closest_pair=closest and closest.pair,
            closest_names=closest and closest.names,
            closest_time=closest and closest.time,
            violations=violations,
            encounters=self._encounters() or ([closest] if closest else []),
            lost=lost,
            max_tracking_error=errors.max() if self._tracked else None,
            tracking_errors=errors.tolist() if self._tracked else None,
            stretched=self._stretched() if self._stretch > 1 else None,
        )

    @property
    def _now(self) -> float:
        return float(self._watch.health.record[0, health.TIME])

    def _encounter(self, row: Floats) -> Encounter:
        first, second = int(row[0]), int(row[1])
        return Encounter(
            pair=(first, second),
            names=(self._names[first], self._names[second]),
            min_separation=math.sqrt(row[LEAST]),
            time=row[WHEN],
        )

    def _closest(self, separation: Separation) -> Encounter | None:
        row = separation.closest[OVERALL]
        return self._encounter(row) if row[LEAST] < math.inf else None

    def _encounters(self) -> list[Encounter]:
        """Each drone's closest approach, if it is within twice R_col."""
        plain = self._watch.plain
        note_nearest(plain, self._pairs[0])
        rows = plain.nearest[plain.nearest[:, LEAST] <= plain.watched**2]
        rows = _closest_first(rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]])
        return [self._encounter(row) for row in rows[:MOST_ENCOUNTERS]]

    def _stretched(self) -> Stretched:
        separation = self._watch.stretched
        return Stretched(
            vertical_stretch=self._stretch,
            closest=self._closest(separation),
            intrusions=(self._pairs[1][:, LEAST] <= separation.r_col**2).sum(),
        )

    def _losses(self, pairs: Floats) -> list[Loss]:
        """Each lost drone's first mishap."""
        fates = self._watch.health
        fate, when = fates.record[:, health.FATE], fates.record[:, health.FATE_TIME]
        events = [
            *((when[k], k, "diverged") for k in np.flatnonzero(fate == health.DIVERGED)),
            *((when[k], k, "crashed") for k in np.flatnonzero(fate == health.CRASHED)),
            *((self._now, k, "stranded") for k in unarrived(fates)),
            *(
                (row[TOUCHED], k, "collided")
                for row in pairs[np.isfinite(pairs[:, TOUCHED])]
                for k in row[:2]
            ),
        ]
        losses: dict[int, Loss] = {}
        for time, k, cause in sorted(events):
            drone = int(k)
            losses.setdefault(
                drone, Loss(drone=drone, name=self._names[drone], cause=cause, time=time)
            )
        return list(losses.values())


class Lent:
    """A monitor's insides, for a compiled loop that takes the samples after the first."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self.watch = monitor, monitor._watch

    @property
    def pairs(self) -> tuple[Floats, Floats]:
        return self._monitor._pairs

    @pairs.setter
    def pairs(self, pairs: tuple[Floats, Floats]) -> None:
        self._monitor._pairs = pairs


def _closest_first(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, LEAST], kind="stable")]
