"""The flight loop: an engine takes steps, and the monitor checks them in batches."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.flight import fused
from tps_sim.flight.failed_landings import failed_landings
from tps_sim.flight.onboard_setup import touchdowns
from tps_sim.flight.setup import Engine, Setup
from tps_sim.kernels.columns import SIMD_WIDTH
from tps_sim.model.findings import Findings, verdict_of
from tps_sim.monitoring.health import stray_distance
from tps_sim.monitoring.samples import Samples, sample_room, sample_table

SETTLE_TIME = 2.0  # s flown after the plan's end
BATCH_DRONE_STEPS = 20_000  # enough to hide Python's overhead, and fits the CPU cache
PYTHON_BATCH_STEPS = 120  # small, as progress is reported only between batches
MAX_SPARE_ROOM = 2**20  # floats

_spare_rooms: list[Floats] = []  # at most one for each flight that has run at the same time


class Stepper(Protocol):
    """Advances a flight in one engine, and writes a sample after each step."""

    def fill(self, table: Floats, first: int) -> None:
        """Fly on, filling a table of samples with the state after `first` steps, and so on."""

    def close(self) -> None: ...


class Flight:
    """A running flight, monitored at its start and after every step, `batch` samples at a time."""

    def __init__(self, setup: Setup, stepper: Stepper, batch: int) -> None:
        self._monitors, self._stepper, self._taken = setup.monitors, stepper, 0
        self._room = _borrow_room(sample_room(batch, setup.draws.count))
        self._buffer = sample_table(batch, setup.draws.count, self._room)

    @property
    def steps(self) -> int:
        """The number of steps flown so far."""
        return max(self._taken - 1, 0)

    def until(self, steps: int) -> Iterator[tuple[int, Samples, Floats]]:
        """Fly until so many steps are done.

        For a single trial, it yields each batch's first step, its samples, and the closest pair of
        each. The next batch overwrites the samples.
        """
        while (first := self._taken) <= steps:
            table = self._buffer[: steps + 1 - first]
            self._stepper.fill(table, first)
            self._taken += len(table)
            for samples, closest in self._monitors.observe(table):
                yield first, samples, closest

    def close(self) -> None:
        """Release the engine and the buffer. Samples that were yielded are no longer valid."""
        if len(self._room) <= MAX_SPARE_ROOM:
            _spare_rooms.append(self._room)
        self._room = np.empty(0)
        self._stepper.close()


def _borrow_room(size: int) -> Floats:
    """Return memory for so many floats: a closed flight's if it fits, as new pages cost more."""
    with suppress(IndexError):
        if len(room := _spare_rooms.pop()) >= size:
            return room
    return np.empty(size)


def create_flight(
    setup: Setup, engine: Engine, threads: int = 1, max_steps: int | None = None
) -> Flight:
    """Return a flight that is ready to step in the given engine.

    `max_steps` limits the batch size, for a live view.
    """
    count = len(setup.initial.starts)
    stepper = _choose_stepper(setup, engine, min(threads, count // fused.MIN_DRONES_PER_THREAD))
    if max_steps is None:
        fully_compiled = isinstance(stepper, fused.FastStepper)
        longest = max(trial.steps_until(SETTLE_TIME) for trial in setup.trials)
        max_steps = longest + 1 if fully_compiled else PYTHON_BATCH_STEPS
    rows = max(count, SIMD_WIDTH)  # padding takes room in the cache too
    return Flight(setup, stepper, max(1, min(BATCH_DRONE_STEPS // rows, max_steps)))


def _choose_stepper(setup: Setup, engine: Engine, threads: int) -> Stepper:
    """Return the fastest stepper that supports the engine and the controller."""
    if engine == "aviary" or not setup.shared.has_compiled_controller:
        from tps_sim.flight.stepped import PythonStepper  # it brings Gymnasium

        return PythonStepper(setup, engine)
    if engine == "pybullet":
        return fused.BulletStepper(setup)
    if threads > 1:
        return fused.ThreadedStepper(setup, threads)
    return fused.FastStepper(setup)


def fly_to_end(
    setup: Setup,
    flight: Flight,
    on_batch: Callable[[int, Samples, Floats], None] | None = None,
    cutoffs: Sequence[float] | None = None,
) -> list[Findings]:
    """Fly each trial until its drones have settled, arrived and landed; return their findings.

    Args:
        on_batch: For a single trial, it is called with what `Flight.until` yields.
        cutoffs: For each trial, a time at which to cut it off if its plan has not ended by then.
    """
    count, found = len(setup.trials), {}
    ends = [_possible_ends(setup, k, cutoffs[k] if cutoffs else math.inf) for k in range(count)]
    queue = sorted((next(each), k) for k, each in enumerate(ends))
    while queue:
        steps, k = heapq.heappop(queue)
        for batch in flight.until(steps):
            if on_batch:
                on_batch(*batch)
        if (later := next(ends[k], None)) is None:
            found[k] = _with_faults(setup, setup.monitors.finish(k))
        else:
            heapq.heappush(queue, (later, k))
    return [found[k] for k in range(count)]


def _possible_ends(setup: Setup, index: int, cutoff: float) -> Iterator[int]:
    """Yield the steps to fly a trial to, each after the one before was reached, until it ends."""
    trial = setup.trials[index]
    if cutoff < trial.due:
        yield max(trial.steps_until(cutoff - trial.due), 0)
        return
    for extra in range(int(SETTLE_TIME), int(setup.shared.arrival_timeout) + 1):
        yield (steps := trial.steps_until(extra))
        if not len(setup.monitors.unarrived(index)) and not setup.is_busy(trial, steps):
            return


def _with_faults(setup: Setup, found: Findings) -> Findings:
    """Return the monitor's findings, with the faults' touchdowns and failed landings."""
    if not (setup.onboard and setup.scenario.faults):  # with faults, there is only one trial
        return found
    down = touchdowns(setup.onboard, [setup.shared.names[k] for k in setup.draws.drones])
    too_far = stray_distance(setup.scenario.vehicle.span) + setup.shared.position_error
    failed = failed_landings(setup.onboard, down, too_far)
    losses = {loss.drone: loss for loss in (*failed, *found.lost)}  # the monitor's cause prevails
    lost = sorted(losses.values(), key=lambda loss: (loss.time, loss.drone))
    verdict = verdict_of(lost, found.violations, found.breaches)
    return found.model_copy(update={"touchdowns": down, "lost": lost, "verdict": verdict})
