"""Guidance, PID, physics and monitor in compiled code: whole, or around PyBullet's step."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats, Ints
from tps_sim.controllers.pid import PID, compiled_parts, control
from tps_sim.controllers.tuning import Tuning
from tps_sim.envs.bullet import BulletWorld
from tps_sim.envs.downwash import wash
from tps_sim.envs.physics import Flock, fast_step, load_bodies, make_flock
from tps_sim.envs.sensing import sense
from tps_sim.flight.guidance import Guidance, cut_motors, guide
from tps_sim.flight.setup import Engine, Setup
from tps_sim.kernels.columns import blocks, columns
from tps_sim.kernels.jit import allocating, inlined, specialised
from tps_sim.model.state import EULER, QUATERNION
from tps_sim.monitoring.health import examine
from tps_sim.monitoring.monitor import Lent, Watch, measure_both
from tps_sim.monitoring.separation import measure, take_lately

DRONES_A_THREAD = 5_000  # with fewer, handing a step to a thread costs more than it saves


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

    def __init__(self, setup: Setup, pid: PID, engine: Engine, threads: int) -> None:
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
            columns(np.zeros((n, 4))),
            self._lent.watch,
            setup.first_step,
        )
        self._bullet = BulletWorld(flock) if engine == "pybullet" else None
        if self._bullet:
            self._before = specialised(_before_bullet, self._parts, self._wake_pairs, 0)
            self._after = specialised(_after_bullet, self._parts, self._lent.pairs, 0)
        threads = 1 if self._bullet else max(1, min(threads, n // DRONES_A_THREAD))
        self._blocks = blocks(n, threads)
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def advance(self, steps: int) -> None:
        if self._bullet:
            self._advance_in_bullet(self._bullet, steps)
        elif self._pool is None:
            self._wake_pairs, self._lent.pairs = _fly(
                self._parts, self._wake_pairs, self._lent.pairs, self._steps, steps
            )
        else:
            self._advance_in_threads(self._pool, steps)
        self._steps += steps

    def _advance_in_bullet(self, bullet: BulletWorld, steps: int) -> None:
        for step in range(self._steps, self._steps + steps):
            self._wake_pairs = self._before(self._parts, self._wake_pairs, step)
            bullet.step()
            self._lent.pairs = self._after(self._parts, self._lent.pairs, step)

    def _advance_in_threads(self, pool: ThreadPoolExecutor, steps: int) -> None:
        parts, flock = self._parts, self._parts.flock
        wakes = flock.state, flock.bodies.thrust
        if self._steps == 0:
            self._wake_pairs = wash(flock.wakes, self._wake_pairs, *wakes)
        for step in range(self._steps, self._steps + steps):
            others = [pool.submit(_fly_block, parts, step, *block) for block in self._blocks[1:]]
            t = _fly_block(parts, step, *self._blocks[0])
            for other in others:
                other.result()
            washing = pool.submit(wash, flock.wakes, self._wake_pairs, *wakes)  # for the next step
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
        if self._bullet:
            self._bullet.close()
        if self._pool:
            self._pool.shutdown()


@inlined
def _command(parts: _Parts, step: int, begin: int, end: int) -> None:
    observation, setpoint = parts.flock.sensors.observation, parts.guidance.setpoint
    control(parts.tuning, parts.memory, observation, setpoint, parts.rpm, step, begin, end)
    cut_motors(parts.guidance.resting, parts.rpm, begin, end)


@inlined
def _look(parts: _Parts, step: int, begin: int, end: int) -> float:
    """Guide and examine the drones after a step. Returns the time."""
    flock, t = parts.flock, (parts.first_step + step + 1) / parts.flock.rate
    guide(parts.guidance, flock.state, flock.sensors.observation, t, begin, end)
    examine(parts.watch.health, flock.state, parts.guidance.planned, t, begin, end)
    return t


@inlined
def _fly_block(parts: _Parts, step: int, begin: int, end: int) -> float:
    """All of a step that concerns each of drones `begin` to `end` alone. Returns the time."""
    _command(parts, step, begin, end)
    fast_step(parts.flock, parts.rpm, step, begin, end)
    return _look(parts, step, begin, end)


@allocating
def _before_bullet(parts: _Parts, wake_pairs: Ints, step: int) -> Ints:
    flock, n = parts.flock, len(parts.rpm)
    wake_pairs = wash(flock.wakes, wake_pairs, flock.state, flock.bodies.thrust)
    _command(parts, step, 0, n)
    load_bodies(flock, parts.rpm, step, 0, n)
    return wake_pairs


@allocating
def _after_bullet(parts: _Parts, pairs: tuple[Floats, Floats], step: int) -> tuple[Floats, Floats]:
    flock, n = parts.flock, len(parts.rpm)
    sense(flock.sensors, flock.state, step + 1, flock.rate, 0, n)
    return measure_both(parts.watch, pairs, flock.state, _look(parts, step, 0, n))


@allocating
def _fly(
    parts: _Parts, wake_pairs: Ints, pairs: tuple[Floats, Floats], done: int, steps: int
) -> tuple[Ints, tuple[Floats, Floats]]:
    # Taken apart once: each look into a tuple of arrays counts references to them all.
    wakes, state, thrust = parts.flock.wakes, parts.flock.state, parts.flock.bodies.thrust
    plain, stretched = parts.watch.plain, parts.watch.stretched
    plain_pairs, stretched_pairs = pairs
    two_measures = len(stretched.previous) > 0
    for step in range(done, done + steps):
        wake_pairs = wash(wakes, wake_pairs, state, thrust)
        t = _fly_block(parts, step, 0, len(state))
        plain_pairs = measure(plain, plain_pairs, state, t)
        if two_measures:
            stretched_pairs = measure(stretched, stretched_pairs, state, t)
    return wake_pairs, (plain_pairs, stretched_pairs)
