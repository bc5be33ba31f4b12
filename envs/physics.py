"""Everything that one simulated flock consists of, and a step of it."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.envs.downwash import Wakes, make_wakes
from tps_sim.envs.forces import Airframe, Bodies, exert, make_airframe, make_bodies
from tps_sim.envs.rigid_body import integrate
from tps_sim.envs.sensing import Sensors, make_sensors, sense
from tps_sim.envs.wind import Air, blow, make_air
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import clamp, frame_of, load4, store
from tps_sim.model.settings.world import World
from tps_sim.model.state import COLUMNS, COMMAND, EULER, QUATERNION
from tps_sim.model.vehicle import RPM, Vehicle


class Flock(NamedTuple):
    """`state` is the truth, (n, 20). `rate` is in steps a second."""

    state: Floats
    rate: int
    airframe: Airframe
    bodies: Bodies
    air: Air
    wakes: Wakes
    sensors: Sensors


def make_flock(
    starts: Floats, vehicle: Vehicle, world: World, rate: int, seed: int
) -> tuple[Flock, Ints]:
    """Level drones that stand if they are on the ground, and hover if not; and their wake pairs."""
    state = columns(np.zeros((len(starts), COLUMNS)))
    state[:, :3], state[:, QUATERNION + 3] = starts, 1.0
    state[starts[:, 2] > 0, COMMAND:] = vehicle.hover_rotor_speed / RPM
    wakes, wake_pairs = make_wakes(world.downwash, vehicle, state)
    flock = Flock(
        state,
        rate,
        make_airframe(vehicle, world, 1 / rate),
        make_bodies(vehicle, world, state, seed),
        make_air(world.wind, len(starts), seed),
        wakes,
        make_sensors(world, state, rate, seed),
    )
    return flock, wake_pairs


def laid_out_again(flock: Flock) -> Flock:
    """A flock that was copied or unpickled, with its tables as `columns` once more."""
    state, sensors = columns(flock.state), flock.sensors
    return flock._replace(
        state=state,
        bodies=Bodies._make([*map(columns, flock.bodies[:-1]), flock.bodies.impulses]),
        air=flock.air._replace(velocity=columns(flock.air.velocity)),
        wakes=flock.wakes._replace(push=columns(flock.wakes.push)),
        sensors=sensors._replace(
            observation=columns(sensors.observation) if sensors.active else state
        ),
    )


@inlined
def load_bodies(flock: Flock, rpm: Floats, step: int, begin: int, end: int) -> None:
    """The first half of a step: the wrench on drones `begin` to `end`. Downwash comes before it."""
    blow(flock.air, flock.state, step, flock.rate, begin, end)
    wind, push = flock.air.velocity, flock.wakes.push
    exert(flock.airframe, flock.bodies, flock.state, rpm, wind, push, begin, end)


@inlined
def fast_step(flock: Flock, rpm: Floats, step: int, begin: int, end: int) -> None:
    """A whole step on the fast engine, downwash aside."""
    load_bodies(flock, rpm, step, begin, end)
    integrate(flock.airframe, flock.bodies, flock.state, 1.0 / flock.rate, begin, end)
    sense(flock.sensors, flock.state, step + 1, flock.rate, begin, end)


@kernel
def fill_euler(state: Floats) -> None:
    """Roll, pitch and yaw from the quaternion, as PyBullet defines them."""
    for i in range(len(state)):
        x, y, z = frame_of(load4(state, i, QUATERNION))
        pitch = math.asin(clamp(-x[2], -1.0, 1.0))
        store(state, i, EULER, (math.atan2(y[2], z[2]), pitch, math.atan2(x[1], x[0])))
