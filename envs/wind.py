"""The mean wind and its growth with height, and Dryden turbulence below 1,000 ft (MIL-F-8785C).

Each drone has its own Dryden filters, tuned to its height and airspeed. Neighbours share the noise
that drives them: at every update space is cut into cells of random size and offset, and drones in
one cell draw the same numbers. With Gamma(2) sizes (Rahimi and Recht's random binning), two drones
share a draw with probability exp(-(|dx| + |dy| + |dz|) / length), and that is the correlation of
their gusts while they fly together. In a log profile the ground limits the size of the eddies, so
the cells are smaller near it.
"""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.envs.draws import GUSTS, Draws
from tps_sim.envs.noise import (
    KEY,
    NO_NOISE,
    TICK_KEY,
    Noise,
    assign_drone_keys,
    fill_normals,
    mix,
    uniform,
    update_tick_keys,
)
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.elementary import LN2, exp, log, power_of_two
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, simd_rows, where
from tps_sim.kernels.vectors import Vec, add, clamp, load, norm, scale, store, sub
from tps_sim.model.atmosphere import FOOT, MIN_WIND_HEIGHT, ROUGHNESS_LENGTH
from tps_sim.model.settings.world import Wind
from tps_sim.model.state import POSITION, VELOCITY

KNOT = 1852 / 3600
WIND_AT_20_FT = {"none": 0.0, "light": 15 * KNOT, "moderate": 30 * KNOT, "severe": 45 * KNOT}
GUST_RATE = 40  # Hz, whatever the physics rate, so that a seed gives the same gusts at any step
MIN_AIRSPEED = 1.0  # m/s; frozen turbulence would never change for a drone hovering in calm air
MAX_LENGTHS = 50.0  # scale lengths, after which a filter keeps nothing of its past
GROUND_EDDY = 1.0  # m; in a log profile the correlation length is at most the height plus this
# Columns of `WindState.work`: three pairs of normal numbers, sigma_u / sigma_w, the level and
# vertical scale lengths flown in this tick, and the share that outlasts each.
DRAWS, BOOST, FLOWN, KEPT, WORK_COLUMNS = 0, 6, 7, 9, 11


class WindState(NamedTuple):
    """The wind velocity at each drone, and the state of its turbulence filters.

    Attributes:
        velocity: (n, 3), the mean wind and the gust.
        shear: (n,), the mean wind at each drone over `steady`.
        filters: (n, 5), with unit intensity: one state along the wind, two across, two vertical.
        work: (n, WORK_COLUMNS), what one pass over the drones leaves for the next.
        steady: The mean wind at the height for which its speed was given.
        log_height: ln(that height / the roughness length), or 0 for a uniform wind.
    """

    velocity: Floats
    shear: Floats
    filters: Floats
    work: Floats
    steady: Vec
    log_height: float
    heading: tuple[float, float]
    sigma_w: float
    correlation_length: float
    noise: Noise


def make_wind_state(wind: Wind, heights: Floats, draws: Draws) -> WindState:
    """Build the initial wind state for drones at these heights above the ground."""
    table, steady = zero_columns(len(heights), 9 + WORK_COLUMNS), wind.velocity
    table[:, 3] = wind.shear(heights)
    table[:, :3] = table[:, 3:4] * steady
    return WindState(
        table[:, :3],
        table[:, 3],
        table[:, 4:9],
        table[:, 9:],
        steady,
        math.log(wind.height / ROUGHNESS_LENGTH) if wind.profile == "log" else 0.0,
        wind.heading,
        _vertical_deviation(wind),
        wind.correlation_length,
        draws.noise(GUSTS) if wind.gusty else NO_NOISE,
    )


def gust_deviations(wind: Wind, height: float) -> tuple[float, float]:
    """Return the standard deviations of level and of vertical gusts at a height, m/s."""
    vertical = _vertical_deviation(wind)
    return dryden_scales(height)[2] * vertical, vertical


def _vertical_deviation(wind: Wind) -> float:
    """Return sigma_w, the standard deviation of vertical gusts, m/s."""
    level = wind.turbulence
    return 0.1 * (wind.speed_at(20 * FOOT) if level == "natural" else WIND_AT_20_FT[level])


@kernel
def update_wind(
    air: WindState, state: Floats, ground: Floats, step: int, rate: int, begin: int, end: int
) -> None:
    """Update the mean wind and the gusts at drones `begin` to `end`, if that is due."""
    if air.sigma_w == 0.0 and air.log_height == 0.0:
        return
    tick = step * GUST_RATE // rate
    if step > 0 and tick == (step - 1) * GUST_RATE // rate:
        return
    if air.log_height:
        for i in simd_rows(begin, end):
            height = max(state[i, POSITION + 2] - ground[i], MIN_WIND_HEIGHT)
            air.shear[i] = log(height / ROUGHNESS_LENGTH) / air.log_height
            store(air.velocity, i, 0, scale(air.steady, air.shear[i]))
    if air.sigma_w:
        _add_gusts(air, state, ground, tick, step == 0, begin, end)


@inlined
def _add_gusts(
    air: WindState, state: Floats, ground: Floats, tick: int, first: bool, begin: int, end: int
) -> None:
    """Advance the Dryden filters by one tick, and set each drone's wind to the mean plus a gust.

    Each stage has a short loop of its own, so that the processor overlaps the groups of drones.
    """
    filters, work = air.filters, air.work
    update_tick_keys(air.noise, tick, begin, end)
    _assign_keys(air, state, ground, begin, end)
    elapsed = math.inf if first else 1.0 / GUST_RATE  # begin with the turbulence fully developed
    for row in simd_rows(begin, end):
        vertical, level, work[row, BOOST] = dryden_scales(state[row, POSITION + 2] - ground[row])
        airspeed = sub(load(state, row, VELOCITY), scale(air.steady, air.shear[row]))
        flown = elapsed * max(norm(airspeed), MIN_AIRSPEED)
        work[row, FLOWN] = min(flown / level, MAX_LENGTHS)
        work[row, FLOWN + 1] = min(flown / vertical, MAX_LENGTHS)
    for row in simd_rows(begin, end):
        work[row, KEPT], work[row, KEPT + 1] = exp(-work[row, FLOWN]), exp(-work[row, FLOWN + 1])
    fill_normals(air.noise, first, 3, work, begin, end)
    for row in simd_rows(begin, end):
        kept, boost = work[row, KEPT], work[row, BOOST]
        filters[row, 0] = kept * filters[row, 0] + math.sqrt(1.0 - kept * kept) * work[row, DRAWS]
        u, v = boost * filters[row, 0], boost * _step_transverse_filter(filters, work, row, 0)
        w = _step_transverse_filter(filters, work, row, 1)
        cosine, sine = air.heading
        gust = u * cosine - v * sine, u * sine + v * cosine, w
        mean = scale(air.steady, air.shear[row])
        store(air.velocity, row, 0, add(mean, scale(gust, air.sigma_w)))


@inlined
def _assign_keys(air: WindState, state: Floats, ground: Floats, begin: int, end: int) -> None:
    """Give each drone the random key of its grid cell, or its own if gusts are not shared."""
    table = air.noise.table
    if not air.correlation_length > 0.0:
        assign_drone_keys(air.noise, 16, begin, end)
        return
    for row in simd_rows(begin, end):
        key, finer = table[row, TICK_KEY], 1.0
        if air.log_height:
            height = state[row, POSITION + 2] - ground[row]
            finer = _refinement_near_ground(air.correlation_length, height, key)
        own, per_metre = mix(key, 9), finer / air.correlation_length
        for axis in range(3):
            cells = state[row, POSITION + axis] * per_metre / _cell_size(key, axis)
            own = mix(own, math.floor(cells + uniform(key, 6 + axis)))
        # Cells of two grids may have the same index.
        table[row, KEY] = where(finer > 1.0, mix(own, math.floor(finer)), own)


@inlined
def _refinement_near_ground(aloft: float, height: float, key: int) -> float:
    """Return how many times shorter than `aloft` the correlation length is at a height, for a tick.

    Drones can share a cell only if they use the same grid. So this is a power of two, rounded up or
    down at random and alike for all drones.
    """
    ratio = aloft / (max(height, 0.0) + GROUND_EDDY)
    if not anywhere(ratio > 1.0):
        return 1.0
    halvings = math.floor(log(ratio) * (1 / LN2) + uniform(key, 10))
    return where(ratio > 1.0, power_of_two(float(halvings)), 1.0)


@inlined
def dryden_scales(height: float) -> tuple[float, float, float]:
    """Return the Dryden turbulence scales at a height: L_w, L_u = L_v, and sigma_u / sigma_w.

    Lengths are in metres. The height is clamped to between 10 and 1,000 ft.
    """
    feet = clamp(height / FOOT, 10.0, 1000.0)
    boost = exp(-0.4 * log(0.177 + 0.000823 * feet))
    return feet * FOOT, feet * FOOT * (boost * boost * boost), boost


@inlined
def _cell_size(key: int, axis: int) -> float:
    """Draw the Gamma(2) size, along one axis, of the grid cells within which drones share gusts."""
    return -log(uniform(key, 2 * axis) * uniform(key, 2 * axis + 1))


@inlined
def _step_transverse_filter(filters: Floats, work: Floats, i: int, which: int) -> float:
    """Advance the lateral (0) or vertical (1) Dryden filter by one tick, and return its output.

    The filter is (1 + sqrt(3) s) / (1 + s)^2, and the step is exact.
    """
    x, kept, column = work[i, FLOWN + which], work[i, KEPT + which], 1 + 2 * which
    noise = work[i, DRAWS + 2 + 2 * which], work[i, DRAWS + 3 + 2 * which]
    first, second = filters[i, column], filters[i, column + 1]
    # The Cholesky factor of the covariance that the step adds.
    a = math.sqrt(1.0 - kept**2)
    b = (0.5 - kept**2 * (x + 0.5)) / a
    c = math.sqrt(max(0.5 - kept**2 * (x * x + x + 0.5) - b * b, 0.0))
    first, second = kept * first + a * noise[0], kept * (x * first + second) + b * noise[0]
    second += c * noise[1]
    filters[i, column], filters[i, column + 1] = first, second
    return (math.sqrt(3.0) * first + (1.0 - math.sqrt(3.0)) * second) / math.sqrt(2.0)
