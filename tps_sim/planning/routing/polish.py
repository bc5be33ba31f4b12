"""Shorten a plan with detours: plan one drone at a time again, against the others' timed routes.

The plan is safe after every change, so the work can stop anywhere.
"""

import math

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import allocating, kernel
from tps_sim.kernels.vectors import Vec
from tps_sim.model.profile import time_to
from tps_sim.planning.routing.routes import (
    MOST_LEGS,
    PAUSE,
    Box,
    Routes,
    candidate_detours,
    point_of,
    straight_routes,
    within_reach,
)
from tps_sim.planning.tps.geometry import (
    Path,
    Rules,
    closest_points,
    passes,
    path_between,
    span_near,
)
from tps_sim.planning.tps.intervals import TOLERANCE, exact_interval, rough_interval

CANDIDATES = 72
MOST_PASSES = 8
WORK = 5_000_000  # routes tried x drones near them: a budget that needs no clock
MOTION_WEIGHT = 0.3  # what a second in motion costs, beside a second's later arrival
CRAWL = 3.0  # straight drones may be detoured too while the plan takes this many times the ideal


def polish(routes: Routes, box: Box, rules: Rules, ideal: float) -> Routes:
    """Earlier arrivals, shorter detours, and no detour that a straight path can replace."""
    polisher = _Polisher(routes.copy(), box, rules)
    n = len(routes.counts)
    for _ in range(MOST_PASSES):
        before = polisher.arrivals.sum()
        for drone in np.argsort(polisher.routes.departs[:, 0], kind="stable").tolist():
            if polisher.routes.counts[drone] > 1 or polisher.arrivals[drone] > CRAWL * ideal:
                polisher.reroute(drone)
        if n * n < WORK / MOST_PASSES:
            polisher.retime_all()
        if polisher.arrivals.sum() > before - 0.002 * n * ideal:
            break
    for drone in np.flatnonzero(polisher.routes.counts > 1).tolist():
        polisher.straighten(drone)
    while n * n < WORK / MOST_PASSES and polisher.retime_all() and polisher.work < 2 * WORK:
        pass
    return polisher.routes


class _Polisher:
    def __init__(self, routes: Routes, box: Box, rules: Rules) -> None:
        self.routes, self.arrivals, self.work = routes, routes.arrivals(rules), 0
        self._moving = routes.durations(rules).sum(axis=1)
        self._box, self._rules = box, rules
        self._rng = np.random.default_rng(0)
        self._reach = rules.clearance * (4.0 + 2.0 * (routes.counts > 1).sum() ** (1 / 3))
        self._scratch = np.empty((2, MOST_LEGS + 1, (2 * MOST_LEGS + 1) * len(routes.counts), 2))

    def reroute(self, drone: int) -> None:
        if self.work < WORK:
            route = self.routes.points[drone]
            options = candidate_detours(
                route, CANDIDATES, self._reach, self._box, self._rules, self._rng
            )
            self._adopt_best(drone, *options, self._cost(drone), self.arrivals.max())

    def straighten(self, drone: int) -> None:
        if self.work < 2 * WORK:
            route = self.routes.points[drone]
            direct = straight_routes(route[:1], route[-1:])
            moving = direct.durations(self._rules).sum(axis=1)
            self._adopt_best(drone, direct, moving, math.inf, self.arrivals.max())

    def retime_all(self) -> bool:
        """Let every drone leave as early as its route allows. Returns whether any gained."""
        before = self.arrivals.copy()
        for drone in np.argsort(before, kind="stable").tolist():
            own = self.routes.only([drone])
            self._adopt_best(drone, own, self._moving[[drone]], math.inf, before[drone] + 1e-4)
        return bool((before - self.arrivals).max() > 5e-4)

    def _cost(self, drone: int) -> float:
        return float(self.arrivals[drone] + MOTION_WEIGHT * self._moving[drone])

    def _adopt_best(
        self, drone: int, options: Routes, moving: Floats, cost: float, latest: float
    ) -> None:
        others = self.routes.only(within_reach(self.routes, drone, options, self._rules))
        self.work += len(self.arrivals) // 4
        for choice in range(len(moving)):
            deadline = min(latest, cost - MOTION_WEIGHT * moving[choice])
            if deadline < moving[choice]:
                break
            self.work += len(others.counts)
            arrival = _earliest_arrival(
                others, options, choice, self._rules, deadline, self._scratch
            )
            if arrival <= deadline:
                for ours, theirs in zip(self.routes, options, strict=True):
                    ours[drone] = theirs[choice]
                self.arrivals[drone], self._moving[drone] = arrival, moving[choice]
                cost = self._cost(drone)


@allocating
def _earliest_arrival(
    flock: Routes,
    options: Routes,
    choice: int,
    rules: Rules,
    deadline: float,
    scratch: Floats,
) -> float:
    """Write an option's departures, with waits at its waypoints. Infinite if too late."""
    legs, departs = options.counts[choice], options.departs[choice]
    blocked, visited = scratch[0], scratch[1]
    blocks, visits = np.empty(legs, np.int64), np.empty(legs + 1, np.int64)
    durations = np.empty(legs)
    for k in range(legs + 1):
        visits[k] = _visits(flock, point_of(options.points, choice, k), rules, visited[k])
    last_visit = _last_visit(visited[legs], visits[legs], -math.inf, math.inf)
    if last_visit > deadline:
        return math.inf
    departs.fill(0.0)
    listed = k = 0
    while k < legs:
        if k == listed:
            ends = point_of(options.points, choice, k), point_of(options.points, choice, k + 1)
            path = path_between(ends[0], ends[1], rules)
            durations[k] = path.profile.duration
            blocks[k] = _blocked_departures(flock, path, rules, deadline, blocked[k])
            listed += 1
        arrived = departs[k - 1] + durations[k - 1] + PAUSE if k else 0.0
        earliest = max(departs[k], arrived, last_visit - durations[k] if k == legs - 1 else 0.0)
        departs[k] = _first_gap(blocked[k], blocks[k], earliest)
        if departs[k] + durations[k] > deadline:
            return math.inf
        cleared = _last_visit(visited[k], visits[k], arrived, departs[k])
        if cleared == -math.inf:
            k += 1
        elif k == 0:  # it would be run over at its start
            return math.inf
        else:  # come to this waypoint only after the visitor has left
            k -= 1
            departs[k] = cleared - durations[k]
    return departs[legs - 1] + durations[legs - 1]


@kernel
def _visits(flock: Routes, point: Vec, rules: Rules, out: Floats) -> int:
    """List the times when another drone moves within the clearance of a point."""
    count = 0
    for other in range(len(flock.counts)):
        for k in range(flock.counts[other]):
            origin, end = point_of(flock.points, other, k), point_of(flock.points, other, k + 1)
            if passes(origin, end, point, rules.clearance):
                path = path_between(origin, end, rules)
                enter, leave = span_near(path, point, rules.clearance)
                out[count, 0] = flock.departs[other, k] + time_to(path.profile, enter)
                out[count, 1] = flock.departs[other, k] + time_to(path.profile, leave)
                count += 1
    return count


@kernel
def _blocked_departures(
    flock: Routes, path: Path, rules: Rules, deadline: float, out: Floats
) -> int:
    """List the departures at which the path would meet another drone, moving or waiting."""
    count, clearance = 0, rules.clearance
    for other in range(len(flock.counts)):
        since, legs = -math.inf, flock.counts[other]
        for k in range(legs + 1):
            point = point_of(flock.points, other, k)
            depart = flock.departs[other, k] if k < legs else math.inf
            if passes(path.origin, path.end, point, clearance):
                enter, leave = span_near(path, point, clearance)
                out[count, 0] = since - time_to(path.profile, leave) - TOLERANCE
                out[count, 1] = depart - time_to(path.profile, enter) + TOLERANCE
                count += 1
            if k < legs:
                theirs = path_between(point, point_of(flock.points, other, k + 1), rules)
                since = depart + theirs.profile.duration
                closest = closest_points(theirs, path)
                if closest[2] <= clearance**2:
                    low, high = rough_interval(theirs, path, closest, clearance)
                    if depart + high > 0.0 and depart + low + path.profile.duration < deadline:
                        low, high = exact_interval(theirs, path, clearance)
                        out[count, 0], out[count, 1] = depart + low, depart + high
                        count += 1
    return count


@kernel
def _first_gap(ranges: Floats, count: int, time: float) -> float:
    moved = True
    while moved:
        moved = False
        for k in range(count):
            if ranges[k, 0] < time < ranges[k, 1]:
                time, moved = ranges[k, 1], True
    return time


@kernel
def _last_visit(ranges: Floats, count: int, since: float, until: float) -> float:
    """When the last visit that overlaps a wait is over; -inf if none does."""
    last = -math.inf
    for k in range(count):
        if ranges[k, 0] < until and since < ranges[k, 1]:
            last = max(last, ranges[k, 1] + TOLERANCE)
    return last
