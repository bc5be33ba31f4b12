"""Detours that leave the hard constraints without a cycle.

Every waypoint is kept clear of every other drone's legs. A drone can then wait there for any time,
so each leg can be scheduled as if it were a drone of plain TPS.

The precedence graph has three nodes a drone: its first, middle and last leg. A leg that passes a
start follows that drone's first leg; one that passes a target precedes that drone's last.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.planning.routing.cycles import Convoy
from tps_sim.planning.routing.routes import (
    Box,
    Routes,
    candidate_detours,
    point_of,
    straight_routes,
    within_reach,
)
from tps_sim.planning.tps.conflicts import Conflicts, precedences
from tps_sim.planning.tps.geometry import Rules, passes

CANDIDATES = 192
ROUNDS = 5  # of candidates for one drone, before others are displaced
ATTEMPTS = 12  # routings, on average, for each drone that needs one
PENALTY = 0.15  # of a sidestep's time, for each hard constraint that a route adds
FIRST, LAST = 0, 2
NEXT, NODE, OWNER, PARTNER, VERSION = range(5)


class _Graph(NamedTuple):
    """Edges as linked lists. An edge lapses when its owner or its partner loses its route."""

    head: Ints  # (3 n,), each node's latest edge, or -1
    edges: Ints  # (room, 5): NEXT, NODE, OWNER, PARTNER, and the sum of those two's VERSIONs
    size: Ints  # (1,)
    version: Ints  # (n,)


def route_detours(
    conflicts: Conflicts, convoys: list[Convoy], yielding: list[int], box: Box, seed: int
) -> Routes | None:
    """Route the yielding drones, and any that turn out to hem them in. None if that fails."""
    router = _Router(conflicts, convoys, yielding, box, seed)
    waiting = deque(yielding)
    involved = set(yielding)
    attempts = 0
    while waiting:
        attempts += 1
        displaced = router.route(waiting.popleft())
        if displaced is None or attempts > ATTEMPTS * len(involved) + 50:
            return None
        involved.update(displaced)
        waiting.extendleft(displaced)
    return router.routes


class _Router:
    def __init__(
        self, conflicts: Conflicts, convoys: list[Convoy], yielding: list[int], box: Box, seed: int
    ) -> None:
        n = len(conflicts.origins)
        self.routes = straight_routes(conflicts.origins, conflicts.ends)
        self.routes.counts[yielding] = 0  # not routed: only its start and target count
        self._rules, self._box = conflicts.rules, box
        self._rng = np.random.default_rng(seed)
        self._reach = self._rules.clearance * (3.0 + 2.0 * len(yielding) ** (1 / 3))
        self._penalty = PENALTY * _sidestep_time(self._rules)
        self._graph = _Graph(
            np.full(3 * n, -1), np.empty((0, 5), np.int64), np.zeros(1, np.int64), np.zeros(n, int)
        )
        straight = np.flatnonzero(self.routes.counts)
        self._link(3 * straight + LAST, 3 * straight + FIRST, straight)  # its one leg is both
        for members, _ in convoys:
            one, other = (side.ravel() for side in np.meshgrid(members, members))
            self._link(3 * one, 3 * other, one, other)  # a convoy is scheduled as one path
        before, after, _ = precedences(conflicts)
        passing = np.empty((2, len(before)), bool)
        _mark_straight(self.routes, before, after, self._rules.clearance, passing)
        self._link(3 * before[passing[0]] + FIRST, 3 * after[passing[0]] + LAST, after[passing[0]])
        self._link(3 * before[passing[1]] + LAST, 3 * after[passing[1]] + LAST, before[passing[1]])

    def route(self, drone: int) -> list[int] | None:
        """Give the drone a detour. Returns the drones that lost their routes to make room."""
        least, cheapest = math.inf, None
        reach = self._reach * 1.2 ** self._graph.version[drone]  # farther each time it is displaced
        for _ in range(ROUNDS):
            options, moving = candidate_detours(
                self.routes.points[drone],
                CANDIDATES,
                reach,
                self._box,
                self._rules,
                self._rng,
            )
            costs = np.full(CANDIDATES, np.inf)
            near = within_reach(self.routes, drone, options, self._rules)
            flock = self._graph, self.routes, drone, near
            choice = _choose(*flock, options, moving, self._penalty, self._rules.clearance, costs)
            if choice >= 0:
                self._adopt(drone, options, choice)
                return []
            if costs.min() < least:
                least, cheapest = costs.min(), (options, int(np.argmin(costs)))
            reach *= 1.1 if cheapest else 2.0
        if cheapest is None:  # no room for a waypoint
            return None
        displaced = self._make_room(drone, *cheapest)
        self._adopt(drone, *cheapest)
        return displaced

    def _make_room(self, drone: int, options: Routes, choice: int) -> list[int]:
        """Take the route from one drone on each cycle that this option would close."""
        counts, version = self.routes.counts, self._graph.version
        follows, precedes = self._constraints(drone, options, choice)
        culprits = np.zeros(len(counts), bool)
        displaced = []
        while _closes_cycle(self._graph, drone, follows, precedes, culprits):
            movable = np.flatnonzero(culprits & (counts > 0))
            detoured = movable[counts[movable] > 1]
            keep_straight = len(detoured) and self._rng.random() < 0.7
            displaced.append(int(self._rng.choice(detoured if keep_straight else movable)))
            counts[displaced[-1]] = 0
            version[displaced[-1]] += 1
        return displaced

    def _adopt(self, drone: int, options: Routes, choice: int) -> None:
        self.routes.points[drone] = options.points[choice]
        self.routes.counts[drone] = options.counts[choice]
        follows, precedes = self._constraints(drone, options, choice)
        leg, other = np.nonzero(follows)
        self._link(3 * other + FIRST, 3 * drone + leg, np.full_like(leg, drone))
        leg, other = np.nonzero(precedes)
        self._link(3 * drone + leg, 3 * other + LAST, np.full_like(leg, drone))

    def _constraints(self, drone: int, options: Routes, choice: int) -> tuple[Bools, Bools]:
        follows, precedes = np.empty((2, 3, len(self.routes.counts)), bool)
        near = within_reach(self.routes, drone, options, self._rules)
        _mark(self.routes.points, near, options, choice, self._rules.clearance, follows, precedes)
        return follows, precedes

    def _link(self, sources: Ints, nodes: Ints, owners: Ints, partners: Ints | None = None) -> None:
        needed = self._graph.size[0] + len(sources)
        if needed > len(self._graph.edges):
            self._graph = self._graph._replace(edges=np.resize(self._graph.edges, (2 * needed, 5)))
        _add_edges(self._graph, sources, nodes, owners, owners if partners is None else partners)


def _sidestep_time(rules: Rules) -> float:
    return rules.clearance / rules.v_max + 2.0 * math.sqrt(rules.clearance / rules.a_max)


@kernel
def _add_edges(graph: _Graph, sources: Ints, nodes: Ints, owners: Ints, partners: Ints) -> None:
    for k in range(len(sources)):
        edge = graph.size[0]
        graph.edges[edge, NEXT], graph.edges[edge, NODE] = graph.head[sources[k]], nodes[k]
        graph.edges[edge, OWNER], graph.edges[edge, PARTNER] = owners[k], partners[k]
        graph.edges[edge, VERSION] = graph.version[owners[k]] + graph.version[partners[k]]
        graph.head[sources[k]] = edge
        graph.size[0] += 1


@kernel
def _mark(
    flock: Floats,
    near: Ints,
    options: Routes,
    choice: int,
    clearance: float,
    follows: Bools,
    precedes: Bools,
) -> int:
    """Flag the starts and the targets, each (3, n), that each leg passes. Returns how many."""
    follows.fill(False)
    precedes.fill(False)
    total, legs = 0, options.counts[choice]
    for k in range(legs):
        node = LAST if k == legs - 1 else k
        origin, end = point_of(options.points, choice, k), point_of(options.points, choice, k + 1)
        for other in near:
            follows[node, other] = passes(origin, end, point_of(flock, other, 0), clearance)
            precedes[node, other] = passes(origin, end, point_of(flock, other, -1), clearance)
            total += int(follows[node, other]) + int(precedes[node, other])
    return total


@kernel
def _mark_straight(flock: Routes, before: Ints, after: Ints, clearance: float, out: Bools) -> None:
    """Flag, (2, m), where a straight `after` passes a start, and a straight `before` a target."""
    for k in range(len(before)):
        p, q = before[k], after[k]
        p_start, p_end = point_of(flock.points, p, 0), point_of(flock.points, p, -1)
        q_start, q_end = point_of(flock.points, q, 0), point_of(flock.points, q, -1)
        out[0, k] = flock.counts[q] > 0 and passes(q_start, q_end, p_start, clearance)
        out[1, k] = flock.counts[p] > 0 and passes(p_start, p_end, q_end, clearance)


@inlined
def _passes_waypoint(a: Routes, i: int, b: Routes, j: int, clearance: float) -> bool:
    """Whether a leg of route a[i] passes a waypoint of route b[j]."""
    for waypoint in range(1, b.counts[j]):
        point = point_of(b.points, j, waypoint)
        for k in range(a.counts[i]):
            if passes(point_of(a.points, i, k), point_of(a.points, i, k + 1), point, clearance):
                return True
    return False


@kernel
def _waypoints_clear(flock: Routes, near: Ints, options: Routes, choice: int, gap: float) -> bool:
    for other in near:
        if _passes_waypoint(flock, other, options, choice, gap):
            return False
        if _passes_waypoint(options, choice, flock, other, gap):
            return False
        if flock.counts[other] == 0:
            for k in range(1, options.counts[choice]):
                point = point_of(options.points, choice, k)
                for end in (0, -1):
                    if passes(point, point, point_of(flock.points, other, end), gap):
                        return False
    return True


@allocating
def _choose(
    graph: _Graph,
    flock: Routes,
    drone: int,
    near: Ints,
    options: Routes,
    moving: Floats,
    penalty: float,
    clearance: float,
    costs: Floats,
) -> int:
    """The cheapest option that closes no cycle, or -1. Fills in the costs that it works out."""
    n = len(flock.counts)
    follows, precedes = np.empty((3, n), np.bool_), np.empty((3, n), np.bool_)
    culprits = np.empty(n, np.bool_)
    best, least = -1, math.inf
    for choice in range(len(moving)):
        if moving[choice] >= least:
            break
        if _waypoints_clear(flock, near, options, choice, clearance):
            added = _mark(flock.points, near, options, choice, clearance, follows, precedes)
            costs[choice] = cost = moving[choice] + penalty * added
            if cost < least and not _closes_cycle(graph, drone, follows, precedes, culprits):
                best, least = choice, cost
    return best


@allocating
def _closes_cycle(
    graph: _Graph, drone: int, follows: Bools, precedes: Bools, culprits: Bools
) -> bool:
    """Whether one of its legs would precede itself or an earlier one; via whom, if so."""
    n = len(graph.version)
    parent, queue = np.empty(3 * n, np.int64), np.empty(3 * n, np.int64)
    parent.fill(-1)
    culprits.fill(False)
    for leg in range(LAST, FIRST - 1, -1):  # what a later leg precedes, this one does too
        root = 3 * drone + leg
        parent[root], queue[0], done, queued = root, root, 0, 1
        for other in range(n):
            if precedes[leg, other] and parent[3 * other + LAST] < 0:
                queued = _visit(3 * other + LAST, root, parent, queue, queued)
        while done < queued:
            node = queue[done]
            done += 1
            closed = False
            if node % 3 == FIRST:
                for earlier in range(leg + 1):
                    closed |= follows[earlier, node // 3]
            if node % 3 != LAST:
                queued = _visit(node + 1, node, parent, queue, queued)
            edge = graph.head[node]
            while edge >= 0:
                owner, partner = graph.edges[edge, OWNER], graph.edges[edge, PARTNER]
                if graph.edges[edge, VERSION] == graph.version[owner] + graph.version[partner]:
                    reached = graph.edges[edge, NODE]
                    closed |= 3 * drone <= reached <= root
                    queued = _visit(reached, node, parent, queue, queued)
                edge = graph.edges[edge, NEXT]
            if closed:
                while node != root:
                    culprits[node // 3], node = True, parent[node]
                return True
    return False


@inlined
def _visit(node: int, via: int, parent: Ints, queue: Ints, queued: int) -> int:
    if parent[node] >= 0:
        return queued
    parent[node], queue[queued] = via, node
    return queued + 1
