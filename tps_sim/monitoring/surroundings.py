"""Checks each drone against obstacles, airspace and keep-out areas, with linear motion in a step.

Each check also gives the distance that the drone can move before it could break a limit or set a
new least margin. The drone is skipped until it has moved that far.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import Vec, add_scaled, load, norm, norm2, store, sub
from tps_sim.model.airspace import (
    Bounds,
    airspace_signed_distance,
    keep_out_name,
    make_bounds,
    make_keep_out_areas,
    nearest_keep_out,
)
from tps_sim.model.findings import Breach
from tps_sim.model.obstacles import ObstacleTree, make_obstacle_tree, nearest_obstacle
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.rules import Airspace
from tps_sim.model.state import POSITION
from tps_sim.monitoring.samples import DIVERGED_DISTANCE, Samples

# Columns of a drone's record. It is skipped within SKIP_RADIUS of CHECKED_AT. MARGIN is its
# least distance to an obstacle or to the airspace's side, and is exact where it matters. It had
# that margin to the airspace at WORST_AT.
LAST, CHECKED_AT, WORST_AT = 0, 3, 6
SKIP_RADIUS, MARGIN, WHEN, OBSTACLE, TOUCH_TIME, TOUCHED, COLUMNS = range(9, 16)
MIN_CHECK_SPACING = 0.005  # m between checks along a step, where it may cut a corner of a fence
MAX_CHECKS_PER_STEP = 256

# Every trial of a sweep has the same obstacles.
_cached_obstacle_tree = lru_cache(maxsize=4)(make_obstacle_tree)
_cached_keep_out_areas = lru_cache(maxsize=4)(make_keep_out_areas)


class _MarginWatch:
    """Base class that records each drone's least distance to a boundary, and when it occurred."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._since = names, math.nan
        self._record = np.full((len(names), COLUMNS), np.nan)
        self._record[:, MARGIN] = np.inf

    @property
    def margin(self) -> float | None:
        """The least margin of any drone so far; None if there was nothing to measure."""
        least = float(self._record[:, MARGIN].min())
        return least if least < math.inf else None

    def _margins_below(self, limit: float) -> Iterator[tuple[dict, Floats]]:
        """Yield (breach fields, record) for each drone with a margin under `limit`, worst first."""
        margins = self._record[:, MARGIN]
        drones = np.flatnonzero(margins < limit)
        for k in drones[np.argsort(margins[drones], kind="stable")].tolist():
            row = self._record[k]
            yield {"drones": (k,), "names": (self._names[k],), "time": row[WHEN]}, row


class ObstacleWatch(_MarginWatch):
    """Tracks distances to obstacles: within `reach` is a breach, and within `touch` a collision."""

    def __init__(
        self, names: Sequence[str], obstacles: tuple[Obstacle, ...], reach: float, touch: float
    ) -> None:
        super().__init__(names)
        self._obstacles, self._tree = obstacles, _cached_obstacle_tree(obstacles)
        self._reach, self._touch = float(reach), float(touch)

    def observe(self, samples: Samples) -> None:
        _update_obstacle_margins(
            self._tree, self._record, samples, self._since, self._reach, self._touch
        )
        self._since = samples.times[-1]

    def breaches(self) -> list[Breach]:
        """Return a breach for each drone that came within `reach` of an obstacle, worst first."""
        return [
            Breach(
                kind="obstacle",
                amount=self._reach - row[MARGIN],
                detail=str(self._obstacles[int(row[OBSTACLE])]),
                **keys,
            )
            for keys, row in self._margins_below(np.nextafter(self._reach, np.inf))
        ]

    def touches(self) -> Iterator[tuple[float, int, str]]:
        """Yield (time, drone, obstacle) for each drone's first contact with an obstacle."""
        for k in np.flatnonzero(np.isfinite(self._record[:, TOUCH_TIME])).tolist():
            time, obstacle = self._record[k, TOUCH_TIME:]
            yield time, k, str(self._obstacles[int(obstacle)])


class AirspaceWatch(_MarginWatch):
    """Tracks margins to the airspace boundary: more than `tolerance` outside is a breach."""

    def __init__(self, names: Sequence[str], airspace: Airspace, tolerance: float) -> None:
        super().__init__(names)
        self._bounds, self._tolerance = make_bounds(airspace), float(tolerance)

    def observe(self, samples: Samples) -> None:
        _update_airspace_margins(self._bounds, self._record, samples, self._since, self._tolerance)
        self._since = samples.times[-1]

    def breaches(self) -> list[Breach]:
        """Return a breach for each drone that left the airspace, worst first."""
        outside = self._margins_below(-self._tolerance)
        return [Breach(kind="airspace", amount=-row[MARGIN], **keys) for keys, row in outside]


class KeepOutWatch(AirspaceWatch):
    """Tracks distances to the keep-out areas: to be within `clearance` of one is a breach."""

    def __init__(self, names: Sequence[str], airspace: Airspace, clearance: float) -> None:
        super().__init__(names, airspace, -clearance)
        self._airspace, areas = airspace, _cached_keep_out_areas(airspace.keep_out)
        self._bounds = make_bounds(None)._replace(keep_out=areas)

    def breaches(self) -> list[Breach]:
        """Return a breach for each drone that was over a keep-out area, deepest first."""
        found = []
        for keys, row in self._margins_below(-self._tolerance):
            area = nearest_keep_out(self._bounds.keep_out, tuple(row[WORST_AT : WORST_AT + 3]))[1]
            name, depth = keep_out_name(self._airspace, area), max(-row[MARGIN], 0.0)
            found.append(Breach(kind="keep_out", amount=depth, detail=name, **keys))
        return found


@inlined
def _least_margin(record: Floats) -> float:
    """Return the smallest margin recorded for any drone."""
    least = math.inf
    for i in range(len(record)):
        least = min(least, record[i, MARGIN])
    return least


@inlined
def _advance_drone(record: Floats, i: int, end: Vec) -> tuple[Vec, bool]:
    """Record drone i's move to `end`; return where it began, and whether it needs checking."""
    begin = load(record, i, LAST)
    store(record, i, LAST, end)
    if (
        norm2(sub(end, load(record, i, CHECKED_AT))) < record[i, SKIP_RADIUS] ** 2
        or not norm2(end) < DIVERGED_DISTANCE**2
    ):
        return begin, False
    store(record, i, CHECKED_AT, end)
    return (begin if norm2(begin) < DIVERGED_DISTANCE**2 else end), True


@kernel
def _update_obstacle_margins(
    obstacles: ObstacleTree,
    record: Floats,
    samples: Samples,
    since: float,
    reach: float,
    touch: float,
) -> None:
    """Update each drone's least obstacle distance and first contact from a batch of samples."""
    least = _least_margin(record)
    for k in range(len(samples.times)):
        t = samples.times[k]
        duration = t - since if t > since else 0.0
        for i in range(len(record)):
            end = load(samples.table[k], i, POSITION)
            begin, needs_check = _advance_drone(record, i, end)
            if not needs_check:
                continue
            threshold = max(reach, touch, least)
            distance, share, which = nearest_obstacle(obstacles, begin, end, 2.0 * threshold + 1.0)
            record[i, SKIP_RADIUS] = max(distance - threshold, 0.0)
            if which >= 0 and distance < record[i, MARGIN]:
                least, when = min(least, distance), t - (1.0 - share) * duration
                record[i, MARGIN], record[i, WHEN], record[i, OBSTACLE] = distance, when, which
                if distance < touch and math.isnan(record[i, TOUCH_TIME]):
                    record[i, TOUCH_TIME], record[i, TOUCHED] = when, which
        since = t


@kernel
def _update_airspace_margins(
    bounds: Bounds, record: Floats, samples: Samples, since: float, tolerance: float
) -> None:
    """Update each drone's least margin to the airspace boundary from a batch of samples."""
    least = _least_margin(record)
    for k in range(len(samples.times)):
        t = samples.times[k]
        duration = t - since if t > since else 0.0
        for i in range(len(record)):
            end = load(samples.table[k], i, POSITION)
            begin, needs_check = _advance_drone(record, i, end)
            if not needs_check:
                continue
            # A step is farthest out of a box at an end, but for a polygon it may be anywhere.
            has_polygon = len(bounds.fence) + len(bounds.keep_out.boxes) > 0
            travel, room = sub(end, begin), 0.0 if has_polygon else math.inf
            share, length = 0.0, norm(travel)
            while share < 1.0:
                share = min(
                    1.0,
                    share + max(max(room, MIN_CHECK_SPACING) / length, 1.0 / MAX_CHECKS_PER_STEP),
                )
                point = add_scaled(begin, travel, share)
                margin = -airspace_signed_distance(bounds, point)
                if margin < record[i, MARGIN]:
                    store(record, i, WORST_AT, point)
                    least = min(least, margin)
                    record[i, MARGIN], record[i, WHEN] = margin, t - (1.0 - share) * duration
                room = max(margin - max(-tolerance, least), 0.0)
            record[i, SKIP_RADIUS] = room
        since = t
