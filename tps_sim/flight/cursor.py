"""Evaluates many drones' trajectories at increasing times.

A cursor is a table with a row a drone. It holds a copy of the piece that the drone is in, laid out
for `lanes`, and the reference at the last time asked for.
"""

import math

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.columns import zero_columns
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, rows_of, simd_rows
from tps_sim.kernels.vectors import ZERO, add_scaled, load, scale, store
from tps_sim.model.trajectories import Curves, coefficient, later_piece

# DRONE and PIECE are indices into the curves. The piece's coefficients follow from COEFFICIENTS on.
POSITION, VELOCITY, ACCELERATION = 0, 3, 6
LATENESS, DRONE, PIECE, BEGINS, ENDS, COEFFICIENTS = range(9, 15)


def make_cursor(curves: Curves, drones: Ints, lateness: Floats | float) -> Floats:
    """Return a cursor table for these drones, whose clocks run `lateness` seconds late."""
    table = zero_columns(len(drones), COEFFICIENTS + 3 * curves.coefficients.shape[1])
    table[:, LATENESS], table[:, DRONE] = lateness, drones
    table[:, PIECE], table[:, ENDS] = curves.first_piece[drones], -np.inf
    return table


@kernel
def advance_cursor(curves: Curves, cursor: Floats, now: Floats, begin: int, end: int) -> None:
    """Evaluate position, velocity and acceleration in rows `begin` to `end`, each at its `now`."""
    _load_due_pieces(curves, cursor, now, begin, end)
    degree = curves.coefficients.shape[1] - 1
    for row in simd_rows(begin, end):
        elapsed = now[row] - cursor[row, LATENESS] - cursor[row, BEGINS]
        position = load(cursor, row, COEFFICIENTS + 3 * degree)
        velocity = half_acceleration = ZERO
        for power in range(degree - 1, -1, -1):  # Horner's rule, with two derivatives
            half_acceleration = add_scaled(velocity, half_acceleration, elapsed)
            velocity = add_scaled(position, velocity, elapsed)
            position = add_scaled(load(cursor, row, COEFFICIENTS + 3 * power), position, elapsed)
        store(cursor, row, POSITION, position)
        store(cursor, row, VELOCITY, velocity)
        store(cursor, row, ACCELERATION, scale(half_acceleration, 2.0))


@kernel
def advance_positions(curves: Curves, cursor: Floats, now: Floats, begin: int, end: int) -> None:
    """Do as `advance_cursor` does, for the position alone."""
    _load_due_pieces(curves, cursor, now, begin, end)
    degree = curves.coefficients.shape[1] - 1
    for row in simd_rows(begin, end):
        elapsed = now[row] - cursor[row, LATENESS] - cursor[row, BEGINS]
        position = load(cursor, row, COEFFICIENTS + 3 * degree)
        for power in range(degree - 1, -1, -1):
            position = add_scaled(load(cursor, row, COEFFICIENTS + 3 * power), position, elapsed)
        store(cursor, row, POSITION, position)


@inlined
def _load_due_pieces(curves: Curves, cursor: Floats, now: Floats, begin: int, end: int) -> None:
    """Load a new piece into each row whose piece has ended."""
    for row in simd_rows(begin, end):
        if anywhere(is_below(row, end) & (now[row] - cursor[row, LATENESS] >= cursor[row, ENDS])):
            for i in rows_of(row, end):
                if now[i] - cursor[i, LATENESS] >= cursor[i, ENDS]:
                    _load_piece(curves, cursor, i, now[i] - cursor[i, LATENESS])


@inlined
def _load_piece(curves: Curves, cursor: Floats, i: int, t: float) -> None:
    """Copy into cursor row i the polynomial piece that applies at time t.

    Before its first piece and in its last, a drone holds its position.
    """
    drone = int(cursor[i, DRONE])
    piece = later_piece(curves, drone, int(cursor[i, PIECE]), t)
    waits, is_last = t < curves.begins[piece], piece + 1 == curves.first_piece[drone + 1]
    cursor[i, PIECE], cursor[i, BEGINS] = piece, curves.begins[piece]
    cursor[i, ENDS] = math.inf if is_last else curves.begins[piece if waits else piece + 1]
    for power in range(curves.coefficients.shape[1]):
        held = power > 0 and (waits or is_last)
        value = ZERO if held else coefficient(curves.coefficients, piece, power)
        store(cursor, i, COEFFICIENTS + 3 * power, value)
