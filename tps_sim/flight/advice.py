"""Warnings that can be given before flying."""

import math

import numpy as np

from tps_sim.common.arrays import Bools, Floats
from tps_sim.common.text import listing
from tps_sim.controllers.tuning import THRUST_RESERVE, default_tilt
from tps_sim.model.plan import Plan
from tps_sim.model.profile import ACCEL, DECEL, DIRECTION, ORIGIN, PEAK, TARGET
from tps_sim.model.vehicle import GRAVITY, Vehicle
from tps_sim.scenarios.schema import Scenario

DRAG_FREE_SPEED = 30 / 3.6  # m/s; the top speed that gym-pybullet-drones states for a Crazyflie


def warnings_for(scenario: Scenario, plan: Plan) -> list[str]:
    found = [
        _thrust(scenario, plan) or _no_frame_drag(scenario.vehicle, plan),
        _width(scenario.vehicle, plan),
        _skimming(plan),
    ]
    return [warning for warning in found if warning]


def steady_demand(
    vehicle: Vehicle, airspeed: Floats, acceleration: Floats
) -> tuple[Floats, Floats]:
    """The thrust, and the tilt in degrees, that hold each airspeed and acceleration, (m, 3)."""
    speed = np.linalg.norm(airspeed, axis=1)
    thrust = np.full(len(speed), vehicle.weight)
    for _ in range(30):  # rotor drag grows with the thrust that it calls for
        rotors = 4 * np.sqrt(thrust.clip(0) / (4 * vehicle.kf))
        side, axial = np.outer(vehicle.rotor_drag, rotors) + np.outer(vehicle.frame_drag, speed)
        force = vehicle.mass * (acceleration + np.array([0, 0, GRAVITY])) + side[:, None] * airspeed
        size = np.maximum(np.linalg.norm(force, axis=1), 1e-12)
        needed = size + (axial - side) * (airspeed * force).sum(axis=1) / size
        thrust = (thrust + needed) / 2
    return thrust, np.degrees(np.arccos((force[:, 2] / size).clip(-1, 1)))


def _thrust(scenario: Scenario, plan: Plan) -> str | None:
    vehicle, wind, legs = scenario.vehicle, scenario.world.wind, plan.leg_table
    air = wind.speed * np.array([*wind.heading, 0.0])
    most_tilt = scenario.controller.max_tilt or default_tilt(vehicle)
    available = vehicle.max_thrust * (1 - THRUST_RESERVE)

    def demand(legs: Floats, speed_limit: float) -> tuple[Floats, Floats, Bools]:
        """At top speed, where speeding up ends and where braking begins; and in the hover."""
        direction = np.tile(legs[:, DIRECTION : DIRECTION + 3], (2, 1))
        velocity = direction * np.tile(legs[:, PEAK].clip(max=speed_limit), 2)[:, None]
        acceleration = direction * np.concatenate([legs[:, ACCEL], -legs[:, DECEL]])[:, None]
        hover = np.zeros((1, 3))
        thrust, tilt = steady_demand(
            vehicle, np.vstack([velocity, hover]) - air, np.vstack([acceleration, hover])
        )
        return thrust, tilt, (thrust > available) | (thrust < 0) | (tilt > most_tilt)

    thrust, tilt, beyond = demand(legs, math.inf)
    if not beyond.any():
        return None
    legs = legs[beyond[:-1].reshape(2, -1).any(axis=0)]
    low, high = 0.0, float(legs[:, PEAK].max(initial=0.0))
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (low, middle) if demand(legs, middle)[2].any() else (middle, high)
    name = f"the {vehicle.preset or 'vehicle'}"
    if thrust.max() > available:
        cause = f"{thrust.max():.3g} N of thrust, and {name} has {available:.3g} N to use"
    elif tilt.max() > 90 or thrust.min() < 0:
        cause = f"downward thrust, which {name} cannot give"
    else:
        cause = f"thrust at a tilt of {tilt.max():.0f} degrees, past the limit of {most_tilt:.0f}"
    if low < 0.1:
        remedy = "lower a_max and d_max" + ", or the wind" * (wind.speed > 0)
        return f"The limits ask for {cause}. It could hold no speed at all: {remedy}."
    held = math.floor(low * 10) / 10
    return f"The limits ask for {cause}. On these paths it could hold about {held:g} m/s."


def _no_frame_drag(vehicle: Vehicle, plan: Plan) -> str | None:
    top = plan.leg_table[:, PEAK].max(initial=0.0)
    if any(vehicle.frame_drag) or top <= DRAG_FREE_SPEED:
        return None
    return (
        f"The {vehicle.preset or 'vehicle'} is modelled without frame drag, so at {top:.3g} m/s it "
        f"needs less thrust here than in real air. Trust it up to about {DRAG_FREE_SPEED:.0f} m/s, "
        "or set vehicle.frame_drag."
    )


def _width(vehicle: Vehicle, plan: Plan) -> str | None:
    if plan.r_col >= vehicle.span or len(plan.starts) < 2:
        return None
    return (
        f"R_col ({plan.r_col:g} m) is less than the {vehicle.preset or 'vehicle'} is wide "
        f"({vehicle.span:.2f} m). Drones that come closer than that count as collided."
    )


def _skimming(plan: Plan) -> str | None:
    legs = plan.leg_table
    low = np.flatnonzero((legs[:, ORIGIN + 2] == 0) & (legs[:, TARGET + 2] == 0))
    drones = np.unique(np.searchsorted(plan.first_leg, low, side="right") - 1)
    if not len(drones):
        return None
    who = listing([plan.names[drone] for drone in drones], 6)
    return f"A straight path runs along the ground for {who}. Add a formation in the air between."
