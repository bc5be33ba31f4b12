"""A scenario in, a plan out."""

import numpy as np

from tps_sim.common.text import default_names
from tps_sim.model.plan import Plan
from tps_sim.planning.planner import Stage, plan_flight
from tps_sim.scenarios.schema import Scenario


def plan(scenario: Scenario) -> Plan:
    """Plan a scenario. No two references of the result come within SF x R_col at any time.

    Raises:
        InputError: Two points of a formation are within SF x R_col, or one is outside the airspace.
        NoPlanError: Drones block each other, with `deadlock: refuse` or inside an airspace.
    """
    stages = [
        Stage(
            f"formations[{k}]",
            np.array(formation.points, float),
            formation.assignment or scenario.assignment,
            formation.hold,
        )
        for k, formation in enumerate(scenario.formations)
    ]
    stages.append(Stage("targets", np.array(scenario.targets, float), scenario.assignment))
    return plan_flight(
        np.array(scenario.starts, float),
        stages,
        scenario.names or default_names(len(scenario.starts)),
        scenario.limits,
        scenario.safety,
        scenario.planner,
        scenario.airspace,
    )
