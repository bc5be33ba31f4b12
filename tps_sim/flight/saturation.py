"""Records when each drone's controller asked for more thrust or tilt than it could get."""

from collections.abc import Sequence

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.controllers.memory import THRUST_DENIED, TILT_DENIED
from tps_sim.kernels.jit import inlined, kernel
from tps_sim.kernels.lanes import anywhere, is_below, rows_of, simd_rows
from tps_sim.model.results import Saturation

STEPS, FIRST, LAST = range(3)
KINDS = ("thrust", "tilt")


def make_saturation_table(count: int) -> Floats:
    """Return zeros, (n, KINDS, 3), to hold the saturated STEPS and the FIRST and LAST times."""
    return np.zeros((count, len(KINDS), 3))


@kernel
def record_saturation(
    saturation: Floats, memory: Floats, resting: Floats, now: Floats, begin: int, end: int
) -> None:
    """Add the saturation flags in a controller's memory to the table, for the step at `now`."""
    for row in simd_rows(begin, end):
        denied = memory[row, THRUST_DENIED] + memory[row, TILT_DENIED] > 0.0
        if anywhere(is_below(row, end) & denied):
            for i in rows_of(row, end):
                if not resting[i]:
                    _count_step(saturation[i], 0, memory[i, THRUST_DENIED], now[i])
                    _count_step(saturation[i], 1, memory[i, TILT_DENIED], now[i])


@inlined
def _count_step(saturation: Floats, kind: int, denied: float, t: float) -> None:
    """Count a step at time t in one drone's table, if it was saturated in this kind."""
    if denied > 0.0:
        if saturation[kind, STEPS] == 0.0:
            saturation[kind, FIRST] = t
        saturation[kind, STEPS] += 1.0
        saturation[kind, LAST] = t


def saturations(saturation: Floats, names: Sequence[str], rate: int) -> list[Saturation]:
    """Convert the table into a `Saturation` for each drone and kind, longest first."""
    found = [
        Saturation(
            drone=k,
            name=names[k],
            kind=KINDS[kind],
            start=saturation[k, kind, FIRST],
            end=saturation[k, kind, LAST] + 1 / rate,
            seconds=saturation[k, kind, STEPS] / rate,
        )
        for k, kind in np.argwhere(saturation[..., STEPS]).tolist()
    ]
    return sorted(found, key=lambda each: -each.seconds)
