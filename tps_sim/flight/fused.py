"""The fast engine: guidance, PID, physics and monitor in one compiled loop."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tps_sim.arrays import Floats, Ints
from tps_sim.controllers.pid import PID, compiled_parts, control
from tps_sim.controllers.tuning import Tuning
from tps_sim.envs.downwash import wash
from tps_sim.envs.physics import Flock, fast_step, make_flock
from tps_sim.flight.guidance import Guidance, cut_motors, guide
from tps_sim.flight.setup import Setup
from tps_sim.jit import allocating, inlined
from tps_sim.monitoring.health import examine
from tps_sim.monitoring.monitor import Lent, Watch, measure_both
from tps_sim.monitoring.separation import measure, take_lately
from tps_sim.state import EULER, QUATERNION

DRONES_A_THREAD = 1_000  # with fewer, handing a step to a thread costs more than it saves


class _Parts(NamedTuple):
    flock: Flock
    guidance: Guidance
    tuning: Tuning
    memory: Floats
    rpm: Floats
    watch: Watch
    first_step: int


class FusedFlight:
    """One flock. A large one is shared among threads; the result does not depend on them."""

    def __init__(self, setup: Setup, pid: PID, threads: int) -> None:
        scenario, guidance = setup.scenario, setup.guidance
        n, began = len(guidance.starts), setup.first_step / setup.rate
        flock, self._wake_pairs = make_flock(
            guidance.starts, scenario.vehicle, scenario.world, setup.rate, setup.seed
        )
        guide(guidance, flock.state, flock.sensors.observation, began, 0, n)
        self._first: tuple[float, tuple[int, int]] | None
        self._first = setup.monitor.observe(began, guidance.starts, guidance.planned)
        self._lent, self._steps = Lent(setup.monitor), 0
        self._parts = _Parts(
            flock,
            guidance,
            *compiled_parts(pid),
            np.zeros((n, 4)),
            self._lent.watch,
            setup.first_step,
        )
        threads = max(1, min(threads, n // DRONES_A_THREAD))
        self._blocks = list(pairwise(n * k // threads for k in range(threads + 1)))
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def advance(self, steps: int) -> None:
        if self._pool is None:
            self._wake_pairs, self._lent.pairs = _fly(
                self._parts, self._wake_pairs, self._lent.pairs, self._steps, steps
            )
        else:
            self._advance_in_threads(self._pool, steps)
        self._steps += steps

    def _advance_in_threads(self, pool: ThreadPoolExecutor, steps: int) -> None:
        parts, flock = self._parts, self._parts.flock
        wakes = flock.state, flock.bodies.thrust
        if self._steps == 0:
            self._wake_pairs = wash(flock.wakes, self._wake_pairs, *wakes)
        for step in range(self._steps, self._steps + steps):
            others = [pool.submit(_fly_block, parts, step, *block) for block in self._blocks[1:]]
            _fly_block(parts, step, *self._blocks[0])
            for other in others:
                other.result()
            washing = pool.submit(wash, flock.wakes, self._wake_pairs, *wakes)  # for the next step
            t = (parts.first_step + step + 1) / flock.rate
            self._lent.pairs = measure_both(parts.watch, self._lent.pairs, flock.state, t)
            self._wake_pairs = washing.result()

    def poses(self) -> tuple[Floats, Floats]:
        state = self._parts.flock.state
        return state[:, :3], state[:, QUATERNION:EULER]

    def take_lately(self) -> tuple[float, tuple[int, int]]:
        distance, first, second = take_lately(self._parts.watch.plain)
        found = min((distance, (first, second)), self._first or (np.inf, (-1, -1)))
        self._first = None
        return found

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()


@inlined
def _fly_block(parts: _Parts, step: int, begin: int, end: int) -> None:
    """All of a step that concerns each of drones `begin` to `end` alone."""
    flock, guidance = parts.flock, parts.guidance
    observation, t = flock.sensors.observation, (parts.first_step + step + 1) / flock.rate
    control(parts.tuning, parts.memory, observation, guidance.setpoint, parts.rpm, step, begin, end)
    cut_motors(guidance.resting, parts.rpm, begin, end)
    fast_step(flock, parts.rpm, step, begin, end)
    guide(guidance, flock.state, observation, t, begin, end)
    examine(parts.watch.health, flock.state, guidance.planned, t, begin, end)


@allocating
def _fly(
    parts: _Parts, wake_pairs: Ints, pairs: tuple[Floats, Floats], done: int, steps: int
) -> tuple[Ints, tuple[Floats, Floats]]:
    # Taken apart once: each look into a tuple of arrays counts references to them all.
    wakes, state, thrust = parts.flock.wakes, parts.flock.state, parts.flock.bodies.thrust
    plain, stretched, rate = parts.watch.plain, parts.watch.stretched, parts.flock.rate
    plain_pairs, stretched_pairs = pairs
    two_measures = len(stretched.previous) > 0
    for step in range(done, done + steps):
        wake_pairs = wash(wakes, wake_pairs, state, thrust)
        _fly_block(parts, step, 0, len(state))
        t = (parts.first_step + step + 1) / rate
        plain_pairs = measure(plain, plain_pairs, state, t)
        if two_measures:
            stretched_pairs = measure(stretched, stretched_pairs, state, t)
    return wake_pairs, (plain_pairs, stretched_pairs)
