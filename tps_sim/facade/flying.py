"""`fly`: a flight, joined to its live view."""

from tps_sim.common.arrays import Progress
from tps_sim.flight.run import Observer, fly_show
from tps_sim.flight.setup import Engine
from tps_sim.model.plan import Plan
from tps_sim.model.results import FlightResult
from tps_sim.model.show import Show
from tps_sim.scenarios.schema import Scenario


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

    def live_view(show: Show) -> Observer:
        from tps_sim.video.live import LiveView

        return LiveView(show, scenario.vehicle)

    return fly_show(scenario, plan, engine, live_view if gui else None, progress)
