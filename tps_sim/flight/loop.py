"""Fly a plan to its end, and sum it up."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Protocol

from joblib import cpu_count

from tps_sim.common.arrays import Floats, Progress
from tps_sim.controllers.pid import PID
from tps_sim.flight.advice import warnings_for
from tps_sim.flight.fused import FusedFlight
from tps_sim.flight.judging import as_judged
from tps_sim.flight.recorder import Recorder
from tps_sim.flight.setup import Engine, Setup, as_flown, controller_for, set_up
from tps_sim.flight.stepped import SteppedFlight
from tps_sim.flight.summary import summed_up
from tps_sim.kernels.jit import compile_seconds
from tps_sim.model.plan import Plan
from tps_sim.model.results import FlightResult
from tps_sim.model.show import Show
from tps_sim.monitoring.health import unarrived
from tps_sim.monitoring.monitor import Lent
from tps_sim.scenarios.schema import Scenario

SETTLE = 2.0  # s flown after the plan's end
PATIENCE = 10.0  # s after the plan's end that a drone has to arrive


class Flight(Protocol):
    def advance(self, steps: int) -> None: ...
    def poses(self) -> tuple[Floats, Floats]:
        """True positions and quaternions."""

    def take_lately(self) -> tuple[float, tuple[int, int]]:
        """The least distance since the last call, and whose it was."""

    def close(self) -> None: ...


class Observer(Protocol):
    """Something that watches a flight while it is flown."""

    def show(
        self,
        seconds: float,
        position: Floats,
        quaternion: Floats,
        distance: float,
        pair: tuple[int, int],
    ) -> None: ...
    def close(self) -> None: ...


def fly_show(
    scenario: Scenario,
    given: Plan | Show,
    engine: Engine,
    observer: Callable[[Show], Observer] | None = None,
    progress: Progress | None = None,
) -> FlightResult:
    """`observer` is called once the settings are found sound."""
    scenario = as_flown(scenario, engine)
    plan, show = given if isinstance(given, Plan) else None, as_judged(scenario, given)
    setup = set_up(scenario, show)
    warnings = warnings_for(scenario, show)
    for warning in warnings:
        logging.getLogger("tps_sim").warning(warning)
    rate, first_step = setup.rate, setup.first_step
    recorder = Recorder(
        show.trajectories, rate, scenario.simulation.log_rate, _steps_until(setup, PATIENCE)
    )
    with ExitStack() as stack:
        view = stack.enter_context(closing(observer(show))) if observer else None
        flight = stack.enter_context(closing(take_off(setup, engine, cpu_count())))

        def sample(steps: int) -> None:
            closest = flight.take_lately()
            recorder.record(first_step + steps, flight.poses(), closest)
            if view:
                view.show(steps / rate, *flight.poses(), *closest)
            if progress:
                progress(steps / rate, max(steps, _steps_until(setup, SETTLE)) / rate)

        sample(0)
        began, compiling = time.perf_counter(), compile_seconds()
        steps = fly_out(setup, flight, recorder.stride, sample)
        seconds = time.perf_counter() - began - (compile_seconds() - compiling)
    summary = summed_up(
        setup.monitor.findings(),
        scenario,
        show,
        plan and plan.stats,
        engine=engine,
        flight_seconds=seconds,
        drone_steps=steps * len(scenario.starts),
        warnings=warnings,
    )
    return FlightResult(plan, summary, recorder.log(), show)


def take_off(setup: Setup, engine: Engine, threads: int = 1) -> Flight:
    controller = controller_for(setup.scenario)
    if engine != "aviary" and type(controller) is PID:  # a subclass may compute otherwise
        return FusedFlight(setup, controller, engine, threads)
    return SteppedFlight(setup, controller, engine)


def fly_out(
    setup: Setup, flight: Flight, stride: int, sample: Callable[[int], None] | None = None
) -> int:
    """Fly until the drones have settled, and on while some have yet to arrive. Returns the steps.

    Where it ends does not depend on `stride`, the steps between calls of `sample`.
    """
    done, health = 0, Lent(setup.monitor).watch.health
    for extra in range(int(SETTLE), int(PATIENCE) + 1):
        end = _steps_until(setup, extra)
        while done < end:
            steps = min(stride - done % stride, end - done)
            flight.advance(steps)
            done += steps
            if sample and done % stride == 0:
                sample(done)
        if not len(unarrived(health)):
            break
    if sample and done % stride:
        sample(done)
    return done


def _steps_until(setup: Setup, after_due: float) -> int:
    return math.ceil((setup.due + after_due) * setup.rate) - setup.first_step
