"""Warnings that can be given before flying."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tps_sim.common.arrays import Ints
from tps_sim.common.text import listing
from tps_sim.controllers.tuning import THRUST_RESERVE, default_tilt
from tps_sim.flight.demands import Means, Moments, derivative, moments_beyond
from tps_sim.model.plan import Plan
from tps_sim.model.show import Show
from tps_sim.model.trajectories import Trajectories
from tps_sim.model.vehicle import Vehicle
from tps_sim.scenarios.schema import Scenario
from tps_sim.verification.extremes import VELOCITY, greatest, length

DRAG_FREE_SPEED = 30 / 3.6  # m/s; the top speed that gym-pybullet-drones states for a Crazyflie


def warnings_for(scenario: Scenario, show: Show | Plan) -> list[str]:
    """All that there is to say before the show is flown in this scenario."""
    show = show.show if isinstance(show, Plan) else show
    return plan_warnings(show, scenario)


def plan_warnings(show: Show, scenario: Scenario | None = None) -> list[str]:
    """What holds for real drones too. With a scenario, also what its vehicle makes of the show."""
    found: list[str | None] = []
    if show.kind != "plan" or not scenario:  # a plan's own are about the vehicle that it had
        found += show.warnings
    if scenario:
        vehicle, r_col = scenario.vehicle, (show.criteria or scenario.safety).r_col
        found.append(_beyond_means(scenario, show) or _no_frame_drag(vehicle, show.trajectories))
        found.append(_width(vehicle, r_col) if len(scenario.starts) > 1 else None)
    found.append(_skimming(show))
    return _stated(found)


def _stated(warnings: Iterable[str | None]) -> list[str]:
    return [warning for warning in dict.fromkeys(warnings) if warning]


def _who(flown: Trajectories, drones: Ints) -> str:
    return listing([flown.names[drone] for drone in np.unique(drones)], 6)


def _called(vehicle: Vehicle) -> str:
    return vehicle.preset or "vehicle"


def _beyond_means(scenario: Scenario, show: Show) -> str | None:
    vehicle, wind = scenario.vehicle, scenario.world.wind
    means = Means(
        vehicle,
        vehicle.max_thrust * (1 - THRUST_RESERVE),
        scenario.controller.max_tilt or default_tilt(vehicle),
        wind.speed * np.array([*wind.heading, 0.0]),
    )
    beyond = moments_beyond(show.trajectories, means)
    if not len(beyond.times):
        return None
    if show.kind == "plan":
        return f"The limits ask for {_shortfall(means, beyond)}. {_lower_speed(means, beyond)}"
    return (
        f"The show asks for {_shortfall(means, beyond)}. That concerns "
        f"{_who(show.trajectories, beyond.drones)}, from {beyond.times.min():.2f} s. "
        + _lower_pace(means, beyond)
    )


def _shortfall(means: Means, beyond: Moments) -> str:
    thrust, tilt = means.demand(beyond.velocity, beyond.acceleration)
    name = f"the {_called(means.vehicle)}"
    if thrust.max() > means.thrust:
        return f"{thrust.max():.3g} N of thrust, and {name} has {means.thrust:.3g} N to use"
    if tilt.max() > 90 or thrust.min() < 0:
        return f"downward thrust, which {name} cannot give"
    return f"thrust at a tilt of {tilt.max():.0f} degrees, past the limit of {means.tilt:.0f}"


def _lower_speed(means: Means, beyond: Moments) -> str:
    speeds = length(beyond.velocity)[:, None].clip(1e-9)

    def too_fast(limit: float) -> bool:
        velocity = beyond.velocity * np.minimum(1.0, limit / speeds)
        return bool(means.exceeded(velocity, beyond.acceleration).any())

    held = math.floor(_most_below(float(speeds.max()), too_fast) * 10) / 10
    if held:
        return f"On these paths it could hold about {held:g} m/s."
    remedy = "lower a_max and d_max" + ", or the wind" * bool(means.wind.any())
    return f"It could hold no speed at all: {remedy}."


def _lower_pace(means: Means, beyond: Moments) -> str:
    def too_fast(pace: float) -> bool:
        return bool(means.exceeded(pace * beyond.velocity, pace**2 * beyond.acceleration).any())

    if percent := math.floor(100 * _most_below(1.0, too_fast)):
        return f"It could fly the show at about {percent} % of its pace."
    return "It could fly the show at no pace" + " in this wind" * bool(means.wind.any()) + "."


def _most_below(high: float, too_much: Callable[[float], bool]) -> float:
    low = 0.0
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (low, middle) if too_much(middle) else (middle, high)
    return low


def _no_frame_drag(vehicle: Vehicle, flown: Trajectories) -> str | None:
    if any(vehicle.frame_drag):
        return None
    top = greatest(flown, VELOCITY, length, 1e-3).values.max()
    if top <= DRAG_FREE_SPEED:
        return None
    return (
        f"The {_called(vehicle)} is modelled without frame drag, so at {top:.3g} m/s it "
        f"needs less thrust here than in real air. Trust it up to about {DRAG_FREE_SPEED:.0f} m/s, "
        "or set vehicle.frame_drag."
    )


def _width(vehicle: Vehicle, r_col: float) -> str | None:
    if r_col >= vehicle.span:
        return None
    return (
        f"R_col ({r_col:g} m) is less than the {_called(vehicle)} is wide "
        f"({vehicle.span:.2f} m). Drones that come closer than that count as collided."
    )


def _skimming(show: Show) -> str | None:
    flown = show.trajectories
    low = np.flatnonzero(flown.coefficients[:, 0, 2] == 0)
    ends = derivative(flown.coefficients[low], flown.durations[low], 0)
    moves = (ends[:, 2] == 0) & (length(ends - flown.coefficients[low, 0]) > 0)
    if not moves.any():
        return None
    who = _who(flown, flown.owners[low[moves]])
    return f"A straight path runs along the ground for {who}. Add a formation in the air between."
