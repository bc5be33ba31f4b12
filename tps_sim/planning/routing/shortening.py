"""Shorten a safe plan by large-neighbourhood search: route a few drones again, keep any gain."""

import math
from collections import deque

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.planning.routing.routes import Route
from tps_sim.planning.routing.search import THRIFT, Wish
from tps_sim.planning.routing.timetable import Timetable
from tps_sim.planning.routing.waypoints import Waypoints
from tps_sim.planning.tps.ordering import GOOD_ENOUGH

HASTY, MISERLY = 0.02, 20.0  # the thrift of the last drone to arrive, and of one with time to spare
CRAWL = 2.0  # more drones get a detour only while the plan takes this many times the ideal
VAST = 5_000  # drones
LARGEST_GROUP, BUMPS = 4, 3
PATIENCE, PATIENCE_A_DRONE = 60, 10  # tries in a row that gain next to nothing
WORK, WORK_A_DRONE = 150_000_000, 3_000_000
MOST_WORK = 1_200_000_000
SLOW, OVERTIME = 3.0, 4  # a plan that takes 3 times the ideal gets 4 times the work


def shorten(timetable: Timetable, waypoints: Waypoints, ideal: float, straight: float) -> None:
    """`ideal` is the slowest drone's time if it were alone, and `straight` TPS's for its drones."""
    shortener = _Shortener(timetable, waypoints, ideal)
    detoured = int((timetable.routes.counts > 1).sum())
    budget = min(WORK + WORK_A_DRONE * detoured, MOST_WORK)
    began = timetable.work
    # In a vast flock, moving a few drones at a time does not beat TPS's own order.
    enough = min(straight, CRAWL * ideal) if len(timetable.arrivals) > VAST else 0.0
    while not shortener.is_ideal and timetable.arrivals.max() > enough:
        before = timetable.arrivals.max()
        until = began + min(budget * (OVERTIME if before > SLOW * ideal else 1), MOST_WORK)
        if timetable.work >= until:
            break
        shortener.hurry_each(until)
        if timetable.arrivals.max() < 0.95 * before:
            continue
        shortener.hurry_the_last(until)
        if timetable.arrivals.max() > 0.995 * before:
            break
    shortener.tidy(timetable.work + budget // 4)


class _Shortener:
    def __init__(self, timetable: Timetable, waypoints: Waypoints, ideal: float) -> None:
        self._timetable, self._waypoints, self._ideal = timetable, waypoints, ideal
        self._rng, self._step = waypoints.rng, timetable.sidestep

    @property
    def is_ideal(self) -> bool:
        return bool(self._timetable.arrivals.max() <= self._ideal + 1e-9)

    def hurry_each(self, until: int) -> None:
        """Each drone that waits or has a detour looks for a cheaper route, the earliest first."""
        timetable = self._timetable
        for drone in np.argsort(timetable.arrivals, kind="stable").tolist():
            old = timetable[drone]
            if timetable.work < until and (len(old.departs) > 1 or old.departs[0] > 0):
                wish = Wish(THRIFT, timetable.arrivals.max(), old.arrival + THRIFT * old.moving)
                self._adopt(drone, self._search(drone, old.points, wish, self._may_bend(old)))

    def hurry_the_last(self, until: int) -> None:
        """Route one of the last to arrive again, with some of those that hold it up."""
        arrivals, idle = self._timetable.arrivals, 0
        mark, most = arrivals.max(), min(PATIENCE, PATIENCE_A_DRONE * len(arrivals))
        for _ in range(4 * most):
            patience = most if mark > GOOD_ENOUGH * self._ideal else PATIENCE_A_DRONE
            if idle >= patience or self._timetable.work >= until or self.is_ideal:
                break
            rank = min(self._rng.geometric(0.7), len(arrivals))
            self._hurry(int(np.argsort(arrivals, kind="stable")[-rank]))
            mark, idle = (arrivals.max(), 0) if arrivals.max() < 0.999 * mark else (mark, idle + 1)

    def tidy(self, until: int) -> None:
        """Spend the time that drones have to spare on straighter routes, and then leave early."""
        timetable, end = self._timetable, self._timetable.arrivals.max()
        for drone in np.flatnonzero(timetable.routes.counts > 1).tolist() * 2:
            old = timetable[drone]
            if timetable.work < until and len(old.departs) > 1:
                wish = Wish(MISERLY, end, old.arrival + MISERLY * old.moving)
                self._adopt(drone, self._search(drone, old.points, wish, bend=True))
        for drone in np.argsort(timetable.arrivals, kind="stable").tolist():
            old = timetable[drone]
            if timetable.work < until and old.arrival > old.moving + 1e-3:
                wish = Wish(THRIFT, old.arrival)
                self._adopt(drone, self._search(drone, old.points, wish, bend=False))

    def _hurry(self, drone: int) -> None:
        old = self._timetable[drone]
        wish = Wish(HASTY, old.arrival - 1e-6)
        self._adopt(drone, self._search(drone, old.points, wish, self._may_bend(old)))
        others = self._timetable.culprits(int(self._rng.integers(1, LARGEST_GROUP)), self._rng)
        luck = self._rng.random()
        if others and luck < 0.5:
            self._regroup([drone, *others], dawdling=[])
        elif others:  # it may be quicker to pass the others before they leave than after
            dawdling = [k for k in others if luck > 0.6 and self._rng.random() < 0.7]
            self._regroup([*others, drone], dawdling)

    def _regroup(self, group: list[int], dawdling: list[int]) -> None:
        """Route the drones in this order, and keep that if the last of them then arrives sooner.

        One that cannot arrive in time sends another that is in its way to the back of the queue.
        """
        timetable, queue, bumps = self._timetable, deque(group), BUMPS
        old = {drone: timetable[drone] for drone in group}
        deadline = max(route.arrival for route in old.values()) - 1e-6
        hold = self._step * max(self._rng.uniform(-1, 1), 0.0)
        detours = self._detours if deadline <= CRAWL * self._ideal else math.inf
        for drone in group:
            timetable.remove(drone, hold)
        while queue:
            drone = queue[0]
            spare = max(deadline - old[drone].moving, 0.0) * (drone in dawdling)
            wish = Wish(deadline=deadline, release=spare * self._rng.random())
            if route := self._in_time(drone, old[drone], wish, detours):
                timetable[queue.popleft()] = route
            elif bumps and (culprits := timetable.culprits(1, self._rng)):
                old.setdefault(culprits[0], timetable[culprits[0]])
                timetable.remove(culprits[0], hold)
                queue.append(culprits[0])
                bumps -= 1
            else:
                for member, route in old.items():
                    timetable[member] = route
                return

    @property
    def _detours(self) -> int:
        return int(np.count_nonzero(self._timetable.routes.counts > 1))

    def _in_time(self, drone: int, old: Route, wish: Wish, most_detours: float) -> Route | None:
        """Straight if it can be, unless detours are free. A drone that stayed put is not moved."""
        route = None
        if not old.moving:
            return self._search(drone, old.points, Wish(deadline=wish.deadline), bend=False)
        if most_detours < math.inf and drone not in self._waypoints.guides:
            route = self._search(drone, old.points[[0, -1]], wish, bend=False)
        if not route and self._detours < most_detours:
            route = self._search(drone, old.points, wish, bend=True)
        return route

    def _may_bend(self, route: Route) -> bool:
        return len(route.departs) > 1 or route.arrival > CRAWL * self._ideal

    def _search(self, drone: int, way: Floats, wish: Wish, bend: bool) -> Route | None:
        """Over a way's own points, and with `bend` over new ones too."""
        waypoints = self._waypoints
        points = waypoints.around(drone, way) if bend else waypoints.of(way)
        return self._timetable.search(drone, points, wish, waypoints.caution).route

    def _adopt(self, drone: int, route: Route | None) -> None:
        if route:
            self._timetable[drone] = route
