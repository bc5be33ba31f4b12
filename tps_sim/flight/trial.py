"""One flight with no log, for studies of many."""

from contextlib import closing

from tps_sim.flight.loop import fly_out, take_off
from tps_sim.flight.setup import Engine, set_up
from tps_sim.model.findings import Findings
from tps_sim.model.show import Show
from tps_sim.scenarios.schema import Scenario


def fly_trial(scenario: Scenario, show: Show, engine: Engine, seed: int) -> Findings:
    """What `fly` finds with `world.seed` set to `seed`. The scenario is one `as_flown`."""
    setup = set_up(scenario, show, seed)
    with closing(take_off(setup, engine)) as flight:
        fly_out(setup, flight)
    return setup.monitor.findings()
