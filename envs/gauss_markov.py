"""A vector that wanders at random: a first-order Gauss-Markov process for each drone and axis.

The unmodelled force and the drift of the estimated velocity are each one of these.
"""

import math
from typing import NamedTuple

from tps_sim.common.arrays import Floats
from tps_sim.envs.draws import Draws
from tps_sim.envs.noise import NO_NOISE, Noise, assign_drone_keys, fill_normals, update_tick_keys
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import simd_rows
from tps_sim.kernels.vectors import Vec, add_scaled, load, scale, store, times

UPDATE_RATE = 40  # Hz, whatever the physics rate, so that a seed gives the same values at any step


class GaussMarkov(NamedTuple):
    """The state of a Gauss-Markov process: `value`, (n, 3), with this `deviation` on each axis."""

    value: Floats
    work: Floats  # (n, 4), room for an update's normal numbers
    deviation: Vec
    kept: float  # the share of the value that outlasts an update
    noise: Noise


def make_gauss_markov(
    level: float, vertical: float, time: float, draws: Draws, stream: int
) -> GaussMarkov:
    """Build a process with these standard deviations and this time constant, on a random stream."""
    table = zero_columns(draws.count, 7)
    return GaussMarkov(
        table[:, :3],
        table[:, 3:],
        (float(level), float(level), float(vertical)),
        math.exp(-1 / (UPDATE_RATE * time)),
        draws.noise(stream) if level or vertical else NO_NOISE,
    )


@inlined
def update_gauss_markov(process: GaussMarkov, step: int, rate: int, begin: int, end: int) -> None:
    """Advance the process for drones `begin` to `end`, if an update is due at this step."""
    if process.deviation[0] == 0.0 and process.deviation[2] == 0.0:
        return
    tick = step * UPDATE_RATE // rate
    if step == 0 or tick > (step - 1) * UPDATE_RATE // rate:
        _advance(process, tick, step == 0, begin, end)


@kernel
def _advance(process: GaussMarkov, tick: int, first: bool, begin: int, end: int) -> None:
    """Advance the process by one update."""
    noise, value = process.noise, process.value
    kept = 0.0 if first else process.kept  # begin fully developed
    fresh = scale(process.deviation, math.sqrt(1.0 - kept * kept))
    update_tick_keys(noise, tick, begin, end)
    assign_drone_keys(noise, 0, begin, end)
    fill_normals(noise, first, 2, process.work, begin, end)
    for row in simd_rows(begin, end):
        draw = times(fresh, load(process.work, row, 0))
        store(value, row, 0, add_scaled(draw, load(value, row, 0), kept))
