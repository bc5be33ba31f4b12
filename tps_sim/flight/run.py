"""One complete run: give warnings, fly with a log, and build the summary."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Protocol

from tps_sim.common.arrays import Floats, Progress
from tps_sim.common.versions import versions
from tps_sim.flight import fused
from tps_sim.flight.demands import peak_speeds
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.loop import SETTLE_TIME, create_flight, fly_to_end
from tps_sim.flight.preflight_warnings import plan_warnings, planner_warnings, simulation_warnings
from tps_sim.flight.recorder import Recorder
from tps_sim.flight.saturation import saturations
from tps_sim.flight.setup import Engine, Setup, set_up, with_engine_defaults
from tps_sim.flight.trajectory_warnings import unsafe_reference_warnings
from tps_sim.flight.world_limits import wind_aloft
from tps_sim.kernels.jit import compile_seconds
from tps_sim.model.findings import Findings
from tps_sim.model.plan import Plan
from tps_sim.model.results import FlightLog, FlightResult, Summary
from tps_sim.model.show import Show
from tps_sim.monitoring.samples import Samples
from tps_sim.scenarios.schema import Scenario
from tps_sim.scenarios.stored import given_keys
from tps_sim.verification.evidence import reference_findings
from tps_sim.verification.limits import Peaks
from tps_sim.verification.stated_limits import own_limit_warnings


class Observer(Protocol):
    """A live view, which is sent the drones' poses and closest pair during a flight."""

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
    """Fly a plan or a show in a scenario, and return its summary and log.

    `observer` creates the live view, and is called only after the settings are validated.
    """
    plan, show = given if isinstance(given, Plan) else None, with_merged_criteria(scenario, given)
    setup = set_up(with_engine_defaults(scenario, engine), show)
    as_given = scenario.model_copy(update={"world": setup.scenario.world})  # what the engine keeps
    about_plan, preflight = _preflight_summary(as_given, show, plan)
    for warning in preflight["warnings"]:
        logging.getLogger("tps_sim").warning(warning)
    with ExitStack() as stack:
        view = stack.enter_context(closing(observer(show))) if observer else None
        findings, log, steps, seconds = _fly_with_log(setup, show, engine, view, progress)
    names = show.trajectories.names
    summary = Summary(
        **dict(findings),
        **preflight,
        margin_used=_margin_used(findings, show.safety_factor),
        engine=engine,
        flight_seconds=seconds,
        drone_steps=steps * len(names),
        saturated=saturations(setup.saturation, names, setup.rate),
        scenario=scenario_snapshot(setup.scenario, show),
        given_keys=given_keys(scenario),
        versions=versions(),
    )
    if plan:  # its file keeps them, for `export`
        show = replace(show, warnings=tuple(about_plan))
    return FlightResult(plan, summary, log, show)


def _preflight_summary(
    scenario: Scenario, show: Show, plan: Plan | None
) -> tuple[list[str], dict[str, Any]]:
    """Return the warnings about the plan alone, and the summary fields known before flying."""
    peaks, stats = Peaks(show), plan.stats if plan else None
    about_plan = plan_warnings(show, scenario, peaks) + (planner_warnings(plan) if plan else [])
    assert show.criteria
    if plan and stats and show.criteria == plan.criteria:  # the planner has just verified it
        separation = stats.planned_min_separation
    else:
        found = reference_findings(show, show.criteria)
        separation = found.min_separation
        about_plan += unsafe_reference_warnings(found)
    return about_plan, {
        "warnings": about_plan
        + own_limit_warnings(show, peaks)
        + simulation_warnings(scenario, peaks),
        "plan": stats,
        "safety_factor": show.safety_factor,
        "planned_min_separation": separation,
        "peak_speeds": peak_speeds(peaks),
        "wind": wind_aloft(scenario.world.wind, show),
        "interpolation": show.interpolation,
    }


def _fly_with_log(
    setup: Setup, show: Show, engine: Engine, view: Observer | None, progress: Progress | None
) -> tuple[Findings, FlightLog, int, float]:
    """Fly to the end; return the findings, the log, the steps, and the seconds without logging."""
    rate, names, (trial,) = setup.rate, show.trajectories.names, setup.trials
    stride = rate / setup.scenario.simulation.log_rate
    recorder = Recorder(
        names, setup.shared.criteria, stride, trial.steps_until(setup.shared.arrival_timeout)
    )
    logging_time = _Stopwatch()

    def on_batch(first: int, samples: Samples, closest: Floats) -> None:
        with logging_time:
            recorder.record(first, samples, closest)
        steps = first + len(samples.times) - 1
        if view:
            log = recorder.log()
            poses = log.position[-1], log.quaternion[-1].astype(float)
            view.show(steps / rate, *poses, log.separation[-1], tuple(log.separation_pair[-1]))
        if progress:
            progress(steps / rate, max(steps, trial.steps_until(SETTLE_TIME)) / rate)

    batch = recorder.stride if view else None
    flight = create_flight(setup, engine, _thread_count(len(names)), batch)
    with closing(flight), _Stopwatch() as total_time:
        (findings,) = fly_to_end(setup, flight, on_batch)
    return findings, recorder.log(), flight.steps, total_time.seconds - logging_time.seconds


def _thread_count(drones: int) -> int:
    """Return how many threads may fly this many drones: one, or all cores for a large flock."""
    if drones < 2 * fused.MIN_DRONES_PER_THREAD:
        return 1
    from joblib import cpu_count  # slow to import

    return int(cpu_count())


class _Stopwatch:
    """A context manager that adds up wall time in `seconds`, excluding compilation."""

    seconds = 0.0

    def __enter__(self) -> "_Stopwatch":
        self.seconds -= time.perf_counter() - compile_seconds()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - compile_seconds()


def scenario_snapshot(scenario: Scenario, show: Show) -> dict[str, Any]:
    """Return the scenario as JSON data that reproduces the same flight and verdict when loaded."""
    keys = scenario.model_dump(mode="json")
    if scenario.limits != show.limits:  # written out, the defaults would be judged next time
        keys["limits"] = scenario.limits.model_dump(mode="json", exclude_unset=True)
    return keys


def _margin_used(findings: Findings, safety_factor: float) -> float | None:
    """Return the share of the planned margin, (SF - 1) x R_col, that the closest pair used up."""
    if safety_factor == 1 or findings.min_separation is None:
        return None
    clearance = safety_factor * findings.r_col
    return (clearance - findings.min_separation) / (clearance - findings.r_col)
