"""A cascaded position and attitude PID, for all drones at once."""

import math
from typing import Any

import numpy as np

from tps_sim.common.arrays import Floats, Reference
from tps_sim.common.validation import validated
from tps_sim.controllers.tuning import THRUST_RESERVE, Tuning, tune
from tps_sim.errors import InputError
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import abreast, anywhere, where
from tps_sim.kernels.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    advance,
    clamp,
    cross,
    dot,
    either,
    frame_of,
    load,
    load4,
    norm,
    norm2,
    scale,
    store,
    store4,
    sub,
    times,
    to_body,
)
from tps_sim.model.settings.control import ControllerChoice, Gains
from tps_sim.model.state import (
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
from tps_sim.model.vehicle import GRAVITY, RPM, Vehicle

# Columns of the memory: the integrals, the rotor speeds, and the position loop's last output.
POSITION_SUM, TILT_SUM, ROTORS = 0, 3, 6
AIM, FORCE, AXIAL_DRAG, MEMORY = 10, 13, 14, 15
LEAST_LIFT = 0.15  # of the weight; without thrust there is no steering
GROUND_TILT = math.tan(math.radians(18))  # leaning farther on the ground would tip it over
TRIM_ANGLE = 0.1  # rad
MOST_TILT_SUM = 10.0  # rad/s^2


class PID:
    """Position PID, then attitude PID, then a mixer.

    As in a flight controller, the position loop runs at 100 to 200 Hz, the rest at every call.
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
        self._lay_out(np.zeros((count, MEMORY)))
        self.reset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._lay_out(self._memory)

    def _lay_out(self, memory: Floats) -> None:
        n = len(memory)
        self._memory, self._rpm = columns(memory), columns(np.zeros((n, 4)))
        self._observation = columns(np.zeros((n, COLUMNS)))
        self._setpoint = Reference(*map(columns, np.zeros((3, n, 3))))

    def reset(self) -> None:
        """Forget the integrals and the rotor speeds, for a new episode."""
        self._steps = 0
        self._memory[:] = 0.0
        self._memory[:, ROTORS:AIM] = -1.0  # unknown

    def compute(self, observation: Floats, reference: Reference) -> Floats:
        """RPMs, (n, 4). `reference` is what `Plan.at` returns."""
        n = len(self._memory)
        if (shape := np.shape(observation)) != (n, COLUMNS):
            raise InputError(f"the observation must be ({n}, {COLUMNS}), not {shape}")
        if [np.shape(part) for part in reference] != [(n, 3)] * 3:
            raise InputError(f"the reference must be three arrays of shape ({n}, 3)")
        seen, setpoint, rpm = self._observation, self._setpoint, self._rpm
        for ours, given in zip((seen, *setpoint), (observation, *reference), strict=True):
            ours[:] = given
        control(self._tuning, self._memory, seen, setpoint, rpm, self._steps, 0, n)
        self._steps += 1
        return rpm.copy()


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
    step: int,
    begin: int,
    end: int,
) -> None:
    """Control step number `step` of drones `begin` to `end`."""
    for i in abreast(begin, end):
        _follow_rotors(k, memory, observation, i)
    if step % k.position_steps == 0:
        for i in abreast(begin, end):
            _position_loop(k, memory, observation, reference, i)
    for i in abreast(begin, end):
        _attitude_loop(k, memory, observation, rpm, i)
    for i in abreast(begin, end):
        for r in range(4):  # from force to speed, overdriven against the motor's lag
            now = memory[i, ROTORS + r]
            speed = now + k.overdrive * (math.sqrt(rpm[i, r] * (1.0 / k.kf)) - now)
            rpm[i, r] = clamp(speed * (1.0 / RPM), 0.0, k.max_rpm)


@inlined
def _follow_rotors(k: Tuning, memory: Floats, observation: Floats, i: int) -> None:
    """Estimate the rotor speeds from the commands that were given."""
    for r in range(4):
        now, command = memory[i, ROTORS + r], observation[i, COMMAND + r] * RPM
        step = where(command > now, k.motor_steps[0], k.motor_steps[1])
        speed = where(now < 0.0, command, now + step * (command - now))
        memory[i, ROTORS + r] = where(speed < 1e-6, 0.0, speed)


@inlined
def _position_loop(
    k: Tuning, memory: Floats, observation: Floats, reference: Reference, i: int
) -> None:
    """The FORCE wanted, its AIM, and the AXIAL_DRAG that thrust must overcome besides."""
    goal, velocity = load(reference.position, i, 0), load(reference.velocity, i, 0)
    up, rotors = frame_of(load4(observation, i, QUATERNION))[2], load4(memory, i, ROTORS)
    side_drag, axial_drag = _drag_ahead(
        k, velocity, rotors[0] + rotors[1] + rotors[2] + rotors[3], up
    )
    error, total = sub(goal, load(observation, i, POSITION)), load(memory, i, POSITION_SUM)
    feedback = _acceleration(k, error, sub(velocity, load(observation, i, VELOCITY)))
    ahead = advance((0.0, 0.0, GRAVITY), load(reference.acceleration, i, 0), k.feed_forward)
    force = advance(scale(add(feedback, add(ahead, total)), k.mass), velocity, side_drag)
    available = k.max_thrust * (1.0 - THRUST_RESERVE) - axial_drag
    allowed = _limited(k, force, available, observation[i, POSITION + 2])
    parked = (goal[2] <= 0.0) & (norm2(velocity) == 0.0)  # the ground holds it: wind nothing up
    total = either(parked, ZERO, _integrated(k, total, error, sub(force, allowed)))
    store(memory, i, POSITION_SUM, total)
    memory[i, FORCE], memory[i, AXIAL_DRAG] = norm(allowed), axial_drag
    store(memory, i, AIM, scale(allowed, 1.0 / norm(allowed)))


@inlined
def _attitude_loop(k: Tuning, memory: Floats, observation: Floats, forces: Floats, i: int) -> None:
    """Each rotor's force. Tilt is integrated only near its goal, so that nothing winds up."""
    q, total = load4(observation, i, QUATERNION), load(memory, i, TILT_SUM)
    axes = frame_of(q)
    aim, rates = to_body(axes, load(memory, i, AIM)), to_body(axes, load(observation, i, SPIN))
    error = _attitude_error(q, aim)
    turning = add(sub(times(k.kp_attitude, error), times(k.kd_attitude, rates)), total)
    torque = add(times(k.inertia, turning), cross(rates, times(k.inertia, rates)))
    store4(forces, i, 0, _mixed(k, aim[2] * memory[i, FORCE] + memory[i, AXIAL_DRAG], torque))
    near = error[0] ** 2 + error[1] ** 2 < TRIM_ANGLE**2
    trimmed = _bounded(advance(total, error, k.ki_tilt * k.dt), MOST_TILT_SUM)
    memory[i, TILT_SUM], memory[i, TILT_SUM + 1], _ = either(near, trimmed, total)


@inlined
def _attitude_error(q: Quat, aim: Vec) -> Vec:
    """In the body frame: the turn that aims the thrust along the force, and the yaw back to 0."""
    x, y, z = aim
    if anywhere(z < 0.0):  # no let-up past 90 degrees
        sine = where(z < 0.0, math.sqrt(x * x + y * y) + 1e-9, 1.0)
        x, y = x / sine, y / sine
    return -y, x, -2.0 * q[2] * q[3]


@inlined
def _drag_ahead(k: Tuning, velocity: Vec, rotor_speeds: float, up: Vec) -> tuple[float, float]:
    """Drag at the reference's velocity: a coefficient for all of it, and the rest along `up`."""
    speed = norm(velocity)
    side = k.rotor_drag[0] * rotor_speeds + k.frame_drag[0] * speed
    axial = k.rotor_drag[1] * rotor_speeds + k.frame_drag[1] * speed
    return k.feed_forward * side, k.feed_forward * (axial - side) * dot(velocity, up)


@inlined
def _acceleration(k: Tuning, error: Vec, velocity_error: Vec) -> Vec:
    """The P and D terms. Far from the reference, P asks only for a speed that it can stop from."""
    linear_within = k.authority * (k.kd[0] / k.kp[0]) ** 2
    far = norm2(error) > linear_within**2
    if anywhere(far):
        error = scale(error, where(far, math.sqrt(linear_within / norm(error)), 1.0))
    return add(times(k.kp, error), times(k.kd, velocity_error))


@inlined
def _limited(k: Tuning, force: Vec, available: float, height: float) -> Vec:
    """Within the thrust and the tilt limit, height first."""
    weight = k.mass * GRAVITY
    available = max(available, weight)
    lift = clamp(force[2], LEAST_LIFT * weight, available)
    tan_tilt = min(k.tan_tilt, GROUND_TILT + max(height, 0.0) * k.tilt_by_height)
    most2 = min((lift * tan_tilt) ** 2, (available - lift) * (available + lift))
    level2 = force[0] ** 2 + force[1] ** 2
    if not anywhere(level2 > most2):
        return force[0], force[1], lift
    share = where(level2 > most2, math.sqrt(most2 / level2), 1.0)
    return force[0] * share, force[1] * share, lift


@inlined
def _integrated(k: Tuning, total: Vec, error: Vec, denied: Vec) -> Vec:
    """The I term. An axis does not grow toward force that it is already denied."""
    useful = (
        where(error[0] * denied[0] > 0.0, 0.0, error[0]),
        where(error[1] * denied[1] > 0.0, 0.0, error[1]),
        where(error[2] * denied[2] > 0.0, 0.0, error[2]),
    )
    return _bounded(
        advance(total, times(k.ki, _bounded(useful, 0.5)), k.dt * k.position_steps), k.authority
    )


@inlined
def _bounded(v: Vec, most: float) -> Vec:
    return clamp(v[0], -most, most), clamp(v[1], -most, most), clamp(v[2], -most, most)


@inlined
def _mixed(k: Tuning, thrust: float, torque: Vec) -> Quat:
    """The four rotor forces: tilt torque first, then thrust, then yaw."""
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
