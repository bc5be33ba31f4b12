"""Steppers that run guidance, a built-in controller and physics together in compiled code."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from tps_sim.common.arrays import Floats, Ints
from tps_sim.controllers.compiled import GROUND, PID, control
from tps_sim.envs.bullet import BulletWorld
from tps_sim.envs.downwash import downwash_is_due, try_update_downwash, update_downwash
from tps_sim.envs.physics import Flock, fast_step, make_flock, update_forces, update_sensors
from tps_sim.flight.guidance import Guidance, cut_motors, guide
from tps_sim.flight.onboard import Onboard, run_onboard
from tps_sim.flight.saturation import record_saturation
from tps_sim.flight.setup import Setup
from tps_sim.kernels.columns import row_blocks, zero_columns
from tps_sim.kernels.jit import allocating, inlined, kernel
from tps_sim.kernels.lanes import simd_rows
from tps_sim.kernels.vectors import load, load4, rows, store, store4
from tps_sim.model.state import POSITION, QUATERNION
from tps_sim.monitoring.samples import Samples

MIN_DRONES_PER_THREAD = 5_000  # with fewer, handing a step to a thread costs more than it saves
_NO_SAMPLES = Samples.empty(1, 1).table  # only gives Numba the argument's type


class _LoopState(NamedTuple):
    """All that the compiled flight loop reads and updates, passed as one argument."""

    flock: Flock
    guidance: Guidance
    tuning: Any
    memory: Floats
    rpm: Floats
    saturation: Floats
    onboard: Onboard | None


def _make_loop_state(setup: Setup) -> tuple[_LoopState, Ints]:
    """Return the initial loop state, and the pairs of drones that downwash may couple."""
    scenario, (_, _, starts, velocities, ground) = setup.scenario, setup.initial
    flock, wake_pairs = make_flock(
        starts,
        scenario.vehicle,
        scenario.world,
        setup.rate,
        setup.draws,
        velocities,
        ground,
    )
    tuning, memory = setup.shared.compiled_controller(len(starts))
    rpm = zero_columns(len(starts), 4)
    flock = flock._replace(falls=setup.falls)
    if setup.onboard or not isinstance(tuning, PID.TUNING):
        # These nearly always fly disturbed, so a loop without that would be a second compilation.
        flock = flock._replace(disturbed=True)
    return _LoopState(
        flock, setup.guidance, tuning, memory, rpm, setup.saturation, setup.onboard
    ), wake_pairs


class FastStepper:
    """Steps the fast engine, a whole batch of steps in one compiled call."""

    def __init__(self, setup: Setup) -> None:
        self._loop, self._wake_pairs = _make_loop_state(setup)
        self._fly_batch = setup.shared.specialised(
            _fly_batch, self._loop, self._wake_pairs, _NO_SAMPLES, 0
        )

    def fill(self, table: Floats, first: int) -> None:
        """Advance the flight, writing one sample a step from step `first` on."""
        self._wake_pairs = self._fly_batch(self._loop, self._wake_pairs, table, first)

    def close(self) -> None:
        """Do nothing: the fast engine holds no resources."""


class ThreadedStepper:
    """Steps the fast engine with the drones split among threads. The result is unchanged."""

    def __init__(self, setup: Setup, threads: int) -> None:
        self._loop, self._wake_pairs = _make_loop_state(setup)
        self._blocks = row_blocks(len(self._loop.rpm), threads)
        self._pool = ThreadPoolExecutor(threads - 1)
        self._downwash: Future[Ints] | None = None

    def fill(self, table: Floats, first: int) -> None:
        """Advance the flight, writing one sample a step from step `first` on."""
        flock = self._loop.flock
        for k in range(len(table)):
            if self._downwash:
                self._wake_pairs, self._downwash = self._downwash.result(), None
            arguments = self._loop, table, k, first + k
            others = [
                self._pool.submit(_step_block, *arguments, *block) for block in self._blocks[1:]
            ]
            _step_block(*arguments, *self._blocks[0])
            for other in others:
                other.result()
            if downwash_is_due(first + k, flock.rate):  # for the next step, beside the monitor
                wakes = flock.wakes, self._wake_pairs, flock.state, flock.bodies.thrust
                self._downwash = self._pool.submit(update_downwash, *wakes)

    def close(self) -> None:
        """Stop the worker threads."""
        self._pool.shutdown()


class BulletStepper:
    """Steps PyBullet, with one compiled call for sensing, control and forces between steps."""

    def __init__(self, setup: Setup) -> None:
        self._loop, self._wake_pairs = _make_loop_state(setup)
        example = self._loop, self._wake_pairs, _NO_SAMPLES, 0, 0
        self._between = setup.shared.specialised(_between_steps, *example)
        obstacles, floor = setup.shared.criteria.obstacles, setup.shared.ground.floor
        self._bullet = BulletWorld(self._loop.flock, obstacles, floor)

    def fill(self, table: Floats, first: int) -> None:
        """Advance the flight, writing one sample a step from step `first` on."""
        for k in range(len(table)):
            if first + k:
                self._bullet.step()
            self._wake_pairs = self._between(self._loop, self._wake_pairs, table, k, first + k)

    def close(self) -> None:
        """Disconnect from PyBullet."""
        self._bullet.close()


@inlined
def _command_motors(loop: _LoopState, step: int, begin: int, end: int) -> None:
    """Run the controller for drones `begin` to `end`, cut parked motors, and record saturation."""
    flock, guidance, memory = loop.flock, loop.guidance, loop.memory
    if len(guidance.ground.pads):
        for i in rows(begin, end):
            memory[i, GROUND] = flock.ground[i]
    observation = flock.sensors.observation
    control(loop.tuning, memory, observation, guidance.setpoint, loop.rpm, step, begin, end)
    cut_motors(guidance.resting, loop.rpm, begin, end)
    record_saturation(loop.saturation, memory, guidance.resting, guidance.now, begin, end)


@inlined
def _guide_and_sample(
    loop: _LoopState, samples: Floats, k: int, steps: int, begin: int, end: int
) -> None:
    """Update the setpoints after `steps` steps, and write the drones' poses into sample k."""
    flock, sample = loop.flock, samples[k]
    observation = flock.sensors.observation
    guidance, state, ground = loop.guidance, flock.state, flock.ground
    guide(guidance, state, observation, ground, steps, sample, begin, end)
    run_onboard(loop.onboard, guidance, loop.memory, state, observation, ground, sample, begin, end)
    for i in simd_rows(begin, end):
        store(sample, i, POSITION, load(flock.state, i, POSITION))
        store4(sample, i, QUATERNION, load4(flock.state, i, QUATERNION))


@inlined
def _step_block(
    loop: _LoopState, samples: Floats, k: int, steps: int, begin: int, end: int
) -> None:
    """Advance drones `begin` to `end` by one step, to step `steps`, and write sample k.

    Downwash couples the drones, so the caller updates it.
    """
    if steps:
        _command_motors(loop, steps - 1, begin, end)
        fast_step(loop.flock, loop.rpm, steps - 1, begin, end)
    _guide_and_sample(loop, samples, k, steps, begin, end)


@allocating
def _fly_batch(loop: _LoopState, wake_pairs: Ints, samples: Floats, first: int) -> Ints:
    """Fly one step for each sample, from step `first`; return the updated downwash pairs."""
    # Taken apart once: each look into a tuple of arrays counts references to them all.
    wakes, state, thrust = loop.flock.wakes, loop.flock.state, loop.flock.bodies.thrust
    k = -1
    while True:
        k = _fly_until_stale(loop, wake_pairs, samples, first, k + 1)
        if k == len(samples):
            return wake_pairs
        wake_pairs = update_downwash(wakes, wake_pairs, state, thrust)


@kernel
def _fly_until_stale(
    loop: _LoopState, wake_pairs: Ints, samples: Floats, first: int, begin: int
) -> int:
    """Fly one step for each sample from `begin` on, where sample 0 is that of step `first`.

    Returns the number of samples, or else the sample after which downwash needs a new list. That
    is left to the caller, as a kernel that allocates counts references to arrays at every step.
    """
    flock = loop.flock
    for k in range(begin, len(samples)):
        _step_block(loop, samples, k, first + k, 0, len(flock.state))
        if downwash_is_due(first + k, flock.rate) and not try_update_downwash(
            flock.wakes, wake_pairs, flock.state, flock.bodies.thrust
        ):
            return k
    return len(samples)


@allocating
def _between_steps(loop: _LoopState, wake_pairs: Ints, samples: Floats, k: int, steps: int) -> Ints:
    """Write sample k after a PyBullet step, set the next step's forces; return downwash pairs."""
    flock, n = loop.flock, len(loop.rpm)
    if steps:
        update_sensors(flock.disturbed, flock, steps, 0, n)
    _guide_and_sample(loop, samples, k, steps, 0, n)
    if downwash_is_due(steps, flock.rate):
        wake_pairs = update_downwash(flock.wakes, wake_pairs, flock.state, flock.bodies.thrust)
    _command_motors(loop, steps, 0, n)
    update_forces(flock, loop.rpm, steps, 0, n)
    return wake_pairs
