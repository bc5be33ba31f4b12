"""`fly` and `run`: one simulated flight."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tps_sim.common.arrays import Progress
from tps_sim.errors import InputError
from tps_sim.facade.saving import check_run_folder
from tps_sim.flight import planning
from tps_sim.flight.precompile import compiling_ahead
from tps_sim.flight.run import Observer, fly_show
from tps_sim.flight.setup import Engine
from tps_sim.model.plan import Plan
from tps_sim.model.results import FlightResult
from tps_sim.model.show import Show
from tps_sim.scenarios.loading import Source, load_scenario
from tps_sim.scenarios.schema import Scenario
from tps_sim.scenarios.shows import load_show


def fly(
    scenario: Scenario,
    plan: Plan | Show,
    engine: Engine = "pybullet",
    *,
    gui: bool = False,
    progress: Progress | None = None,
) -> FlightResult:
    """Fly a plan or a show with the scenario's vehicle, controller and world, and judge it.

    Where the plan and the scenario both set a limit, the stricter one counts.

    Args:
        scenario: Its starts and targets are not used: the plan has them.
        plan: What to fly.
        engine: `pybullet`, the reference; `fast`; or `aviary`, gym-pybullet-drones' CtrlAviary.
        gui: Show the flight in PyBullet's window, in real time.
        progress: Called with the seconds flown and the seconds expected.

    Raises:
        InputError: The engine cannot model a setting, the controller cannot be built, the
            scenario states a larger R_col than the plan's, or nothing states one for a show.
    """
    planning.require_scenario(scenario)
    if not isinstance(plan, Plan | Show):
        raise InputError(
            f"expected a Plan or a Show, not a {type(plan).__name__}; use `load_plan` or "
            "`load_show`"
        )

    def live_view(show: Show) -> Observer:
        """Open the window that shows the flight."""
        from tps_sim.video.live import LiveView

        return LiveView(show, scenario.vehicle)

    return fly_show(scenario, plan, engine, live_view if gui else None, progress)


def run(
    source: Source,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    engine: Engine = "pybullet",
    gui: bool = False,
    progress: Progress | None = None,
) -> FlightResult:
    """Load a scenario, plan it or read its show, fly it, and return the result.

    Args:
        source: Anything that `load_scenario` takes, with its `overrides`.
        out: A folder to save the result in. Without it nothing is written.
        engine: As for `fly`, and so are `gui` and `progress`.
    """
    if isinstance(source, Scenario) and not overrides:
        scenario = source
    else:
        scenario = load_scenario(source, overrides=overrides)
    if out is not None:
        check_run_folder(Path(out))
    # It also refuses what the engine cannot model.
    with compiling_ahead(scenario, engine) as planning_done:
        plan = load_show(scenario) if scenario.show else planning.plan(scenario)
        planning_done()
        if progress:
            progress(0, plan.trajectories.end or 1)
        result = fly(scenario, plan, engine, gui=gui, progress=progress)
    if out is not None:
        result.save(out)
    return result
