"""A batch of consecutive flight samples, as passed to the monitor and the log."""

from typing import NamedTuple, Self

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.columns import SIMD_WIDTH, bytes_to_alignment

# The columns about a drone begin with POSITION and QUATERNION, as a flock's state does. PLANNED is
# NaN without a reference, and GROUND is the z at which the drone would stand.
PLANNED, GROUND, EXCUSE, COLUMNS = 7, 10, 11, 12
# EXCUSE is what a drone's mode or fault makes it do in place of following its reference. Each value
# excuses all that the one before it does.
FOLLOWING = 0.0  # nothing is excused
DELAYED = 1.0  # it waits or is behind on purpose, and so is neither grounded nor strayed
LANDING = 2.0  # it has no tracking error, may touch down gently anywhere, and has then arrived
FAULTED = 3.0  # it may hit the ground at any speed or tilt
DIVERGED_DISTANCE = 1e9  # m from the origin; a drone beyond it has diverged


class Samples(NamedTuple):
    """The poses, references and ground heights of n drones at k increasing times.

    `times` is (k,), and `table` is (k, n, COLUMNS), laid out for SIMD by `kernels.lanes`.
    """

    times: Floats
    table: Floats

    @classmethod
    def empty(cls, count: int, drones: int) -> Self:
        """Allocate a batch of `count` samples, uninitialised but for an EXCUSE of FOLLOWING."""
        table = sample_table(count, drones, np.empty(sample_room(count, drones)))
        table[..., EXCUSE] = FOLLOWING
        return cls(np.empty(count), table)


def sample_room(count: int, drones: int) -> int:
    """Return how many floats `sample_table` needs: with room to align, and to read past a view."""
    return count * COLUMNS * _height(drones) + 2 * SIMD_WIDTH


def sample_table(count: int, drones: int, room: Floats) -> Floats:
    """Return the table for `count` samples of so many drones, in the memory of `room`."""
    table = np.ndarray((count, COLUMNS, _height(drones)), float, room, bytes_to_alignment(room))
    return table.transpose(0, 2, 1)[:, :drones]


def _height(drones: int) -> int:
    """Return the length of a column with its padding: never just `drones`, as in `columns`."""
    return SIMD_WIDTH * (drones // SIMD_WIDTH + 1)
