"""Rotors and aerodynamics: the force and torque on each drone. Every engine of ours uses these."""

from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.envs.draws import BUILD, Draws
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import simd_rows, where
from tps_sim.kernels.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    body_axes,
    clamp,
    cross,
    dot,
    load,
    load4,
    norm,
    scale,
    store,
    sub,
)
from tps_sim.model.settings.world import World
from tps_sim.model.state import (
    COMMAND,
    POSITION,
    QUATERNION,
    ROTOR_SPIN,
    ROTOR_X,
    ROTOR_Y,
    VELOCITY,
)
from tps_sim.model.vehicle import RPM, Vehicle

GROUND_EFFECT = 11.36859  # gym-pybullet-drones' coefficient
MAX_GROUND_EFFECT = 4 / 15  # and its cap, as a share of the thrust

# The landing gear, in spans: four ball feet under a disc as wide as the rotors.
STANDING_HEIGHT, FOOT_SPREAD, FOOT_RADIUS, DISC_THICKNESS = 0.2, 0.2, 0.03, 0.08
FRICTION = 0.8


class Airframe(NamedTuple):
    """A vehicle's physical constants in the form that kernels take, for one step size."""

    mass: float
    inertia: Vec
    lever: float
    span: float
    kf: float
    km: float
    max_rpm: float
    spin_up: float  # the share of the way to the command that a rotor goes in a step
    spin_down: float
    rotor_drag: tuple[float, float]
    frame_drag: tuple[float, float]
    ground_effect: float  # m^2; the thrust gains this over the height squared


class Bodies(NamedTuple):
    """Per-drone physics arrays besides the state: rotor speeds, forces and mass variation.

    Attributes:
        rotors: (n, 4), actual speeds in rad/s.
        thrust: (n,), N.
        aim: (n, 3), where the rotors push: along the body's axis of one step ago. That is how
            Bullet applies gym-pybullet-drones' rotor forces, and the two would drift apart by
            centimetres in seconds without it. The lag vanishes with the step size.
        wrench: (n, 6), force and torque in the world frame, gravity aside.
        build: (n, 2), mass and thrust over their nominal values.
        ground: (n,), the z at which the drone would stand.
        impulses: (n, 12), room to work out what the ground does to each foot, along each axis.
    """

    rotors: Floats
    thrust: Floats
    aim: Floats
    wrench: Floats
    build: Floats
    ground: Floats
    impulses: Floats


def make_airframe(vehicle: Vehicle, world: World, dt: float) -> Airframe:
    """Convert a vehicle into the constants that the physics kernels read, for a step of dt."""
    return Airframe(
        vehicle.mass,
        vehicle.inertia,
        vehicle.lever,
        vehicle.span,
        vehicle.kf,
        vehicle.km,
        vehicle.max_rotor_speed / RPM,
        *vehicle.motor_steps(dt),
        vehicle.rotor_drag,
        vehicle.frame_drag,
        GROUND_EFFECT * (vehicle.rotor_radius / 4) ** 2 if world.ground_effect else 0.0,
    )


def make_bodies(
    vehicle: Vehicle, world: World, state: Floats, ground: Floats, draws: Draws
) -> Bodies:
    """Allocate the per-drone physics arrays, and draw each drone's mass and thrust variation.

    Rotors begin at the speed last commanded. Spreads are normal, cut at three deviations.
    """
    n = len(state)
    table = zero_columns(n, 28)
    rotors, thrust, aim = table[:, :4], table[:, 4], table[:, 5:8]
    wrench, build = table[:, 8:14], table[:, 14:16]
    build[:] = aim[:, 2] = 1.0
    if world.mass_spread or world.thrust_spread:
        build += draws.fixed(BUILD, 2).clip(-3, 3) * [world.mass_spread, world.thrust_spread]
    rotors[:] = state[:, COMMAND:] * RPM
    thrust[:] = vehicle.kf * build[:, 1] * (rotors**2).sum(axis=1)
    return Bodies(rotors, thrust, aim, wrench, build, ground, table[:, 16:])


@kernel
def compute_wrench(
    frame: Airframe,
    bodies: Bodies,
    state: Floats,
    rpm: Floats,
    wind: Floats,
    downwash: Floats,
    unmodelled: Floats,
    begin: int,
    end: int,
) -> None:
    """Compute the force and torque on drones `begin` to `end`, into `bodies.wrench`.

    It first moves their rotor speeds one step toward `rpm`.
    """
    rotors = bodies.rotors
    for i in simd_rows(begin, end):
        speeds = squares = 0.0
        moments = ZERO
        for r in range(4):
            state[i, COMMAND + r] = command = clamp(rpm[i, r], 0.0, frame.max_rpm)
            change = command * RPM - rotors[i, r]
            speed = rotors[i, r] + change * where(change > 0.0, frame.spin_up, frame.spin_down)
            rotors[i, r] = speed = where(speed < 1e-6, 0.0, speed)
            speeds, squares = speeds + speed, squares + speed**2
            moments = add_scaled(moments, (ROTOR_X[r], ROTOR_Y[r], ROTOR_SPIN[r]), speed**2)
        forward, left, up = body_axes(load4(state, i, QUATERNION))
        strength, aim = bodies.build[i, 1], load(bodies.aim, i, 0)
        height = state[i, POSITION + 2] - bodies.ground[i]
        kf = frame.kf * strength * ground_effect_factor(frame, height, up[2])
        airspeed = sub(load(state, i, VELOCITY), load(wind, i, 0))
        force = sub(scale(aim, kf * squares), drag(frame, airspeed, up, speeds))
        leverage = scale(add_scaled(scale(forward, moments[0]), left, moments[1]), kf * frame.lever)
        torque = add_scaled(cross(leverage, aim), aim, frame.km * strength * moments[2])
        bodies.thrust[i] = where(squares > 0.0, kf * squares, 0.0)
        store(bodies.wrench, i, 0, add(sub(force, (0.0, 0.0, downwash[i])), load(unmodelled, i, 0)))
        store(bodies.wrench, i, 3, torque)
        store(bodies.aim, i, 0, up)


@inlined
def drag(frame: Airframe, airspeed: Vec, up: Vec, rotor_speeds: float) -> Vec:
    """Return the drag force to subtract: linear in rotor speed, and quadratic for the frame."""
    speed = norm(airspeed)
    side = frame.rotor_drag[0] * rotor_speeds + frame.frame_drag[0] * speed
    axial = frame.rotor_drag[1] * rotor_speeds + frame.frame_drag[1] * speed
    return add_scaled(scale(airspeed, side), up, (axial - side) * dot(airspeed, up))


@inlined
def ground_effect_factor(frame: Airframe, z: float, upright: float) -> float:
    """Return the factor, 1 or more, by which ground effect raises the thrust at height z."""
    if frame.ground_effect == 0.0:
        return 1.0
    height = z + STANDING_HEIGHT * frame.span
    gain = min(frame.ground_effect / (height * height), MAX_GROUND_EFFECT)
    return 1.0 + where(upright <= 0.0, 0.0, gain)
