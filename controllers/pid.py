"""A cascaded position and attitude PID, for all drones at once."""

import math
from typing import Any

import numpy as np

from tps_sim.arrays import Floats, Reference
from tps_sim.controllers.tuning import THRUST_RESERVE, Tuning, tune
from tps_sim.errors import InputError
from tps_sim.jit import kernel
from tps_sim.settings import ControllerChoice, Gains
from tps_sim.state import (
    COLUMNS,
    COMMAND,
    POSITION,
    QUATERNION,
    ROTOR_SPIN,
    ROTOR_X,
    ROTOR_Y,
    SPIN,
    VELOCITY,
)
from tps_sim.validation import validated
from tps_sim.vectors import (
    ZERO,
    Frame,
    Quat,
    Vec,
    add,
    advance,
    clamp,
    cross,
    dot,
    frame_of,
    load,
    load4,
    norm,
    norm2,
    scale,
    store,
    sub,
    times,
    to_body,
)
from tps_sim.vehicle import GRAVITY, RPM, Vehicle

POSITION_SUM, TILT_SUM, ROTORS, WANTED = 0, 3, 6, 10  # columns of the memory
MEMORY = 14
LEAST_LIFT = 0.15  # of the weight; without thrust there is no steering
CATCH_UP = 4.0  # m/s^2; a far reference is approached no faster than sqrt(this x distance)
MOST_POSITION_SUM = 0.7 * GRAVITY  # m/s^2
MOST_TILT_SUM = 10.0  # rad/s^2


class PID:
    """Position PID, then attitude PID, then a mixer.

    At saturation height comes before horizontal position, tilt before thrust, and yaw last.

    Args:
        vehicle: What the controller believes it flies: a `Vehicle`, a preset's name or a mapping.
        count: The number of drones.
        dt: Seconds between calls of `compute`.
        feed_forward: Whether the reference's acceleration and the drag at its speed are used.
        gains: Gains to override, as in a scenario's `controller.gains`.
        max_tilt: Degrees; by default as far as the vehicle can lean and hold its height.
    """

    def __init__(
        self,
        vehicle: Vehicle | str | dict[str, Any],
        count: int,
        dt: float,
        *,
        feed_forward: bool = True,
        gains: Gains | dict[str, float] | None = None,
        max_tilt: float | None = None,
    ) -> None:
        if not dt > 0:
            raise InputError(f"dt must be positive, not {dt}")
        chosen = validated(ControllerChoice, {"gains": gains or {}, "max_tilt": max_tilt})
        vehicle = validated(Vehicle, vehicle, "vehicle")
        self._tuning = tune(vehicle, dt, chosen.gains, feed_forward, chosen.max_tilt)
        self._memory = np.empty((count, MEMORY))
        self.reset()

    def reset(self) -> None:
        """Forget the integrals and the rotor speeds, for a new episode."""
        self._memory[:] = 0.0
        self._memory[:, ROTORS:WANTED] = -1.0

    def compute(self, observation: Floats, reference: Reference) -> Floats:
        """RPMs, (n, 4). `reference` is what `Plan.at` returns."""
        n = len(self._memory)
        observation = np.ascontiguousarray(observation, float)
        position, velocity, acceleration = (np.ascontiguousarray(x, float) for x in reference)
        if observation.shape != (n, COLUMNS):
            raise InputError(f"the observation must be ({n}, {COLUMNS}), not {observation.shape}")
        if not position.shape == velocity.shape == acceleration.shape == (n, 3):
            raise InputError(f"the reference must be three arrays of shape ({n}, 3)")
        rpm = np.empty((n, 4))
        setpoint = Reference(position, velocity, acceleration)
        control(self._tuning, self._memory, observation, setpoint, rpm, 0, n)
        return rpm


def compiled_parts(pid: PID) -> tuple[Tuning, Floats]:
    """What `control` needs, for a loop that calls it from compiled code."""
    return pid._tuning, pid._memory


@kernel
def control(
    k: Tuning,
    memory: Floats,
    observation: Floats,
    reference: Reference,
    rpm: Floats,
    begin: int,
    end: int,
) -> None:
    """One control step of drones `begin` to `end`."""
    for i in range(begin, end):
        axes = frame_of(load4(observation, i, QUATERNION))
        goal, velocity = load(reference.position, i, 0), load(reference.velocity, i, 0)
        error = sub(goal, load(observation, i, POSITION))
        speeds = _follow_rotors(k, memory, observation, i)
        side_drag, axial_drag = _drag_ahead(k, velocity, speeds, axes[2])

        wanted = _acceleration(k, error, sub(velocity, load(observation, i, VELOCITY)))
        wanted = advance(wanted, load(reference.acceleration, i, 0), k.feed_forward)
        wanted = add(wanted, add(load(memory, i, POSITION_SUM), (0.0, 0.0, GRAVITY)))
        force = advance(scale(wanted, k.mass), velocity, side_drag)
        allowed = _limited(k, force, k.max_thrust * (1.0 - THRUST_RESERVE) - axial_drag)
        parked = goal[2] <= 0.0 and norm2(velocity) == 0.0  # the ground holds it: do not wind up
        total = _integrated(k, load(memory, i, POSITION_SUM), error, sub(force, allowed))
        store(memory, i, POSITION_SUM, ZERO if parked else total)
        memory[i, WANTED] = dot(allowed, axes[2]) + axial_drag
        store(memory, i, WANTED + 1, scale(allowed, 1.0 / norm(allowed)))

    for i in range(begin, end):
        attitude = load4(observation, i, QUATERNION)
        axes = frame_of(attitude)
        error = _attitude_error(attitude, axes, load(memory, i, WANTED + 1))
        rates = to_body(axes, load(observation, i, SPIN))
        total = load(memory, i, TILT_SUM)
        turning = add(sub(times(k.kp_attitude, error), times(k.kd_attitude, rates)), total)
        torque = add(times(k.inertia, turning), cross(rates, times(k.inertia, rates)))
        forces, saturated = _mixed(k, memory[i, WANTED], torque)
        if not saturated:
            total = advance(total, (error[0], error[1], 0.0), k.ki_tilt * k.dt)
            store(memory, i, TILT_SUM, _bounded(total, MOST_TILT_SUM))
        for r in range(4):
            now = memory[i, ROTORS + r]
            speed = now + k.overdrive * (math.sqrt(forces[r] * (1.0 / k.kf)) - now)
            rpm[i, r] = clamp(speed * (1.0 / RPM), 0.0, k.max_rpm)


@kernel(inline="always")
def _follow_rotors(k: Tuning, memory: Floats, observation: Floats, i: int) -> float:
    """Estimate the rotor speeds from the commands that were given. Returns their sum."""
    total = 0.0
    for r in range(4):
        now, command = memory[i, ROTORS + r], observation[i, COMMAND + r] * RPM
        step = k.motor_steps[0] if command > now else k.motor_steps[1]
        speed = command if now < 0.0 else now + step * (command - now)
        memory[i, ROTORS + r] = 0.0 if speed < 1e-6 else speed
        total += speed
    return total


@kernel
def _drag_ahead(k: Tuning, velocity: Vec, rotor_speeds: float, up: Vec) -> tuple[float, float]:
    """Drag at the reference's velocity: a coefficient for all of it, and the rest along `up`."""
    speed = norm(velocity)
    side = k.rotor_drag[0] * rotor_speeds + k.frame_drag[0] * speed
    axial = k.rotor_drag[1] * rotor_speeds + k.frame_drag[1] * speed
    return k.feed_forward * side, k.feed_forward * (axial - side) * dot(velocity, up)


@kernel
def _acceleration(k: Tuning, error: Vec, velocity_error: Vec) -> Vec:
    """The P and D terms. Far from the reference, P asks only for a speed that it can stop from."""
    linear_within = CATCH_UP * (k.kd[0] / k.kp[0]) ** 2
    if norm2(error) > linear_within**2:
        error = scale(error, math.sqrt(linear_within / norm(error)))
    return add(times(k.kp, error), times(k.kd, velocity_error))


@kernel
def _limited(k: Tuning, force: Vec, available: float) -> Vec:
    """Within the thrust and the tilt limit, height first."""
    weight = k.mass * GRAVITY
    available = max(available, weight)
    lift = clamp(force[2], LEAST_LIFT * weight, available)
    most2 = min((lift * k.tan_tilt) ** 2, available**2 - lift**2)
    level2 = force[0] ** 2 + force[1] ** 2
    share = math.sqrt(most2 / level2) if level2 > most2 else 1.0
    return force[0] * share, force[1] * share, lift


@kernel
def _integrated(k: Tuning, total: Vec, error: Vec, denied: Vec) -> Vec:
    """The I term. An axis does not grow toward force that it is already denied."""
    useful = (
        0.0 if error[0] * denied[0] > 0.0 else error[0],
        0.0 if error[1] * denied[1] > 0.0 else error[1],
        0.0 if error[2] * denied[2] > 0.0 else error[2],
    )
    return _bounded(advance(total, times(k.ki, _bounded(useful, 0.5)), k.dt), MOST_POSITION_SUM)


@kernel
def _bounded(v: Vec, most: float) -> Vec:
    return clamp(v[0], -most, most), clamp(v[1], -most, most), clamp(v[2], -most, most)


@kernel
def _attitude_error(q: Quat, axes: Frame, up: Vec) -> Vec:
    """In the body frame: the turn that brings the thrust axis to `up`, and the yaw back to 0."""
    x, y, z = to_body(axes, up)
    stretch = 1.0 if z > 0.0 else 1.0 / max(math.hypot(x, y), 1e-9)  # no let-up past 90 degrees
    return -y * stretch, x * stretch, -2.0 * q[2] * q[3]


@kernel
def _mixed(k: Tuning, thrust: float, torque: Vec) -> tuple[Quat, bool]:
    """The four rotor forces, and whether the tilt torque had to be cut."""
    top = 0.25 * k.max_thrust
    roll, pitch = torque[0] * (0.25 / k.lever), torque[1] * (0.25 / k.lever)
    swing = abs(roll) + abs(pitch)
    saturated = swing > 0.5 * top
    if saturated:
        roll, pitch, swing = roll * 0.5 * top / swing, pitch * 0.5 * top / swing, 0.5 * top
    mean = clamp(0.25 * thrust, swing, top - swing)
    room = min(mean - swing, top - swing - mean)
    shares = mean, roll, pitch, clamp(torque[2] * (0.25 / k.torque_ratio), -room, room)
    return (_rotor(shares, 0), _rotor(shares, 1), _rotor(shares, 2), _rotor(shares, 3)), saturated


@kernel
def _rotor(shares: Quat, r: int) -> float:
    mean, roll, pitch, yaw = shares
    return clamp(mean + ROTOR_Y[r] * roll - ROTOR_X[r] * pitch + ROTOR_SPIN[r] * yaw, 0.0, math.inf)
