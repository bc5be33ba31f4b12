"""The complete physical state of a simulated swarm, and the functions that step it."""

import math
from typing import Any, NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.envs.downwash import Wakes, make_wakes
from tps_sim.envs.draws import FORCES, Draws
from tps_sim.envs.falling import Falls, replace_wrench_of_falling
from tps_sim.envs.forces import Airframe, Bodies, compute_wrench, make_airframe, make_bodies
from tps_sim.envs.gauss_markov import GaussMarkov, make_gauss_markov, update_gauss_markov
from tps_sim.envs.noise import Noise
from tps_sim.envs.rigid_body import integrate
from tps_sim.envs.sensing import Sensors, make_sensors, update_observations
from tps_sim.envs.wind import WindState, make_wind_state, update_wind
from tps_sim.kernels.columns import as_columns, as_integer_columns, zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.vectors import body_axes, clamp, load4, store
from tps_sim.model.settings.world import World
from tps_sim.model.state import COLUMNS, COMMAND, EULER, QUATERNION, VELOCITY
from tps_sim.model.vehicle import RPM, Vehicle


class Flock(NamedTuple):
    """All the simulation state of a swarm: bodies, wind, downwash and sensors.

    `state` is the true state, (n, 20). `rate` is in physics steps a second.

    `ground` is (n,), the z at which each drone would stand. It may be changed in flight.
    """

    state: Floats
    ground: Floats
    rate: int
    airframe: Airframe
    bodies: Bodies
    air: WindState
    wakes: Wakes
    unmodelled: GaussMarkov  # the unmodelled force, in newtons
    sensors: Sensors
    disturbed: bool | None  # None if wind, force and sensors need no updates: none is compiled
    falls: Falls | None = None  # a flight with faults sets this


def make_flock(
    starts: Floats,
    vehicle: Vehicle,
    world: World,
    rate: int,
    draws: Draws,
    velocities: Floats | None = None,
    ground: Floats | None = None,
) -> tuple[Flock, Ints]:
    """Return a swarm's initial simulation state, and its list of downwash pairs.

    Drones begin level. Those on the ground stand, and the others have their rotors at hover speed.
    If `draws` is of several trials, each is a world of its own.
    """
    n = len(starts)
    state = zero_columns(n, COLUMNS)
    ground = as_columns(np.zeros(n) if ground is None else ground)
    state[:, :3], state[:, QUATERNION + 3] = starts, 1.0
    state[starts[:, 2] > ground, COMMAND:] = vehicle.hover_rotor_speed / RPM
    if velocities is not None:
        state[:, VELOCITY : VELOCITY + 3] = velocities
    air = make_wind_state(world.wind, state[:, 2] - ground, draws)
    wakes, wake_pairs = make_wakes(world, vehicle, air.shear, draws.first_row)
    force = world.unmodelled_force
    newtons = force.acceleration * vehicle.mass
    sensors = make_sensors(world, state, ground, rate, draws)
    disturbed = bool(air.sigma_w or air.log_height or newtons or sensors.active)
    flock = Flock(
        state,
        ground,
        rate,
        make_airframe(vehicle, world, 1 / rate),
        make_bodies(vehicle, world, state, ground, draws),
        air,
        wakes,
        make_gauss_markov(newtons, newtons * force.vertical_ratio, force.time, draws, FORCES),
        sensors,
        disturbed or None,
    )
    return flock, wake_pairs


def restore_column_layout(flock: Flock) -> Flock:
    """Return a copied or unpickled swarm state with its arrays in the SIMD column layout again."""
    state, ground, sensors = as_columns(flock.state), as_columns(flock.ground), flock.sensors
    drift, shear = sensors.velocity_drift, as_columns(flock.air.shear)
    return flock._replace(
        state=state,
        ground=ground,
        bodies=Bodies._make(map(as_columns, flock.bodies))._replace(ground=ground),
        air=_in_columns(flock.air, "velocity", "filters", "work", "noise")._replace(shear=shear),
        wakes=_in_columns(flock.wakes, "push", "jets", "anchors", "work")._replace(shear=shear),
        unmodelled=_in_columns(flock.unmodelled, "value", "work", "noise"),
        sensors=_in_columns(sensors, "errors", "history", "numbers")._replace(
            observation=as_columns(sensors.observation) if sensors.active else state,
            ground=ground,
            velocity_drift=_in_columns(drift, "value", "work", "noise"),
        ),
    )


def _in_columns(part: Any, *fields: str) -> Any:
    """Return a named tuple with the arrays in these fields copied into the SIMD column layout."""

    def laid_out(value: Floats | Noise) -> Floats | Noise:
        if isinstance(value, Noise):
            return value._replace(table=as_integer_columns(value.table))
        return as_columns(value)

    return part._replace(**{name: laid_out(getattr(part, name)) for name in fields})


@inlined
def update_forces(flock: Flock, rpm: Floats, step: int, begin: int, end: int) -> None:
    """Update the disturbances, and then the force and torque on drones `begin` to `end`.

    This is the first half of a physics step. Downwash must be updated before it.
    """
    _update_disturbances(flock.disturbed, flock, step, begin, end)
    wind, push, force = flock.air.velocity, flock.wakes.push, flock.unmodelled.value
    compute_wrench(flock.airframe, flock.bodies, flock.state, rpm, wind, push, force, begin, end)
    replace_wrench_of_falling(
        flock.falls, flock.airframe, flock.bodies, flock.state, wind, flock.rate, begin, end
    )


@inlined
def _update_disturbances(
    disturbed: bool | None, flock: Flock, step: int, begin: int, end: int
) -> None:
    """Update the wind and the unmodelled force. Numba drops a branch only on an argument's type."""
    if disturbed is None:
        return
    update_wind(flock.air, flock.state, flock.ground, step, flock.rate, begin, end)
    update_gauss_markov(flock.unmodelled, step, flock.rate, begin, end)


@inlined
def update_sensors(disturbed: bool | None, flock: Flock, steps: int, begin: int, end: int) -> None:
    """Update the observations after so many steps. `disturbed` is the flock's own."""
    if disturbed is None:
        return
    update_observations(flock.sensors, flock.state, steps, flock.rate, begin, end)


@inlined
def fast_step(flock: Flock, rpm: Floats, step: int, begin: int, end: int) -> None:
    """Advance drones `begin` to `end` one step on the fast engine: forces, motion and sensors.

    The caller updates downwash.
    """
    update_forces(flock, rpm, step, begin, end)
    integrate(flock.airframe, flock.bodies, flock.state, 1.0 / flock.rate, begin, end)
    update_sensors(flock.disturbed, flock, step + 1, begin, end)


@kernel
def fill_euler(state: Floats) -> None:
    """Write each drone's roll, pitch and yaw to `state` from its quaternion, as PyBullet does."""
    for i in range(len(state)):
        x, y, z = body_axes(load4(state, i, QUATERNION))
        pitch = math.asin(clamp(-x[2], -1.0, 1.0))
        store(state, i, EULER, (math.atan2(y[2], z[2]), pitch, math.atan2(x[1], x[0])))
