"""Routes of a few straight legs, and candidate detours to choose from."""

from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import Vec, nearest_to_origin, sub
from tps_sim.planning.tps.geometry import Rules, fill_durations, may_meet

MOST_LEGS = 5
PAUSE = 1e-6  # s between legs, so that rounding cannot make them overlap


class Routes(NamedTuple):
    """Route i has `counts[i]` legs; leg k leaves `points[i, k]` at `departs[i, k]`.

    Attributes:
        points: (n, MOST_LEGS + 1, 3), in stretched space, padded with the target.
        departs: (n, MOST_LEGS).
        counts: (n,).
    """

    points: Floats
    departs: Floats
    counts: Ints

    @property
    def used(self) -> Bools:
        """(n, MOST_LEGS): which legs exist."""
        return np.arange(MOST_LEGS) < self.counts[:, None]

    @property
    def first_leg(self) -> Ints:
        """(n,): where each route begins among `legs`."""
        return np.cumsum(self.counts) - self.counts

    def legs(self) -> tuple[Floats, Floats]:
        """Every leg's origin and end, route by route."""
        return self.points[:, :-1][self.used], self.points[:, 1:][self.used]

    def durations(self, rules: Rules) -> Floats:
        """(n, MOST_LEGS), 0 where there is no leg."""
        flat, durations = np.empty(self.counts.sum()), np.zeros_like(self.departs)
        fill_durations(*self.legs(), rules, flat)
        durations[self.used] = flat
        return durations

    def arrivals(self, rules: Rules) -> Floats:
        return np.where(self.used, self.departs + self.durations(rules), 0.0).max(axis=1)

    def only(self, chosen: Ints | list[int]) -> "Routes":
        return Routes(self.points[chosen], self.departs[chosen], self.counts[chosen])

    def copy(self) -> "Routes":
        return Routes(self.points.copy(), self.departs.copy(), self.counts.copy())


class Box(NamedTuple):
    """Where waypoints may be, in stretched space."""

    low: Floats
    high: Floats


@inlined
def point_of(points: Floats, route: int, k: int) -> Vec:
    return points[route, k, 0], points[route, k, 1], points[route, k, 2]


def within_reach(flock: Routes, drone: int, options: Routes, rules: Rules) -> Ints:
    """The other drones that any of the options could meet. No route counts as a straight one."""
    near = np.empty(len(flock.counts), bool)
    _flag_near(flock, options, rules.clearance, near)
    near[drone] = False
    return np.flatnonzero(near)


@kernel
def _flag_near(flock: Routes, options: Routes, clearance: float, near: Bools) -> None:
    start, target = point_of(options.points, 0, 0), point_of(options.points, 0, -1)
    reach = 0.0  # of the farthest waypoint from the straight path
    for choice in range(len(options.counts)):
        for k in range(1, options.counts[choice]):
            point = point_of(options.points, choice, k)
            reach = max(reach, nearest_to_origin(sub(start, point), sub(target, point))[0] ** 0.5)
    for other in range(len(near)):
        near[other], legs = False, max(flock.counts[other], 1)
        for k in range(legs):
            origin = point_of(flock.points, other, k)
            end = point_of(flock.points, other, k + 1 if k + 1 < legs else -1)
            near[other] |= may_meet(start, target, origin, end, reach + 1.001 * clearance)


def straight_routes(starts: Floats, targets: Floats) -> Routes:
    points = np.repeat(targets[:, None], MOST_LEGS + 1, axis=1)
    points[:, 0] = starts
    return Routes(points, np.zeros((len(starts), MOST_LEGS)), np.ones(len(starts), np.int64))


def candidate_detours(
    route: Floats, count: int, reach: float, box: Box, rules: Rules, rng: np.random.Generator
) -> tuple[Routes, Floats]:
    """Random routes by one or two waypoints up to `reach` off the straight path, quickest first.

    A waypoint beside the start or the target costs least, because it needs no stop from full speed.
    Returns the routes and their times in motion.
    """
    start, target = route[0], route[-1]
    offsets = rng.normal(size=(2, count, 3))
    radius = rules.clearance * (reach / rules.clearance) ** rng.random((2, count, 1))
    offsets *= radius / np.linalg.norm(offsets, axis=2, keepdims=True)
    kind = np.arange(count) % 6  # beside the start, the target, between them (twice); both; a lane
    share = np.select([kind == 1, (kind == 2) | (kind == 3)], [1.0, rng.random(count)], 0.0)
    two = kind >= 4
    offsets[1, kind == 5] = offsets[0, kind == 5]
    detours = straight_routes(np.tile(start, (count, 1)), np.tile(target, (count, 1)))
    detours.points[:, 1] = np.clip(start + share[:, None] * (target - start) + offsets[0], *box)
    detours.points[two, 2] = np.clip(target + offsets[1, two], *box)
    detours.counts[:] = 2 + two
    moving = detours.durations(rules).sum(axis=1)
    order = np.argsort(moving, kind="stable")
    return detours.only(order), moving[order]
