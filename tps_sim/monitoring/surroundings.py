"""Each drone against the obstacles and the airspace, with straight motion between samples.

A look at a drone also tells how far it can then move before it could matter: by breaking a limit,
or by coming nearer to one than any drone has. It is left alone until it has moved that far.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import Vec, advance, load, norm, norm2, store, sub
from tps_sim.model.airspace import Bounds, make_bounds, outside_by
from tps_sim.model.findings import Breach
from tps_sim.model.obstacles import Obstacles, make_obstacles, nearest_obstacle
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.rules import Airspace
from tps_sim.model.state import POSITION
from tps_sim.monitoring.samples import FAR, Samples

# Columns of a drone's record. It is left alone within ROOM of where it was LOOKED at. MARGIN is its
# least distance to an obstacle or to the airspace's side, and is exact where it matters.
LAST, LOOKED, ROOM, MARGIN, WHEN, OBSTACLE, TOUCH_TIME, TOUCHED, COLUMNS = 0, 3, *range(6, 13)
FINEST = 0.005  # m between looks along a step, where it may cut a corner of a fence
MOST_LOOKS = 256  # in one step

_tree_of = lru_cache(maxsize=4)(make_obstacles)  # every trial of a sweep has the same obstacles


class _Watch:
    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._since = names, math.nan
        self._record = np.full((len(names), COLUMNS), np.nan)
        self._record[:, MARGIN] = np.inf

    @property
    def margin(self) -> float | None:
        """The least of any drone; None if there was nothing to measure."""
        least = float(self._record[:, MARGIN].min())
        return least if least < math.inf else None

    def _nearer_than(self, limit: float) -> Iterator[tuple[dict, Floats]]:
        """Worst first, as the keys of a breach and the drone's record."""
        margins = self._record[:, MARGIN]
        drones = np.flatnonzero(margins < limit)
        for k in drones[np.argsort(margins[drones], kind="stable")].tolist():
            row = self._record[k]
            yield {"drones": (k,), "names": (self._names[k],), "time": row[WHEN]}, row


class ObstacleWatch(_Watch):
    """A drone breaches an obstacle within `reach` of its surface, and touches it within `touch`."""

    def __init__(
        self, names: Sequence[str], obstacles: tuple[Obstacle, ...], reach: float, touch: float
    ) -> None:
        super().__init__(names)
        self._obstacles, self._tree = obstacles, _tree_of(obstacles)
        self._reach, self._touch = float(reach), float(touch)

    def observe(self, samples: Samples) -> None:
        _watch_obstacles(self._tree, self._record, samples, self._since, self._reach, self._touch)
        self._since = samples.times[-1]

    def breaches(self) -> list[Breach]:
        return [
            Breach(
                kind="obstacle",
                amount=self._reach - row[MARGIN],
                detail=str(self._obstacles[int(row[OBSTACLE])]),
                **keys,
            )
            for keys, row in self._nearer_than(np.nextafter(self._reach, np.inf))
        ]

    def touches(self) -> Iterator[tuple[float, int, str]]:
        """When a drone touched an obstacle, which drone, and which obstacle."""
        for k in np.flatnonzero(np.isfinite(self._record[:, TOUCH_TIME])).tolist():
            time, obstacle = self._record[k, TOUCH_TIME:]
            yield time, k, str(self._obstacles[int(obstacle)])


def watched_bounds(airspace: Airspace, ground: float) -> Bounds:
    """A floor at or under the ground is not watched: feet sink into the ground a little."""
    bounds = make_bounds(airspace)
    x, y, floor = bounds.low
    return bounds._replace(low=(x, y, -math.inf)) if floor <= ground else bounds


class AirspaceWatch(_Watch):
    """A drone breaches the airspace more than `tolerance` outside it."""

    def __init__(
        self, names: Sequence[str], airspace: Airspace, tolerance: float, ground: float
    ) -> None:
        super().__init__(names)
        self._bounds, self._tolerance = watched_bounds(airspace, ground), float(tolerance)

    def observe(self, samples: Samples) -> None:
        _watch_airspace(self._bounds, self._record, samples, self._since, self._tolerance)
        self._since = samples.times[-1]

    def breaches(self) -> list[Breach]:
        outside = self._nearer_than(-self._tolerance)
        return [Breach(kind="airspace", amount=-row[MARGIN], **keys) for keys, row in outside]


@inlined
def _least_margin(record: Floats) -> float:
    least = math.inf
    for i in range(len(record)):
        least = min(least, record[i, MARGIN])
    return least


@inlined
def _step_of(record: Floats, i: int, end: Vec) -> tuple[Vec, bool]:
    """Where the drone's step to `end` began, and whether the step needs a look."""
    begin = load(record, i, LAST)
    store(record, i, LAST, end)
    if norm2(sub(end, load(record, i, LOOKED))) < record[i, ROOM] ** 2 or not norm2(end) < FAR**2:
        return begin, False
    store(record, i, LOOKED, end)
    return (begin if norm2(begin) < FAR**2 else end), True


@kernel
def _watch_obstacles(
    obstacles: Obstacles, record: Floats, samples: Samples, since: float, reach: float, touch: float
) -> None:
    least = _least_margin(record)
    for k in range(len(samples.times)):
        t = samples.times[k]
        lasts = t - since if t > since else 0.0
        for i in range(len(record)):
            end = load(samples.table[k], i, POSITION)
            begin, needs_a_look = _step_of(record, i, end)
            if not needs_a_look:
                continue
            matters = max(reach, touch, least)
            distance, share, which = nearest_obstacle(obstacles, begin, end, 2.0 * matters + 1.0)
            record[i, ROOM] = max(distance - matters, 0.0)
            if which >= 0 and distance < record[i, MARGIN]:
                least, when = min(least, distance), t - (1.0 - share) * lasts
                record[i, MARGIN], record[i, WHEN], record[i, OBSTACLE] = distance, when, which
                if distance < touch and math.isnan(record[i, TOUCH_TIME]):
                    record[i, TOUCH_TIME], record[i, TOUCHED] = when, which
        since = t


@kernel
def _watch_airspace(
    bounds: Bounds, record: Floats, samples: Samples, since: float, tolerance: float
) -> None:
    least = _least_margin(record)
    for k in range(len(samples.times)):
        t = samples.times[k]
        lasts = t - since if t > since else 0.0
        for i in range(len(record)):
            end = load(samples.table[k], i, POSITION)
            begin, needs_a_look = _step_of(record, i, end)
            if not needs_a_look:
                continue
            # A step is farthest out of a box at an end, but out of a fence it may be anywhere.
            travel, room = sub(end, begin), 0.0 if len(bounds.fence) else math.inf
            share, length = 0.0, norm(travel)
            while share < 1.0:
                share = min(1.0, share + max(max(room, FINEST) / length, 1.0 / MOST_LOOKS))
                margin = -outside_by(bounds, advance(begin, travel, share))
                if margin < record[i, MARGIN]:
                    least = min(least, margin)
                    record[i, MARGIN], record[i, WHEN] = margin, t - (1.0 - share) * lasts
                room = max(margin - max(-tolerance, least), 0.0)
            record[i, ROOM] = room
        since = t
