"""A check for the one cliff that a search is known to miss: a drone too heavy for its motors.

A controller makes up for a heavy or weak drone until it runs out of thrust. Up to there, nothing in
the margins leads a search toward it.
"""

import math

from scipy.special import ndtri

from tps_sim.controllers.compiled import COMPILED
from tps_sim.flight.trial import fly_trial
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps.trials import Case

CUT = 3.0  # deviations, beyond which the spreads make no drone


def weakest_build_doubt(case: Case, risk: float) -> str | None:
    """Fly a flock of drones that are each as bad as the worst one in 1 / risk flights."""
    world = case.scenario.world
    if not (spread := math.hypot(world.mass_spread, world.thrust_spread)):
        return None
    deviations = max(0.0, -float(ndtri(risk / len(case.scenario.starts))))
    heavier, weaker = (
        part * min(deviations * part / spread, CUT)
        for part in (world.mass_spread, world.thrust_spread)
    )
    scenario = _built(case.scenario, 1 + heavier, 1 - weaker)
    found = fly_trial(scenario, case.show, case.engine, scenario.disturbance_seed)
    if all(loss.cause == "collided" for loss in found.lost):
        return None
    return (
        f"a drone as heavy and weak as the accepted risk allows for ({100 * heavier:.0f} % more "
        f"mass, {100 * weaker:.0f} % less thrust) is lost"
    )


def _built(scenario: Scenario, mass: float, thrust: float) -> Scenario:
    """Every drone has this mass and thrust over the nominal, and its controller does not know."""
    vehicle, choice = scenario.vehicle, scenario.controller
    build = {"mass": vehicle.mass * mass, "kf": vehicle.kf * thrust, "km": vehicle.km * thrust}
    if choice.name in COMPILED:  # not every other controller can be given a belief
        nominal = {"mass": choice.belief.mass / mass, "thrust": choice.belief.thrust / thrust}
        choice = choice.model_copy(update={"belief": choice.belief.model_copy(update=nominal)})
    world = scenario.world.model_copy(update={"mass_spread": 0.0, "thrust_spread": 0.0})
    changes = {"vehicle": vehicle.model_copy(update=build), "controller": choice, "world": world}
    return scenario.model_copy(update=changes)
