"""How fast each controller lets a drone go, and how far it lets it lean."""

import math
from typing import NamedTuple

from tps_sim.model.settings.control import ControllerChoice
from tps_sim.model.vehicle import Vehicle

CRAZYFLIE_OVERHEAD = 1.1  # its firmware allows this much of each VelMax
ARDUPILOT_LEAN_THROTTLE = 0.8  # it leans only as far as this share of its thrust can bear


class Limit(NamedTuple):
    value: float  # m/s or degrees
    key: str  # what sets it


def speed_limits(choice: ControllerChoice) -> dict[str, Limit]:
    """By `level`, `climb` and `descent`, for a controller that has such limits."""
    if choice.name == "px4":
        names, unit = ["MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"], 1.0
    elif choice.name == "ardupilot" and not choice.follows_velocity:  # it obeys a velocity
        names, unit = ["WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN"], 0.01
    elif choice.name == "crazyflie-pid":
        level = min("posCtlPid.xVelMax", "posCtlPid.yVelMax", key=choice.all_parameters.__getitem__)
        names, unit = [level, "posCtlPid.zVelMax", "posCtlPid.zVelMax"], CRAZYFLIE_OVERHEAD
    else:
        return {}
    limits = [Limit(choice.all_parameters[name] * unit, name) for name in names]
    return dict(zip(["level", "climb", "descent"], limits, strict=True))


def tilt_limit(choice: ControllerChoice, vehicle: Vehicle) -> Limit | None:
    """The limit that an autopilot's parameters set, unless `max_tilt` replaces it."""
    p = choice.all_parameters
    if choice.max_tilt:
        return None
    if choice.name == "px4":
        return Limit(p["MPC_TILTMAX_AIR"], "MPC_TILTMAX_AIR")
    if choice.name == "crazyflie-pid":
        return min(Limit(p[name], name) for name in ("posCtlPid.rLimit", "posCtlPid.pLimit"))
    if choice.name == "ardupilot":
        own = Limit(p["PSC_ANGLE_MAX"], "PSC_ANGLE_MAX")
        own = own if own.value else Limit(p["ANGLE_MAX"] / 100, "ANGLE_MAX")
        bearable = max(_level_tilt(vehicle, ARDUPILOT_LEAN_THROTTLE), 10.0)
        return min(own, Limit(bearable, "the thrust that it keeps in reserve"))
    return None


def most_tilt(choice: ControllerChoice, vehicle: Vehicle) -> float:
    """Degrees. Without a limit of its own, a controller can lean as far as the thrust allows."""
    own = tilt_limit(choice, vehicle)
    return own.value if own else choice.max_tilt or default_tilt(vehicle)


def default_tilt(vehicle: Vehicle) -> float:
    """Degrees: as far as it can lean and still hold its height, and at most 75."""
    return min(75.0, _level_tilt(vehicle, 1.0))


def _level_tilt(vehicle: Vehicle, throttle: float) -> float:
    return math.degrees(math.acos(min(vehicle.weight / (throttle * vehicle.max_thrust), 1.0)))
