"""From formations to one verified plan."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.jit import kernel
from tps_sim.kernels.vectors import load, norm, sub
from tps_sim.model.plan import Detour, Plan, PlanStats
from tps_sim.model.settings.rules import Airspace, Assignment, Limits, Planner, Safety
from tps_sim.planning.assignment import assign
from tps_sim.planning.layout import check_inside, check_spacing, planning_clearance
from tps_sim.planning.routing.routes import PAUSE, Box
from tps_sim.planning.routing.transition import Transition, plan_transition
from tps_sim.planning.tps.geometry import Rules, speed_limit
from tps_sim.verification.approaches import closest_approach


class Stage(NamedTuple):
    """A formation to fly to, and to hold for `hold` seconds once all have arrived."""

    label: str
    points: Floats
    assignment: Assignment = "fixed"
    hold: float = 0.0


def plan_flight(
    starts: Floats,
    stages: Sequence[Stage],
    names: Sequence[str],
    limits: Limits,
    safety: Safety,
    options: Planner,
    airspace: Airspace | None = None,
) -> Plan:
    """Plan each transition, join them, and verify the whole.

    Raises:
        InputError: A formation is too tight or outside the airspace.
        NoPlanError: Drones block each other.
    """
    began = time.perf_counter()
    formations = [("starts", starts, names)] + [
        (stage.label, stage.points, names if stage.assignment == "fixed" else None)
        for stage in stages
    ]
    check_spacing(formations, safety)
    if airspace:
        for label, points, _ in formations:
            check_inside(label, points, airspace)

    rules = rules_of(limits, safety)
    builder = _Builder(starts, names, rules, airspace)
    squash = np.array([1.0, 1.0, 1.0 / rules.stretch])
    box = Box(*(corner * squash for corner in _waypoint_box(airspace, safety)))
    for stage in stages:
        here, there = builder.positions, stage.points
        if stage.assignment == "optimal":
            there = there[assign(here, there)]
        transition = plan_transition(here * squash, there * squash, rules, options, box, names)
        builder.append(transition, there, stage.hold)

    plan = builder.plan(safety)
    separation, stretched = _verified_separations(plan)
    return replace(plan, stats=builder.stats(plan, separation, stretched, began))


def rules_of(limits: Limits, safety: Safety) -> Rules:
    return Rules(
        limits.v_max,
        limits.a_max,
        limits.d_max,
        limits.climb_max or math.inf,
        limits.descent_max or math.inf,
        safety.vertical_stretch,
        planning_clearance(safety),
    )


def _waypoint_box(airspace: Airspace | None, safety: Safety) -> tuple[Floats, Floats]:
    """Waypoints stay in the airspace, and half a clearance above the ground where it has room."""
    low = np.array(airspace.low if airspace else [-np.inf] * 3)
    high = np.array(airspace.high if airspace else [np.inf] * 3)
    low[2] = min(max(low[2], safety.clearance / 2), high[2])
    return low, high


def _verified_separations(plan: Plan) -> tuple[float | None, float | None]:
    stretched = closest_approach(plan.trajectories, plan.vertical_stretch)
    if stretched is None:
        return None, None
    if not stretched.distance > plan.safety_factor * plan.r_col:
        raise RuntimeError(
            f"the planner made an unsafe plan, which is a bug in tps-sim: drones "
            f"{plan.names[stretched.first]} and {plan.names[stretched.second]} are "
            f"{stretched.distance:.9g} m apart at {stretched.time:.6g} s"
        )
    if plan.vertical_stretch == 1:
        return stretched.distance, None
    plain = closest_approach(plan.trajectories)
    return plain and plain.distance, stretched.distance


@kernel
def _fill_speed_limits(origins: Floats, ends: Floats, rules: Rules, out: Floats) -> None:
    for k in range(len(out)):
        travel = sub(load(ends, k, 0), load(origins, k, 0))
        out[k] = speed_limit(travel[2], norm(travel), rules)


class _Builder:
    """Joins transitions into a plan in real space, and keeps their accounts."""

    def __init__(
        self, starts: Floats, names: Sequence[str], rules: Rules, airspace: Airspace | None
    ) -> None:
        self.positions = self._starts = starts
        self._names, self._rules, self._airspace = tuple(names), rules, airspace
        self._legs: list[Floats] = []
        self._owners: list[np.ndarray] = []
        self._delays: list[Floats] = []
        self._clock = self._ideal = self._bound = self._straight_distance = 0.0
        self._extra = np.zeros((len(starts), 2))  # distance and time
        self._detoured = np.zeros(len(starts), bool)

    def append(self, transition: Transition, targets: Floats, hold: float) -> None:
        routes, rules = transition.routes, self._rules
        points = routes.points * np.array([1.0, 1.0, rules.stretch])
        if self._airspace:
            points = np.clip(points, self._airspace.low, self._airspace.high)
        points[:, 0] = self.positions  # exactly, not stretched and back
        points[np.arange(len(points)), routes.counts] = targets
        lengths = np.linalg.norm(np.diff(points, axis=1), axis=2) * routes.used
        flown = lengths > 0
        origins, ends = points[:, :-1][flown], points[:, 1:][flown]
        speeds = np.empty(len(ends))
        _fill_speed_limits(origins, ends, rules, speeds)
        accelerations = np.tile([rules.a_max, rules.d_max], (len(ends), 1))
        departs = self._clock + routes.departs[flown]
        self._legs.append(np.column_stack([ends, departs, speeds, accelerations]))
        self._owners.append(np.nonzero(flown)[0])

        straight = np.linalg.norm(targets - self.positions, axis=1)
        moves = flown.any(axis=1)
        self._delays.append(np.where(flown, routes.departs, np.inf).min(axis=1))
        self._delays[-1][~moves] = 0.0
        self._detoured |= flown.sum(axis=1) > 1
        self._extra[:, 0] += lengths.sum(axis=1) - straight
        self._extra[:, 1] += routes.durations(rules).sum(axis=1) - transition.straight_times
        self._straight_distance += straight.sum()
        self._ideal += transition.straight_times.max() + hold
        self._bound += transition.lower_bound + hold
        self._clock += routes.arrivals(rules)[moves].max(initial=0.0) + max(hold, PAUSE)
        self.positions = targets

    def plan(self, safety: Safety) -> Plan:
        owners = np.concatenate(self._owners)
        legs = np.concatenate(self._legs)[np.argsort(owners, kind="stable")]
        first_leg = np.searchsorted(np.sort(owners), np.arange(len(self._starts) + 1))
        margins = safety.r_col, safety.safety_factor, safety.vertical_stretch
        return Plan(self._names, self._starts, first_leg, legs, *margins)

    def stats(
        self, plan: Plan, separation: float | None, stretched: float | None, began: float
    ) -> PlanStats:
        delays, straight = np.concatenate(self._delays), self._straight_distance
        detoured = [
            Detour(drone=k, name=self._names[k], extra_distance=metres, extra_time=seconds)
            for k in np.flatnonzero(self._detoured).tolist()
            for metres, seconds in [self._extra[k]]
        ]
        extra = sum(detour.extra_distance for detour in detoured)
        return PlanStats(
            flock_time=plan.flock_time,
            flock_time_lower_bound=min(self._bound, plan.flock_time),
            mean_delay=delays.mean(),
            max_delay=delays.max(),
            time_overhead=plan.flock_time / min(self._ideal, plan.flock_time) if straight else 1.0,
            distance_overhead=1.0 + extra / straight if straight else 1.0,
            planned_min_separation=separation,
            planned_min_stretched_separation=stretched,
            detours=len(detoured),
            detoured=detoured,
            planning_seconds=time.perf_counter() - began,
        )
