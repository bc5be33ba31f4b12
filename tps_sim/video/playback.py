"""A log at any moment, between its samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Bools, Floats
from tps_sim.model.results import FlightResult
from tps_sim.model.trajectories import Trajectories


class Gap(NamedTuple):
    pair: tuple[int, int]
    distance: float


class Moment(NamedTuple):
    """With `near_ground`, `closest` is of the pairs in the air, and `lowest` of all the others."""

    t: float
    position: Floats
    quaternion: Floats
    closest: Gap | None
    lowest: Gap | None
    least_so_far: float


class Playback:
    """It interpolates the tracking error and adds the reference, so a thinned log still curves."""

    def __init__(self, result: FlightResult) -> None:
        self._paths, self._log = result.show.trajectories, result.log
        self._r_col, near_ground = result.summary.r_col, result.summary.near_ground
        self._height = near_ground.height if near_ground else -math.inf
        self._least = np.minimum.accumulate(result.log.separation)

    def positions(self, t: float) -> Floats:
        log, (k, share) = self._log, self._between(t)
        errors = log.position[k - 1 : k + 1] - log.reference[k - 1 : k + 1]
        reference = self._paths.at(max(t, log.t[0])).position
        return reference + errors[0] + share * (errors[1] - errors[0])

    def at(self, t: float, since: float) -> Moment:
        """A violation that came and went after `since` shows too: no frame rate hides one."""
        log, (k, share), position = self._log, self._between(t), self.positions(t)
        before, after = log.quaternion[k - 1 : k + 1].astype(float)
        after *= np.where((before * after).sum(axis=1, keepdims=True) < 0, -1, 1)
        alive = np.isfinite(position.sum(axis=1))
        aloft = alive & (position[:, 2] >= self._height)
        closest = _closest(position, aloft, aloft)
        separation = closest.distance if closest else math.inf
        first, last = np.searchsorted(log.t, since) + 1, np.searchsorted(log.t, t, side="right")
        if first < last:
            worst = first + np.argmin(log.separation[first:last])
            if log.separation[worst] <= self._r_col < separation:
                closest = Gap(tuple(log.separation_pair[worst].tolist()), log.separation[worst])
        least = min(separation, self._least[max(int(last) - 1, 0)])
        lowest = _closest(position, alive & ~aloft, alive)
        return Moment(t, position, before + share * (after - before), closest, lowest, least)

    def _between(self, t: float) -> tuple[int, float]:
        times = self._log.t
        k = int(np.clip(np.searchsorted(times, t), 1, len(times) - 1))
        return k, float(np.clip((t - times[k - 1]) / (times[k] - times[k - 1]), 0, 1))


class Stops:
    """The places where drones come to rest."""

    def __init__(self, paths: Trajectories) -> None:
        resting = ~paths.coefficients[:, 1:].any(axis=(1, 2))
        arrives = resting & ~np.roll(resting, 1)
        arrives[paths.first_piece[1:] - 1] = True
        self._times, self._places = paths.begins[arrives], paths.coefficients[arrives, 0]
        self._first = np.append(0, np.cumsum(arrives))[paths.first_piece]

    def after(self, t: float) -> Floats:
        """Where each drone is flying to, or will fly to next, or has ended."""
        passed = np.diff(np.append(0, np.cumsum(self._times < t))[self._first])
        return self._places[np.minimum(self._first[:-1] + passed, self._first[1:] - 1)]


def _closest(position: Floats, some: Bools, others: Bools) -> Gap | None:
    """Between one of `some` and one of `others`, which include them."""
    if not some.any() or others.sum() < 2:
        return None
    distances, neighbours = KDTree(position[others]).query(position[some], k=2)
    k = np.argmin(distances[:, 1])
    first, second = sorted(np.flatnonzero(others)[neighbours[k]].tolist())
    return Gap((first, second), float(distances[k, 1]))
