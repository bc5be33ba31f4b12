"""Errors and latency in measured position and velocity. Attitude and body rates are exact."""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.envs.draws import SENSORS, VELOCITY_DRIFT, Draws
from tps_sim.envs.gauss_markov import GaussMarkov, make_gauss_markov, update_gauss_markov
from tps_sim.envs.noise import (
    KEY,
    NO_NOISE,
    TICK_KEY,
    Noise,
    assign_drone_keys,
    fill_normals,
    mix,
    update_tick_keys,
)
from tps_sim.kernels.columns import as_columns, zero_columns
from tps_sim.kernels.jit import kernel
from tps_sim.kernels.lanes import simd_rows, where
from tps_sim.kernels.vectors import add, add_scaled, load, load4, store, store4, sub
from tps_sim.model.settings.world import World
from tps_sim.model.state import COMMAND, POSITION, QUATERNION, SPIN, VELOCITY

# Columns of `Sensors.errors`. A fix takes five pairs of a drone's own numbers, and two common ones.
DRIFT, POSITION_ERROR, VELOCITY_ERROR, OWN_DRAWS, COMMON_DRAWS, COLUMNS = 0, 3, 6, 9, 19, 23
SHARED_DRAW = 2**40  # in place of a drone's number, for the draws that all share


class Sensors(NamedTuple):
    """The state and settings of the positioning error and latency model.

    An error is drawn at each position fix and kept until the next, as dead reckoning would.

    Attributes:
        observation: (n, 20), without Euler angles. With perfect, instant positioning it is the
            state itself.
        errors: (n, COLUMNS).
        history: (n, 6 x steps), a ring of past positions and velocities as they were measured.
        ground: (n,), the z at which each drone would stand.
        latency: In physics steps.
        velocity_drift: The wandering error of the estimated velocity, in m/s.
    """

    observation: Floats
    errors: Floats
    history: Floats
    ground: Floats
    active: bool
    noisy: bool
    latency: float
    noise: float
    drift: float
    drift_time: float
    vertical_ratio: float
    velocity_noise: float
    fix_rate: float
    shared: float
    numbers: Noise
    velocity_drift: GaussMarkov


def make_sensors(world: World, state: Floats, ground: Floats, rate: int, draws: Draws) -> Sensors:
    """Build the positioning model for a swarm, and fill in its first observation."""
    spec, latency = world.positioning, world.latency * rate
    drift = world.velocity_drift
    active = latency > 0 or not spec.perfect or drift.active
    table = zero_columns(len(state), COLUMNS + 6 * (int(latency) + 2))
    sensors = Sensors(
        as_columns(state) if active else state,
        table[:, :COLUMNS],
        table[:, COLUMNS:],
        ground,
        active,
        not spec.perfect,
        latency,
        spec.noise,
        spec.drift,
        spec.drift_time,
        spec.vertical_ratio,
        spec.velocity_noise,
        spec.rate,
        spec.shared,
        NO_NOISE if spec.perfect else draws.noise(SENSORS),
        make_gauss_markov(drift.level, drift.vertical, drift.time, draws, VELOCITY_DRIFT),
    )
    if active:
        update_observations(sensors, state, 0, rate, 0, len(state))
    return sensors


@kernel
def update_observations(
    sensors: Sensors, state: Floats, step: int, rate: int, begin: int, end: int
) -> None:
    """Update the noisy, delayed observations of drones `begin` to `end`, after `step` steps."""
    if not sensors.active:
        return
    fix = math.floor(step * sensors.fix_rate / rate)
    fixes = fix - math.floor((step - 1) * sensors.fix_rate / rate)
    if sensors.noisy and fixes:
        _draw_fix_errors(
            sensors, state, fix, fixes / sensors.fix_rate if step else math.inf, begin, end
        )
    update_gauss_markov(sensors.velocity_drift, step, rate, begin, end)
    drift = sensors.velocity_drift.value
    history, errors, observation = sensors.history, sensors.errors, sensors.observation
    whole = int(sensors.latency)
    now, newer = 6 * (step % (whole + 2)), 6 * (max(step - whole, 0) % (whole + 2))
    older, share = 6 * (max(step - whole - 1, 0) % (whole + 2)), sensors.latency - whole
    for i in simd_rows(begin, end):
        store(history, i, now, add(load(state, i, POSITION), load(errors, i, POSITION_ERROR)))
        velocity_error = add(load(errors, i, VELOCITY_ERROR), load(drift, i, 0))
        store(history, i, now + 3, add(load(state, i, VELOCITY), velocity_error))
        for slot, column in ((0, POSITION), (3, VELOCITY)):
            late = load(history, i, newer + slot)
            earlier_by = sub(load(history, i, older + slot), late)
            store(observation, i, column, add_scaled(late, earlier_by, share))
        store4(observation, i, QUATERNION, load4(state, i, QUATERNION))
        store(observation, i, SPIN, load(state, i, SPIN))
        store4(observation, i, COMMAND, load4(state, i, COMMAND))


@kernel
def _draw_fix_errors(
    sensors: Sensors, state: Floats, fix: int, elapsed: float, begin: int, end: int
) -> None:
    """Draw the position and velocity errors of a new position fix, for drones `begin` to `end`.

    They are white noise, plus a first-order Gauss-Markov drift that is partly common to all.
    """
    errors, numbers, table = sensors.errors, sensors.numbers, sensors.numbers.table
    kept = math.exp(-elapsed / sensors.drift_time)
    fresh = sensors.drift * math.sqrt(1.0 - kept * kept)
    apart, together = math.sqrt(1.0 - sensors.shared), math.sqrt(sensors.shared)
    update_tick_keys(numbers, fix, begin, end)
    if together:
        for row in simd_rows(begin, end):
            table[row, KEY] = mix(table[row, TICK_KEY], SHARED_DRAW)
        fill_normals(numbers, fix == 0, 2, errors[:, COMMON_DRAWS:], begin, end)
    assign_drone_keys(numbers, 0, begin, end)
    fill_normals(numbers, fix == 0, 5, errors[:, OWN_DRAWS:], begin, end)
    for i in simd_rows(begin, end):
        for axis in range(3):
            own, noise = errors[i, OWN_DRAWS + 2 * axis], errors[i, OWN_DRAWS + 2 * axis + 1]
            wander = apart * own + together * errors[i, COMMON_DRAWS + axis]
            size = sensors.vertical_ratio if axis == 2 else 1.0
            drift = kept * errors[i, DRIFT + axis] + size * fresh * wander
            if axis == 2:  # a drone on the ground takes that as its zero height
                drift = where(state[i, POSITION + 2] < sensors.ground[i] + 1e-3, 0.0, drift)
            errors[i, DRIFT + axis] = drift
            errors[i, POSITION_ERROR + axis] = drift + size * sensors.noise * noise
            jitter = errors[i, OWN_DRAWS + 6 + axis]
            errors[i, VELOCITY_ERROR + axis] = size * sensors.velocity_noise * jitter
