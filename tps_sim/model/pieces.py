"""A plan as polynomial pieces, worked out from its legs alone."""

from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.model.plan import Plan

PHASES = 4  # of a leg: speed up, cruise, slow down, wait


class Pieces(NamedTuple):
    """Leg k's phase j lasts from `times[k, j]` to `times[k, j + 1]`, and may be empty.

    A leg's wait lasts until the drone's next leg, or for ever.

    Attributes:
        times: (legs, PHASES + 1).
        coefficients: (legs, PHASES, 3, 3): of 1, t and t^2 since the phase began, by axis.
    """

    times: Floats
    coefficients: Floats


def pieces_of(plan: Plan) -> Pieces:
    """This shares no code with `profile`, so that verifying a plan also checks the profile."""
    target, (depart, v_max, a, d) = plan.legs[:, :3], plan.legs[:, 3:].T
    moves = np.diff(plan.first_leg) > 0
    origin, until = np.roll(target, 1, axis=0), np.roll(depart, -1)
    origin[plan.first_leg[:-1][moves]] = plan.starts[moves]
    until[plan.first_leg[1:][moves] - 1] = np.inf

    length = np.linalg.norm(target - origin, axis=1)
    unit = (target - origin) / np.maximum(length, 1e-300)[:, None]
    v = np.minimum(v_max, np.sqrt(2 * length / (1 / a + 1 / d)))
    run_up, run_out = v**2 / (2 * a), v**2 / (2 * d)
    cruise = np.maximum(length - run_up - run_out, 0) / np.maximum(v, 1e-300)
    times = np.column_stack([np.cumsum([depart, v / a, cruise, v / d], axis=0).T, until])

    zero = np.zeros_like(v)
    along = [[zero, zero, a / 2], [run_up, v, zero], [length - run_out, v, -d / 2], [zero] * 3]
    coefficients = np.einsum("jpk,kx->kjpx", np.array(along), unit, order="C")
    coefficients[:, :3, 0] += origin[:, None]
    coefficients[:, 3, 0] = target
    return Pieces(np.ascontiguousarray(times), coefficients)
