"""The fast engine's integrator: Bullet's semi-implicit Euler step, and feet on a ground.

Drones pass through each other here. The monitor counts a touch as a loss on every engine.
"""

import math

from tps_sim.common.arrays import Floats
from tps_sim.envs.forces import (
    FOOT_RADIUS,
    FOOT_SPREAD,
    FRICTION,
    STANDING_HEIGHT,
    Airframe,
    Bodies,
)
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, simd_rows, where
from tps_sim.kernels.vectors import (
    ZERO,
    Frame,
    Quat,
    Vec,
    add,
    add_scaled,
    body_axes,
    clamp,
    cross,
    dot,
    load,
    load4,
    norm2,
    scale,
    store,
    store4,
    sub,
    times,
    to_body,
    to_world,
    where_vec,
)
from tps_sim.model.state import POSITION, QUATERNION, ROTOR_X, ROTOR_Y, SPIN, VELOCITY
from tps_sim.model.vehicle import GRAVITY

DIVERGED_SPEED = 1e3  # m/s or rad/s; past it the state means nothing, and becomes NaN
CONTACT_ITERATIONS = 12
CONTACT_ERP = 0.2  # the share of a foot's penetration that a step undoes
AXES = ((0.0, 0.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))  # the ground's normal first


@kernel
def integrate(
    frame: Airframe, bodies: Bodies, state: Floats, dt: float, begin: int, end: int
) -> None:
    """Advance drones `begin` to `end` one step under forces, torques, gravity and contact."""
    for i in simd_rows(begin, end):
        _accelerate(frame, bodies, state, i, dt)
    for i in simd_rows(begin, end):
        near = is_below(i, end) & _may_touch(frame, bodies, state, i, dt)
        if anywhere(near):
            velocity, spin = load(state, i, VELOCITY), load(state, i, SPIN)
            moving = near & (norm2(velocity) + norm2(spin) > 0.0)
            if anywhere(moving):
                velocity, spin = _resolve_ground_contact(
                    frame, bodies, state, i, moving, velocity, spin, dt
                )
                store(state, i, VELOCITY, velocity)
                store(state, i, SPIN, spin)
    for i in simd_rows(begin, end):
        store(
            state, i, POSITION, add_scaled(load(state, i, POSITION), load(state, i, VELOCITY), dt)
        )
        half_turn = scale(load(state, i, SPIN), 0.5 * dt)
        store4(state, i, QUATERNION, _rotate_quaternion(load4(state, i, QUATERNION), half_turn))


@kernel
def add_pad_contact_forces(
    frame: Airframe, bodies: Bodies, state: Floats, dt: float, floor: float
) -> None:
    """Add the ground's contact force and torque to drones whose pads are higher than `floor`.

    This is for an engine whose only ground is a plane at `floor`.
    """
    for i in range(len(state)):
        if bodies.ground[i] <= floor:
            continue
        z, mass_ratio = state[i, POSITION + 2] - bodies.ground[i], bodies.build[i, 0]
        mass, inertia = frame.mass * mass_ratio, scale(frame.inertia, mass_ratio)
        force, torque = load(bodies.wrench, i, 0), load(bodies.wrench, i, 3)
        falling = add_scaled((0.0, 0.0, -GRAVITY), force, 1.0 / mass)
        velocity = add_scaled(load(state, i, VELOCITY), falling, dt)
        if z + dt * velocity[2] < STANDING_HEIGHT * frame.span:
            axes = body_axes(load4(state, i, QUATERNION))
            compliance = dt / inertia[0], dt / inertia[1], dt / inertia[2]
            turning = to_world(axes, times(compliance, to_body(axes, torque)))
            spin = add(load(state, i, SPIN), turning)
            moved, spun = _resolve_ground_contact(frame, bodies, state, i, True, velocity, spin, dt)
            twist = to_world(axes, times(inertia, to_body(axes, sub(spun, spin))))
            store(bodies.wrench, i, 0, add_scaled(force, sub(moved, velocity), mass / dt))
            store(bodies.wrench, i, 3, add_scaled(torque, twist, 1.0 / dt))


@inlined
def _may_touch(frame: Airframe, bodies: Bodies, state: Floats, i: int, dt: float) -> bool:
    """Return whether drone i will be low enough after this step for a foot to meet the ground."""
    z = state[i, POSITION + 2] - bodies.ground[i]
    return z + dt * state[i, VELOCITY + 2] < STANDING_HEIGHT * frame.span


@inlined
def _accelerate(frame: Airframe, bodies: Bodies, state: Floats, i: int, dt: float) -> None:
    """Update drone i's velocity and angular velocity by one step of the Newton-Euler equations."""
    velocity, spin = load(state, i, VELOCITY), load(state, i, SPIN)
    axes, inverse_mass_ratio = body_axes(load4(state, i, QUATERNION)), 1.0 / bodies.build[i, 0]
    force = scale(load(bodies.wrench, i, 0), inverse_mass_ratio)
    acceleration = add_scaled((0.0, 0.0, -GRAVITY), force, 1.0 / frame.mass)
    rates = to_body(axes, spin)
    torque = scale(to_body(axes, load(bodies.wrench, i, 3)), inverse_mass_ratio)
    compliance = dt / frame.inertia[0], dt / frame.inertia[1], dt / frame.inertia[2]
    turning = times(compliance, sub(torque, cross(rates, times(frame.inertia, rates))))
    moved, spun = add_scaled(velocity, acceleration, dt), add(spin, to_world(axes, turning))
    idle = bodies.thrust[i] == 0.0
    if anywhere(idle):
        height = state[i, POSITION + 2] - bodies.ground[i]
        stays = idle & _is_at_rest(height, axes, velocity, spin, acceleration)
        moved, spun = where_vec(stays, ZERO, moved), where_vec(stays, ZERO, spun)
    sane = where(norm2(moved) + norm2(spun) < DIVERGED_SPEED**2, 1.0, math.nan)
    store(state, i, VELOCITY, scale(moved, sane))
    store(state, i, SPIN, scale(spun, sane))


@inlined
def _is_at_rest(height: float, axes: Frame, velocity: Vec, spin: Vec, acceleration: Vec) -> bool:
    """Return whether a drone is level and still on the ground, with friction enough to stay so."""
    level = (height < 1e-5) & (axes[2][2] > 1.0 - 1e-8)
    grips = math.sqrt(acceleration[0] ** 2 + acceleration[1] ** 2) < -FRICTION * acceleration[2]
    return level & (norm2(velocity) + norm2(spin) < 1e-8) & grips


@inlined
def _rotate_quaternion(q: Quat, half: Vec) -> Quat:
    """Return quaternion q after a small turn; `half` is the world axis times half the angle."""
    v, w = (q[0], q[1], q[2]), q[3]
    squared = norm2(half)
    cosine = 1.0 - squared * (1 / 2 - squared * (1 / 24 - squared * (1 / 720)))
    sinc = 1.0 - squared * (1 / 6 - squared * (1 / 120))
    large = squared >= 1e-4  # below it the series are good to the last digits
    if anywhere(large):
        angle = math.sqrt(squared)
        cosine = where(large, math.cos(angle), cosine)
        sinc = where(large, math.sin(angle) / angle, sinc)
    x, y, z = add_scaled(scale(v, cosine), add_scaled(cross(half, v), half, w), sinc)
    return x, y, z, w * cosine - sinc * dot(half, v)


@inlined
def _foot_offset(span: float, axes: Frame, which: int) -> Vec:
    """Return the vector from the drone's centre to the lowest point of one foot."""
    ball = FOOT_SPREAD * ROTOR_X[which], FOOT_SPREAD * ROTOR_Y[which], FOOT_RADIUS - STANDING_HEIGHT
    return scale(sub(to_world(axes, ball), (0.0, 0.0, FOOT_RADIUS)), span)


@kernel
def _resolve_ground_contact(
    frame: Airframe,
    bodies: Bodies,
    state: Floats,
    i: int,
    active: bool,
    velocity: Vec,
    spin: Vec,
    dt: float,
) -> tuple[Vec, Vec]:
    """Return drone i's velocity and angular velocity after its feet's contact with the ground.

    It uses sequential impulses, per unit mass, with friction. Lanes that are not `active` keep
    their velocities.
    """
    inertia, impulses = frame.inertia, bodies.impulses
    compliance = frame.mass / inertia[0], frame.mass / inertia[1], frame.mass / inertia[2]
    z, axes = state[i, POSITION + 2] - bodies.ground[i], body_axes(load4(state, i, QUATERNION))
    for column in range(12):
        impulses[i, column] = 0.0
    for _ in range(CONTACT_ITERATIONS):
        largest = 0.0
        for which in range(4):
            foot = _foot_offset(frame.span, axes, which)
            gap = z + STANDING_HEIGHT * frame.span + foot[2]
            for axis in range(3):
                pressed, given = impulses[i, 3 * which], impulses[i, 3 * which + axis]
                arm = cross(foot, AXES[axis])
                wanted = 0.0 if axis else -gap / dt * where(gap > 0.0, 1.0, CONTACT_ERP)
                missing = wanted - dot(velocity, AXES[axis]) - dot(spin, arm)
                need = pressed + abs(given) if axis else max(pressed, missing)
                acts = active & (need > 0.0)
                if not anywhere(acts):
                    continue
                twist = to_world(axes, times(compliance, to_body(axes, arm)))
                total, grip = given + missing / (1 + dot(arm, twist)), FRICTION * pressed
                total = clamp(total, -grip, grip) if axis else where(total < 0.0, 0.0, total)
                change = where(acts, total - given, 0.0)
                impulses[i, 3 * which + axis] = given + change
                velocity = where_vec(acts, add_scaled(velocity, AXES[axis], change), velocity)
                spin = where_vec(acts, add_scaled(spin, twist, change), spin)
                largest = max(largest, abs(change))
        active = active & (largest >= 1e-6)
        if not anywhere(active):
            break
    return velocity, spin
