"""Consecutive moments of a flight, as the monitor and the log take them in."""

from typing import NamedTuple, Self

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.kernels.columns import WIDTH

# The columns about a drone begin with POSITION and QUATERNION, as a flock's state does. PLANNED is
# NaN without a reference, and GROUND is the z at which the drone would stand.
PLANNED, GROUND, COLUMNS = 7, 10, 11
FAR = 1e9  # m from the origin; a position beyond it means nothing


class Samples(NamedTuple):
    """`times` is (k,) and increases; `table` is (k, n, COLUMNS), laid out for `lanes`."""

    times: Floats
    table: Floats

    @classmethod
    def empty(cls, moments: int, drones: int) -> Self:
        height = WIDTH * (drones // WIDTH + 1)  # with spare rows, as in `columns`
        table = np.empty((moments, COLUMNS, height)).transpose(0, 2, 1)[:, :drones]
        return cls(np.empty(moments), table)

    def first(self, moments: int) -> Self:
        return type(self)(self.times[:moments], self.table[:moments])
