"""The thinned log of a flight."""

import math

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.kernels.columns import columns
from tps_sim.kernels.jit import allocating
from tps_sim.kernels.neighbours import copy_points
from tps_sim.kernels.vectors import store
from tps_sim.model.results import FlightLog
from tps_sim.model.trajectories import Curves, Trajectories, piece_at, reference_of
from tps_sim.monitoring.separation import Separation, make_separation, measure, take_lately

MOST_SAMPLES = 3_000_000  # drones x samples: about 200 MB


class Recorder:
    """Keeps every `stride`-th step of at most `most_steps`."""

    def __init__(self, plan: Trajectories, rate: int, log_rate: float, most_steps: int) -> None:
        n = len(plan.starts)
        self._plan, self._rate = plan, rate
        self.stride = max(1, round(rate / log_rate), math.ceil(most_steps * n / MOST_SAMPLES))
        self.stride = min(self.stride, most_steps)
        room = most_steps // self.stride + 2
        self._steps: list[int] = []
        self._closest: list[tuple[float, tuple[int, int]]] = []
        self._position = np.empty((room, n, 3))
        self._quaternion = np.empty((room, n, 4), np.float32)

    def record(
        self, step: int, poses: tuple[Floats, Floats], closest: tuple[float, tuple[int, int]]
    ) -> None:
        self._position[len(self._steps)], self._quaternion[len(self._steps)] = poses
        self._steps.append(step)
        self._closest.append(closest)

    def log(self) -> FlightLog:
        plan, steps, count = self._plan, np.array(self._steps), len(self._steps)
        reference, planned = np.empty((count, len(plan.starts), 3)), np.empty(count)
        separation, pairs = make_separation(len(plan.starts), 0.0, 0.0, 1.0, 1.0)
        curves = plan.curves
        points = columns(plan.starts)  # as a flight's, so that `measure` is compiled once
        _follow_plan(curves, steps, self._rate, separation, pairs, points, reference, planned)
        return FlightLog(
            t=steps / self._rate,
            position=self._position[:count],
            reference=reference,
            quaternion=self._quaternion[:count],
            separation=np.array([distance for distance, _ in self._closest]),
            separation_pair=np.array([pair for _, pair in self._closest]),
            planned_separation=planned,
        )


@allocating
def _follow_plan(
    curves: Curves,
    steps: Ints,
    rate: int,
    separation: Separation,
    pairs: Floats,
    points: Floats,
    positions: Floats,
    least: Floats,
) -> None:
    """The references at the logged steps, and their least distance over all the steps between."""
    sample = 0
    for step in range(steps[0], steps[-1] + 1):
        for i in range(len(points)):
            piece = piece_at(curves, i, step / rate)
            store(points, i, 0, reference_of(curves, i, piece, step / rate)[0])
        pairs = measure(separation, pairs, points, step / rate)
        if step == steps[sample]:
            copy_points(points, positions[sample])
            least[sample] = take_lately(separation)[0]
            sample += 1
