"""The last steps of every compiled controller: from where the thrust should aim to the rotors."""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.controllers.memory import ROTORS
from tps_sim.kernels.jit import inlined
from tps_sim.kernels.lanes import anywhere, where
from tps_sim.kernels.vectors import Quat, Vec, add, clamp, cross, either, load4, times
from tps_sim.model.state import COMMAND, ROTOR_SPIN, ROTOR_X, ROTOR_Y
from tps_sim.model.vehicle import RPM, Vehicle, lag_step

QUICKEST_MOTOR = 0.02  # s; slower motors are overdriven to act like this one, while there is room
MOST_OVERDRIVE = 4.0
DESIGN_RATE = 240  # steps a second; gains are the same at this rate and at any above it


class Rotors(NamedTuple):
    """The vehicle as its controller believes it to be, at one step size."""

    inertia: Vec
    lever: float
    kf: float
    torque_ratio: float  # km / kf
    max_thrust: float
    max_rpm: float
    motor_steps: tuple[float, float]
    overdrive: float


def make_rotors(vehicle: Vehicle, dt: float) -> Rotors:
    steps = vehicle.motor_steps(dt)
    return Rotors(
        vehicle.inertia,
        vehicle.lever,
        vehicle.kf,
        vehicle.km / vehicle.kf,
        vehicle.max_thrust,
        vehicle.max_rotor_speed / RPM,
        steps,
        min(max(1.0, lag_step(QUICKEST_MOTOR, dt) / steps[0]), MOST_OVERDRIVE),
    )


def torque_lag(vehicle: Vehicle, dt: float) -> float:
    """Seconds from asking for a torque to getting it, with the motors overdriven."""
    motor = max(min(vehicle.motor_lag, QUICKEST_MOTOR), vehicle.motor_lag / MOST_OVERDRIVE)
    return motor + 2 * max(dt, 1 / DESIGN_RATE)


def turning_power(vehicle: Vehicle) -> float:
    """The angular acceleration in roll or pitch that a hover leaves room for, rad/s^2."""
    spare = min(vehicle.weight, vehicle.max_thrust - vehicle.weight)
    return spare * vehicle.lever / max(vehicle.inertia[:2])


@inlined
def follow_rotors(k: Rotors, memory: Floats, observation: Floats, i: int) -> None:
    """Estimate the rotor speeds from the commands that were given."""
    for r in range(4):
        now, command = memory[i, ROTORS + r], observation[i, COMMAND + r] * RPM
        step = where(command > now, k.motor_steps[0], k.motor_steps[1])
        speed = where(now < 0.0, command, now + step * (command - now))
        memory[i, ROTORS + r] = where(speed < 1e-6, 0.0, speed)


@inlined
def motors_off(observation: Floats, i: int) -> bool:
    """Whether the last command stopped all four, as it does while a drone rests on its pad."""
    commands = load4(observation, i, COMMAND)
    return commands[0] + commands[1] + commands[2] + commands[3] == 0.0


@inlined
def attitude_error(q: Quat, aim: Vec) -> Vec:
    """In the body frame: the turn that aims the thrust along the force, and the yaw back to 0."""
    x, y, z = aim
    if anywhere(z < 0.0):  # no let-up past 90 degrees
        sine = where(z < 0.0, math.sqrt(x * x + y * y) + 1e-9, 1.0)
        x, y = x / sine, y / sine
    return -y, x, -2.0 * q[2] * q[3]


@inlined
def rotor_forces(k: Rotors, thrust: float, turning: Vec, rates: Vec) -> Quat:
    """Tilt torque comes first, then thrust, then yaw. `turning` is the angular acceleration."""
    torque = add(times(k.inertia, turning), cross(rates, times(k.inertia, rates)))
    top = 0.25 * k.max_thrust
    roll, pitch = torque[0] * (0.25 / k.lever), torque[1] * (0.25 / k.lever)
    swing = abs(roll) + abs(pitch)
    if anywhere(swing > 0.5 * top):
        most = roll * 0.5 * top / swing, pitch * 0.5 * top / swing, 0.5 * top
        roll, pitch, swing = either(swing > 0.5 * top, most, (roll, pitch, swing))
    mean = clamp(0.25 * thrust, swing, top - swing)
    room = min(mean - swing, top - swing - mean)
    shares = mean, roll, pitch, clamp(torque[2] * (0.25 / k.torque_ratio), -room, room)
    return _rotor(shares, 0), _rotor(shares, 1), _rotor(shares, 2), _rotor(shares, 3)


@inlined
def _rotor(shares: Quat, r: int) -> float:
    mean, roll, pitch, yaw = shares
    return clamp(mean + ROTOR_Y[r] * roll - ROTOR_X[r] * pitch + ROTOR_SPIN[r] * yaw, 0.0, math.inf)
