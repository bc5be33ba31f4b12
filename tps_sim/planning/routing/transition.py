"""One move of the whole flock, from one formation to the next."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.common.text import listing
from tps_sim.errors import NoPlanError
from tps_sim.model.settings.rules import Planner
from tps_sim.planning.routing.cycles import Convoy, find_cycle, merge_convoys, untangle
from tps_sim.planning.routing.detours import route_detours
from tps_sim.planning.routing.layers import layered_routes
from tps_sim.planning.routing.polish import polish
from tps_sim.planning.routing.routes import PAUSE, Box, Routes, straight_routes
from tps_sim.planning.tps.conflicts import Conflicts, find_conflicts, precedences
from tps_sim.planning.tps.geometry import Rules
from tps_sim.planning.tps.ordering import Scheduler, lower_bound

ROUTINGS = 4  # tries at detours
SLOW, RETRIED_UP_TO = 3.5, 80  # a plan this many times the ideal is tried again, in a small flock


class Transition(NamedTuple):
    routes: Routes
    straight_times: Floats  # (n,), each drone's flight if it were alone
    lower_bound: float
    left_room: bool = False


def plan_transition(
    starts: Floats,
    targets: Floats,
    rules: Rules,
    options: Planner,
    site: Any,
    names: Sequence[str],
    floor: float = 0.0,
) -> Transition:
    """Timed routes, in stretched space, that keep the clearance.

    Raises:
        NoPlanError: The hard constraints have a cycle, and it may not or cannot be resolved.
    """
    box = site
    if not isinstance(site, Box):
        low, high = (corner.copy() for corner in site.box)
        low[2] = min(max(low[2], site.clearance / 2, floor), high[2])
        box = Box(low * site.squash, high * site.squash)
    conflicts = find_conflicts(starts, targets, rules)
    hard, durations = precedences(conflicts), conflicts.durations
    cycle = find_cycle(hard, len(starts))
    if not cycle:
        routes = _schedules(straight_routes(starts, targets), conflicts, [], options)[-1]
        return Transition(routes, durations, lower_bound(hard, durations))

    blockers = f"drones {listing([names[drone] for drone in cycle])} block each other"
    if options.deadlock == "refuse":
        raise NoPlanError(
            f"{blockers}: each must go before the next. The paper's TPS has no plan for such a "
            "cycle; planner.deadlock: resolve finds one",
            cycle,
        )
    ideal = float(durations.max())
    polished: list[Routes] = []
    for drafts in _resolutions(conflicts, options, box):
        finished = [polish(draft, box, rules, ideal) for draft in drafts]
        polished += finished
        # Judged by Algorithm 1's draft, so that the best order tries all that the paper's does.
        if finished[0].arrivals(rules).max() <= SLOW * ideal or len(starts) > RETRIED_UP_TO:
            break
    if not polished:
        raise NoPlanError(
            f"{blockers}, and no detour was found inside the airspace; enlarge it, or lower the "
            "safety factor",
            cycle,
        )
    routes = min(polished, key=lambda routes: routes.arrivals(rules).max())
    routes.departs[:] -= routes.departs[routes.durations(rules) > 0].min()
    bound = lower_bound(hard, durations) if routes.counts.max() == 1 else ideal
    return Transition(routes, durations, bound)


def _resolutions(conflicts: Conflicts, options: Planner, box: Box) -> Iterator[list[Routes]]:
    """Safe drafts, try after try: by delays, else by detours, else by layers."""
    convoys, yielding = untangle(conflicts)
    if not yielding:
        routes = straight_routes(conflicts.origins, conflicts.ends)
        yield _schedules(routes, conflicts, convoys, options)
        return
    routed = False
    for seed in range(ROUTINGS):
        detoured = route_detours(conflicts, convoys, yielding, box, seed)
        if detoured is not None:
            routed, legs = True, _leg_conflicts(detoured, conflicts)
            yield _schedules(detoured, legs, _still_straight(convoys, detoured), options)
    if not routed:
        layered = layered_routes(conflicts.origins, conflicts.ends, conflicts.rules)
        waypoints = layered.points[:, 1:-1]
        if ((box.low <= waypoints) & (waypoints <= box.high)).all():
            yield [layered]


def _still_straight(convoys: list[Convoy], routes: Routes) -> list[Convoy]:
    """The convoys without the members that got a detour after all, numbered by leg."""
    first_leg = routes.first_leg
    return [
        Convoy(first_leg[members[kept]], offsets[kept])
        for members, offsets in convoys
        if (kept := routes.counts[members] == 1).any()
    ]


def _leg_conflicts(routes: Routes, straight: Conflicts) -> Conflicts:
    """Each leg as a path of its own. One drone's legs do not collide, but follow each other."""
    owner = np.repeat(np.arange(len(routes.counts)), routes.counts)
    first_leg = routes.first_leg.astype(np.int32)
    detoured = routes.counts > 1
    old = ~detoured[straight.pairs].any(axis=1)
    found = find_conflicts(*routes.legs(), straight.rules, involving=detoured[owner])
    new = owner[found.pairs[:, 0]] != owner[found.pairs[:, 1]]
    earlier = np.flatnonzero(owner[:-1] == owner[1:]).astype(np.int32)
    waits = np.column_stack([np.full(len(earlier), -np.inf), found.durations[earlier] + PAUSE])
    chained = np.column_stack([earlier, earlier + 1])
    return found._replace(
        tie_break=np.maximum(found.tie_break, np.where(detoured, 0.0, straight.tie_break)[owner]),
        pairs=np.concatenate([first_leg[straight.pairs[old]], found.pairs[new], chained]),
        bounds=np.concatenate([straight.bounds[old], found.bounds[new], waits]),
        exact=np.concatenate([straight.exact[old], found.exact[new], np.ones(len(earlier), bool)]),
    )


def _schedules(
    routes: Routes, conflicts: Conflicts, convoys: list[Convoy], options: Planner
) -> list[Routes]:
    """The routes timed by Algorithm 1, then by a better order if one is wanted and found."""
    conflicts, leader, offset = merge_convoys(conflicts, convoys)
    scheduler = Scheduler(conflicts)
    schedules = [scheduler.paper()]
    if options.order == "best" and (best := scheduler.best(schedules[0])) is not schedules[0]:
        schedules.append(best)
    timed = [routes.copy() for _ in schedules]
    for draft, schedule in zip(timed, schedules, strict=True):
        draft.departs[draft.used] = schedule.delays[leader] + offset
    return timed
