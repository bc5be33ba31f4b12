"""On a first run, another core compiles the flight while this one compiles the planner.

The second process flies two drones for a moment, which leaves their kernels in the cache. The
engine takes it longer than the planner takes here, so this process goes on to the monitor. Nothing
waits for the other: what it has not finished when the flight begins is compiled here as usual.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from tps_sim.controllers.compiled import COMPILED
from tps_sim.flight.setup import Engine, with_engine_defaults
from tps_sim.kernels.jit import on_first_compile
from tps_sim.model.show import Show
from tps_sim.model.trajectories import Trajectories
from tps_sim.monitoring.monitor import Monitor
from tps_sim.scenarios.schema import Scenario

DUMMY_POSITIONS = [(0.0, 0.0, 1.0), (10.0, 0.0, 1.0)]


@contextmanager
def compiling_ahead(scenario: Scenario, engine: Engine) -> Iterator[Callable[[], None]]:
    """Precompile the flight kernels in a second process, if planning has to compile anything.

    Yields a function to call after planning. If that process was started, it compiles the monitor.
    None is started later, as it would only compile what this process is compiling.
    """
    scenario = with_engine_defaults(scenario, engine)
    started = False
    with ExitStack() as stack, ExitStack() as while_planning:

        def start() -> None:
            nonlocal started
            from joblib import cpu_count

            if cpu_count() > 1:
                with suppress(OSError):
                    stack.enter_context(_precompile_process(scenario, engine))
                    started = True

        def planning_done() -> None:
            while_planning.close()
            if started:
                _watch_dummy_sample(bool(scenario.safety.near_ground))

        if engine != "aviary" and scenario.controller.name in COMPILED:  # never a user's own code
            while_planning.enter_context(on_first_compile(start))
        yield planning_done


@contextmanager
def _precompile_process(scenario: Scenario, engine: Engine) -> Iterator[None]:
    """Run a process that flies a two-drone version of the scenario, and kill it on exit.

    Kernels depend on the kinds of things in a scenario, not on how many there are.
    """
    kinds = {key: getattr(scenario, key) for key in ("vehicle", "controller", "world", "safety")}
    kinds |= {"airspace": scenario.airspace, "obstacles": scenario.obstacles[:1]}
    small = Scenario.model_construct(starts=DUMMY_POSITIONS, targets=DUMMY_POSITIONS, **kinds)
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        try:
            assert process.stdin
            with process.stdin:
                pickle.dump((small, engine), process.stdin)
            yield
        finally:
            process.kill()  # each file of the cache is written whole or not at all


def fly_dummy_flight(scenario: Scenario, engine: Engine) -> None:
    """Hover two drones briefly, so that the scenario's flight kernels are compiled and cached."""
    from tps_sim.flight.trial import fly_trial

    hovering = [(np.array([0.0, 0.1]), np.array([[start]])) for start in DUMMY_POSITIONS]
    show = Show(Trajectories.of(["a", "b"], hovering), "plan", scenario.criteria)
    fly_trial(scenario, show, engine, 0)


def _watch_dummy_sample(has_near_ground: bool) -> None:
    """Show a monitor one sample, so that its kernels for pairs and for health are compiled."""
    near_ground = {"height": 1.0, "r_col": 0.5} if has_near_ground else None
    Monitor(2, 1.0, near_ground=near_ground).observe(0.0, DUMMY_POSITIONS)


if __name__ == "__main__":
    fly_dummy_flight(*pickle.load(sys.stdin.buffer))
