"""A flight's settings, resolved and checked before it begins."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.common.caps import check_length
from tps_sim.common.text import suggestion
from tps_sim.controllers.choice import make_controller
from tps_sim.controllers.compiled import COMPILED
from tps_sim.controllers.protocol import Controller
from tps_sim.envs.aviary import as_modelled
from tps_sim.envs.noise import CLOCKS, Draws, Part
from tps_sim.errors import InputError
from tps_sim.flight.beginning import Beginning, beginning_of
from tps_sim.flight.ground import ground_of
from tps_sim.flight.guidance import Guidance, make_guidance
from tps_sim.flight.judging import broken_limits, criteria_for
from tps_sim.flight.saturation import make_denials
from tps_sim.model.criteria import Criteria
from tps_sim.model.show import Show
from tps_sim.monitoring.monitor import Monitor, default_tolerance
from tps_sim.scenarios.schema import Scenario

Engine = Literal["pybullet", "fast", "aviary"]

PATIENCE = 10.0  # s after the plan's end that a drone has to arrive
AUTOPILOT_PATIENCE = 20.0  # a real autopilot's integrators are slow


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


def controller_for(scenario: Scenario, count: int | None = None) -> Controller:
    count, dt = count or len(scenario.starts), 1 / scenario.simulation.rate
    return make_controller(scenario.controller, scenario.vehicle, count, dt)


@dataclass(frozen=True, eq=False)
class Setup:
    """What every way of flying shares. After k steps the time is `(beginning.step + k) / rate`."""

    scenario: Scenario
    criteria: Criteria
    seed: int
    part: Part | None
    rate: int
    beginning: Beginning
    due: float  # when the last drone's own plan ends
    guidance: Guidance
    monitor: Monitor
    denials: Floats

    @property
    def first_step(self) -> int:
        return self.beginning.step

    @property
    def patience(self) -> float:
        name = self.scenario.controller.name
        return AUTOPILOT_PATIENCE if name in COMPILED and name != "pid" else PATIENCE

    def steps_until(self, after_due: float) -> int:
        return math.ceil((self.due + after_due) * self.rate) - self.first_step


def set_up(
    scenario: Scenario, show: Show, seed: int | None = None, part: Part | None = None
) -> Setup:
    """With `part`, only those drones of the show fly, just as they would among the others."""
    criteria, flown, ground = criteria_for(scenario, show), show.trajectories, ground_of(show)
    world, rate, count = scenario.world, scenario.simulation.rate, len(flown.names)
    seed = scenario.disturbance_seed if seed is None else seed
    drones = np.array(part.drones, np.int64) if part else np.arange(count)
    lateness = np.zeros(count)
    if world.start_jitter:
        lateness = world.start_jitter * Draws(seed, count, world.redraws).fixed(CLOCKS)
    beginning = beginning_of(flown, ground, drones, lateness, rate)
    due = flown.end + max(0.0, float(lateness.max()))
    check_length(due - beginning.step / rate)
    guidance = make_guidance(
        beginning.curves, ground, drones, lateness[drones], scenario.controller.follows_velocity
    )
    monitor = Monitor(
        len(drones),
        **dict(criteria),
        names=[flown.names[k] for k in drones.tolist()],
        span=scenario.vehicle.span,
        ground=ground.floor,
        targets=flown.targets[drones],
        due=due,
        tolerance=_arrival_tolerance(scenario, criteria.r_col),
    )
    monitor.given_breaches = broken_limits(scenario.limits, show)
    denials = make_denials(len(drones))
    return Setup(scenario, criteria, seed, part, rate, beginning, due, guidance, monitor, denials)


def _arrival_tolerance(scenario: Scenario, r_col: float) -> float:
    """A drone cannot be nearer its target than it can tell."""
    fix = scenario.world.positioning
    doubt = 4 * math.hypot(fix.noise, fix.drift) * max(1.0, fix.vertical_ratio)
    return scenario.simulation.arrival_tolerance or default_tolerance(r_col) + doubt
