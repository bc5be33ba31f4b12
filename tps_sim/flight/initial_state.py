"""When a flight begins, and where and how fast its drones are then."""

import math
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.envs.draws import Draws
from tps_sim.model.ground import ON_GROUND, REST_SPEED, Ground, first_velocities
from tps_sim.model.joints import evaluate_pieces
from tps_sim.model.trajectories import Curves, Trajectories


class InitialState(NamedTuple):
    """The flown drones' positions and velocities at the first sample.

    Attributes:
        steps: (n,), the time of that sample, in physics steps from t = 0.
        curves: The whole show's, as they are flown.
        starts: (n, 3).
        velocities: (n, 3).
        ground: (n,), the z at which each drone would stand.
    """

    steps: Ints
    curves: Curves
    starts: Floats
    velocities: Floats
    ground: Floats


class StartConditions:
    """How each drone of a show starts: standing, hovering, or in motion.

    Attributes:
        in_motion: (n,), in the air and with a velocity from its first moment.
        late: (n,), whether that moment is after the show's first.
        launched: The indices of the drones that are in motion and not late.
    """

    def __init__(self, flown: Trajectories, ground: Ground) -> None:
        self._flown, self._heights = flown, np.zeros(len(flown.names))
        if len(ground.pads):
            self._heights = np.nan_to_num(ground.pads[:, 0, 2], nan=ground.floor)
        stands = flown.starts[:, 2] <= self._heights + ON_GROUND
        self._starts = flown.starts.copy()
        self._starts[stands, 2] = self._heights[stands]
        self.in_motion = ~stands & ((first_velocities(flown) ** 2).sum(axis=1) > REST_SPEED**2)
        self.late = flown.begins[flown.first_piece[:-1]] > flown.begin
        self.launched = np.flatnonzero(self.in_motion & ~self.late)

    def initial_state(self, draws: Draws, lateness: Floats, rate: int) -> InitialState:
        """Return the initial state of the drones of `draws`, for flights at `rate` steps a second.

        `lateness` is (trials, drones): the clock delay of every drone in the show, flown or not.
        If a drone is `launched`, all trials must have the same greatest delay.
        """
        flown, drones, heights = self._flown, draws.drones, self._heights[draws.drones]
        if not len(self.launched):
            steps = np.floor((flown.begin + lateness.min(axis=1, initial=0.0)) * rate).astype(int)
            starts = self._starts[drones]
            at_rest = np.zeros(starts.shape)
            return InitialState(steps[draws.trial], flown.curves, starts, at_rest, heights)
        # There is no waiting for the earliest clock: each drone is where its own puts it.
        step, latest = math.ceil(flown.begin * rate), float(lateness.max())
        curves = _with_lead_in(flown, self.launched, latest) if latest > 0 else flown.curves
        starts, velocities = _states_at(curves, drones, step / rate - lateness[draws.trial, drones])
        stands = starts[:, 2] <= heights + ON_GROUND
        starts[stands, 2], velocities[stands] = heights[stands], 0.0
        return InitialState(np.full(len(drones), step), curves, starts, velocities, heights)


def _with_lead_in(flown: Trajectories, moving: Ints, seconds: float) -> Curves:
    """Return the curves with a constant-velocity piece before each moving drone's start.

    A drone whose clock is late flies that piece to reach its start.
    """
    first, seconds = flown.first_piece[:-1][moving], seconds + 1.0
    lead_in = np.zeros((len(first), *flown.coefficients.shape[1:]))
    lead_in[:, 1] = first_velocities(flown)[moving]
    lead_in[:, 0] = flown.starts[moving] - seconds * lead_in[:, 1]
    return Curves(
        flown.first_piece + np.searchsorted(first, flown.first_piece),
        np.insert(flown.begins, first, flown.begin - seconds),
        np.insert(flown.coefficients, first, lead_in, axis=0),
    )


def _states_at(curves: Curves, drones: Ints, times: Floats) -> tuple[Floats, Floats]:
    """Return each drone's position and velocity at its own time, searching from its first piece."""
    pieces, last = curves.first_piece[drones], curves.first_piece[drones + 1] - 1
    while (
        passed := (pieces < last) & (curves.begins[np.minimum(pieces + 1, last)] <= times)
    ).any():
        pieces = pieces + passed
    coefficients, elapsed = curves.coefficients[pieces], times - curves.begins[pieces]
    velocities = evaluate_pieces(coefficients, elapsed, 1) * (elapsed >= 0)[:, None]
    return evaluate_pieces(coefficients, elapsed.clip(0), 0), velocities
