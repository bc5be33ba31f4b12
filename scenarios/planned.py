"""A scenario in, a plan out."""

from dataclasses import replace

import numpy as np

from tps_sim.common.text import default_names
from tps_sim.errors import InputError
from tps_sim.model.plan import Plan
from tps_sim.planning.planner import Stage, plan_flight
from tps_sim.scenarios.schema import Scenario


def plan(scenario: Scenario) -> Plan:
    """Plan a scenario. No two references of the result come within SF x R_col at any time.

    Raises:
        InputError: Two points of a formation are within SF x R_col, or one is outside the airspace.
        NoPlanError: Drones block each other, with `deadlock: refuse` or inside an airspace.
    """
    if scenario.show:
        raise InputError(
            f"{scenario.show.file} is a finished show, so there is nothing to plan. Fly it with "
            "`tps-sim run`, or check it with `tps-sim check`; from Python, give "
            "`tps_sim.load_show(scenario)` to `fly`"
        )
    stages = [
        Stage(
            f"formations[{k}]",
            np.array(formation.points, float),
            formation.assignment or scenario.assignment,
            formation.hold,
        )
        for k, formation in enumerate(scenario.formations)
    ]
    assignment = scenario.target_assignment or scenario.assignment
    stages.append(Stage("targets", np.array(scenario.targets, float), assignment))
    planned = plan_flight(
        np.array(scenario.starts, float),
        stages,
        scenario.names or default_names(len(scenario.starts)),
        scenario.limits,
        scenario.safety,
        scenario.planner,
        scenario.airspace,
    )
    return replace(
        planned,
        near_ground=scenario.safety.near_ground,
        max_tracking_error=scenario.safety.max_tracking_error,
        airspace=scenario.airspace,
        obstacles=tuple(scenario.obstacles),
        limits=scenario.limits,
        origin=scenario.origin,
        radios=tuple(scenario.radios) if scenario.radios else None,
    )
