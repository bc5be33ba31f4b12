"""A flight's settings, resolved and checked before it begins."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from tps_sim.common.caps import check_length
from tps_sim.common.text import suggestion
from tps_sim.controllers.choice import make_controller
from tps_sim.controllers.protocol import Controller
from tps_sim.envs.aviary import as_modelled
from tps_sim.errors import InputError
from tps_sim.flight.guidance import Guidance, make_guidance
from tps_sim.flight.judging import as_judged
from tps_sim.model.plan import Plan
from tps_sim.model.show import Show
from tps_sim.monitoring.monitor import Monitor, default_tolerance
from tps_sim.scenarios.schema import Scenario

Engine = Literal["pybullet", "fast", "aviary"]


def as_flown(scenario: Scenario, engine: str) -> Scenario:
    """The scenario with the engine's own choices filled in.

    Raises:
        InputError: The engine cannot model a setting.
    """
    if engine not in get_args(Engine):
        raise InputError(f"unknown engine {engine!r}; {suggestion(engine, get_args(Engine))}")
    physics = scenario.simulation.aviary_physics
    name = scenario.controller.name or ("dslpid" if engine == "aviary" else "pid")
    changes: dict[str, object] = {
        "controller": scenario.controller.model_copy(update={"name": name})
    }
    if engine == "aviary":
        vehicle, world, physics = as_modelled(scenario.vehicle, scenario.world, physics)
        simulation = scenario.simulation.model_copy(update={"aviary_physics": physics})
        changes |= {"vehicle": vehicle, "world": world, "simulation": simulation}
    elif physics:
        raise InputError(f"simulation.aviary_physics is for --engine aviary, not {engine}")
    return scenario.model_copy(update=changes)


def controller_for(scenario: Scenario) -> Controller:
    count, dt = len(scenario.starts), 1 / scenario.simulation.rate
    return make_controller(scenario.controller, scenario.vehicle, count, dt)


@dataclass(frozen=True, eq=False)
class Setup:
    """What every way of flying shares. Step k ends at `(first_step + k) / rate`."""

    scenario: Scenario
    seed: int
    rate: int
    first_step: int
    due: float  # when the last drone's own plan ends
    guidance: Guidance
    monitor: Monitor


def set_up(scenario: Scenario, given: Plan | Show, seed: int | None = None) -> Setup:
    show = as_judged(scenario, given)
    plan, criteria = show.trajectories, show.criteria
    assert criteria
    world, rate = scenario.world, scenario.simulation.rate
    if seed is None:
        seed = scenario.disturbance_seed
    guidance = make_guidance(plan, world.start_jitter, seed)
    first_step = math.floor(min(0.0, guidance.lateness.min()) * rate)
    due = plan.end + max(0.0, float(guidance.lateness.max()))
    check_length(due - first_step / rate)
    # A drone cannot be nearer its target than it can tell.
    fix = world.positioning
    doubt = 4 * math.hypot(fix.noise, fix.drift) * max(1.0, fix.vertical_ratio)
    monitor = Monitor(
        len(plan.starts),
        criteria.r_col,
        names=plan.names,
        vertical_stretch=criteria.vertical_stretch,
        span=scenario.vehicle.span,
        targets=plan.targets,
        due=due,
        tolerance=scenario.simulation.arrival_tolerance
        or default_tolerance(criteria.r_col) + doubt,
    )
    return Setup(scenario, seed, rate, first_step, due, guidance, monitor)
