"""Time-varying random numbers that are a function of a key and counters, in SIMD lanes.

They need no generator, so they do not depend on the engine, on threads, on the order of calls or
on what else is flown. At each of its ticks a disturbance calls `update_tick_keys`, derives each
drone's KEY from its TICK_KEY, and calls `fill_normals`. `draws.Draws.noise` makes the stream.
"""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.elementary import log
from tps_sim.kernels.integer_lanes import signed, unsigned
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, simd_rows, where
from tps_sim.kernels.vectors import rows

# Columns of `Noise.table`. DRONE is the index in the flock. A row's redraws are those from
# FIRST_REDRAW to END_REDRAW.
STREAM_KEY, DRONE, FIRST_REDRAW, END_REDRAW, TICK_KEY, KEY, COLUMNS = range(7)
CERTAIN_ATTEMPTS = 3  # points tried in every lane: testing first would be mispredicted too often


class Noise(NamedTuple):
    """A counter-based random stream, as kernels take it. `table` has a row for each drone."""

    table: Ints
    salts: Ints
    shares: Floats
    scale: float


# For a disturbance that is off, and so never draws: seeding a stream takes long.
NO_NOISE = Noise(zero_columns(2, COLUMNS).view(np.int64), np.empty(0, np.int64), np.empty(0), 1.0)


@inlined
def mix(key: int, counter: int) -> int:
    """Hash a key and a counter into a new key, by Steele, Lea and Flood's SplitMix64."""
    z = unsigned(key) + (unsigned(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return signed(z ^ (z >> np.uint64(31)))


@inlined
def uniform(key: int, counter: int) -> float:
    """Return the uniform random number, strictly between 0 and 1, for a key and a counter."""
    return (float(mix(key, counter) & (2**52 - 1)) + 0.5) * 2.0**-52


@kernel
def update_tick_keys(noise: Noise, tick: int, begin: int, end: int) -> None:
    """Set the TICK_KEY of rows `begin` to `end`: that of the last redraw that chose this tick."""
    table = noise.table
    for row in simd_rows(begin, end):
        table[row, TICK_KEY] = mix(table[row, STREAM_KEY], tick)
    redrawn_from = key = -1
    for i in rows(begin, end if len(noise.salts) else begin):
        first, last = table[i, FIRST_REDRAW], table[i, END_REDRAW] - 1
        if last < first:
            continue
        if first != redrawn_from:  # the first row of a trial
            redrawn_from, key = first, table[i, TICK_KEY]
            for k in range(last, first - 1, -1):
                salted = mix(key, -2 - noise.salts[k])  # no other counter is below -1
                if uniform(salted, -1) < noise.shares[k]:
                    key = salted
                    break
        table[i, TICK_KEY] = key


@inlined
def assign_drone_keys(noise: Noise, offset: int, begin: int, end: int) -> None:
    """Give each drone a KEY of its own, from the tick's key and its index plus `offset`."""
    table = noise.table
    for row in simd_rows(begin, end):
        table[row, KEY] = mix(table[row, TICK_KEY], offset + table[row, DRONE])


@inlined
def blended(old: float, fresh: float, share: float) -> float:
    """Return a normal number that keeps 1 - `share` of an old one, and has the same variance."""
    return (1.0 - share) * old + math.sqrt(share * (2.0 - share)) * fresh


@kernel
def fill_normals(noise: Noise, first: bool, pairs: int, out: Floats, begin: int, end: int) -> None:
    """Write so many pairs of normal numbers, from each row's KEY, along that row of `out`.

    They have the stream's scale. `first` marks the stream's first tick, whose numbers redraws
    blend instead of replacing. The method is Marsaglia's polar one.
    """
    table = noise.table
    for counter in range(pairs):
        for row in simd_rows(begin, end):
            point = _point_in_disc(table[row, KEY], counter)
            out[row, 2 * counter], out[row, 2 * counter + 1] = point
    for u in range(0, 2 * pairs, 2):
        for row in simd_rows(begin, end):
            out[row, u], out[row, u + 1] = _normals_from(out[row, u], out[row, u + 1])
        if first:
            _blend_redraws(noise, u // 2, out, begin, end)
        for row in simd_rows(begin, end):
            out[row, u], out[row, u + 1] = noise.scale * out[row, u], noise.scale * out[row, u + 1]


@kernel
def _blend_redraws(noise: Noise, counter: int, out: Floats, begin: int, end: int) -> None:
    """Blend one pair of each row's first numbers with those of each of its redraws."""
    table, u, v = noise.table, 2 * counter, 2 * counter + 1
    for i in rows(begin, end):
        for k in range(table[i, FIRST_REDRAW], table[i, END_REDRAW]):
            point = _point_in_disc(mix(table[i, KEY], -2 - noise.salts[k]), counter)
            share, (x, y) = noise.shares[k], _normals_from(*point)
            out[i, u], out[i, v] = blended(out[i, u], x, share), blended(out[i, v], y, share)


@inlined
def _normals_from(u: float, v: float) -> tuple[float, float]:
    """Return two independent standard normal numbers from a uniform point in the unit disc."""
    squared = u * u + v * v
    factor = math.sqrt(-2.0 * log(squared) / squared)
    return u * factor, v * factor


@inlined
def _point_in_disc(key: int, counter: int) -> tuple[float, float]:
    """Return the first of a key's random points in the square that lies in the unit disc."""
    own = mix(key, counter)
    u, v = _point_in_square(own, 0)
    for attempt in range(1, CERTAIN_ATTEMPTS):
        u, v = _retried(u, v, own, attempt)
    attempt = CERTAIN_ATTEMPTS
    while anywhere(u * u + v * v >= 1.0):
        (u, v), attempt = _retried(u, v, own, attempt), attempt + 1
    return u, v


@inlined
def _retried(u: float, v: float, key: int, attempt: int) -> tuple[float, float]:
    """Return the point (u, v) if it is in the unit disc, and else this attempt's."""
    outside, (x, y) = u * u + v * v >= 1.0, _point_in_square(key, attempt)
    return where(outside, x, u), where(outside, y, v)


@inlined
def _point_in_square(key: int, attempt: int) -> tuple[float, float]:
    """Return a random point with both coordinates between -1 and 1."""
    return 2.0 * uniform(key, 2 * attempt) - 1.0, 2.0 * uniform(key, 2 * attempt + 1) - 1.0
