"""A flight's settings, resolved and checked before it begins."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.common.size_limits import check_flight_duration
from tps_sim.common.text import suggestion
from tps_sim.controllers.choice import make_controller
from tps_sim.controllers.protocol import Controller
from tps_sim.envs.aviary import aviary_settings
from tps_sim.envs.draws import CLOCKS, Draws, TrialSpec
from tps_sim.envs.falling import Falls
from tps_sim.errors import InputError
from tps_sim.flight.guidance import Guidance, make_guidance, with_own_clocks
from tps_sim.flight.initial_state import InitialState
from tps_sim.flight.onboard import BODY, Onboard
from tps_sim.flight.saturation import make_saturation_table
from tps_sim.flight.shared_setup import SharedFlightSetup, shared_setup_for
from tps_sim.model.criteria import Criteria
from tps_sim.model.show import Show
from tps_sim.monitoring.health import make_health
from tps_sim.monitoring.trial_monitors import TrialMonitors
from tps_sim.scenarios.defaults import with_dependent_defaults
from tps_sim.scenarios.schema import Scenario

Engine = Literal["pybullet", "fast", "aviary"]


def with_engine_defaults(scenario: Scenario, engine: str) -> Scenario:
    """Return the scenario with the engine's default controller and physics filled in.

    Raises:
        InputError: The engine cannot model a setting.
    """
    if engine not in get_args(Engine):
        raise InputError(f"unknown engine {engine!r}; {suggestion(engine, get_args(Engine))}")
    scenario = with_dependent_defaults(scenario)  # `model_copy` may have changed what they follow
    physics = scenario.simulation.aviary_physics
    name = scenario.controller.name or ("dslpid" if engine == "aviary" else "pid")
    changes: dict[str, object] = {
        "controller": scenario.controller.model_copy(update={"name": name})
    }
    if engine == "aviary":
        if scenario.faults:
            raise InputError("the aviary engine cannot model faults; use --engine pybullet or fast")
        vehicle, world, physics = aviary_settings(scenario.vehicle, scenario.world, physics)
        simulation = scenario.simulation.model_copy(update={"aviary_physics": physics})
        changes |= {"vehicle": vehicle, "world": world, "simulation": simulation}
    elif physics:
        raise InputError(f"simulation.aviary_physics is for --engine aviary, not {engine}")
    return scenario.model_copy(update=changes)


def controller_for(scenario: Scenario) -> Controller:
    """Create the scenario's controller, for all of its drones."""
    count, dt = len(scenario.starts), 1 / scenario.simulation.rate
    return make_controller(scenario.controller, scenario.vehicle, count, dt)


class TrialSetup(NamedTuple):
    """One trial's rows and clock. After k steps its time is `(first_step + k) / rate`."""

    rows: slice  # its drones in the engine's tables
    rate: int
    first_step: int
    due: float  # when the last drone's own plan ends

    def steps_until(self, after_due: float) -> int:
        """Return the number of steps from the start to `after_due` s after the plan ends."""
        return math.ceil((self.due + after_due) * self.rate) - self.first_step


class Setup(NamedTuple):
    """The settings and mutable state of one flight, for any engine.

    A flight is of one trial, or on the fast engine of several that share its tables' rows.
    """

    scenario: Scenario
    shared: SharedFlightSetup
    draws: Draws
    rate: int
    initial: InitialState
    guidance: Guidance
    monitors: TrialMonitors
    trials: list[TrialSetup]
    saturation: Floats
    onboard: Onboard | None  # None if every drone just follows its trajectory

    @property
    def falls(self) -> Falls | None:
        """What tells the physics whose motors have stopped; None if no drone has modes."""
        if self.onboard is None:
            return None
        return Falls(self.onboard.events[:, BODY], float(self.scenario.vehicle.fall_speed))

    def is_busy(self, trial: TrialSetup, steps: int) -> bool:
        """Return whether a fault is still to act after `steps`, or a drone is on its way down."""
        t, onboard = (trial.first_step + steps) / self.rate, self.shared.onboard
        return bool(onboard and self.onboard and onboard.is_busy(self.onboard, trial.rows, t))


def set_up(scenario: Scenario, show: Show, seed: int | None = None) -> Setup:
    """Prepare a flight of one trial, with this seed for its disturbances or with the scenario's."""
    seed = scenario.disturbance_seed if seed is None else seed
    return set_up_trials(scenario, show, [TrialSpec(seed, scenario.world.redraws)])


def set_up_trials(
    scenario: Scenario, show: Show, specs: Sequence[TrialSpec], criteria: Criteria | None = None
) -> Setup:
    """Prepare a flight of a show: its trials' clock offsets, initial state, guidance and monitors.

    There may be several trials only if `SharedFlightSetup.trials_can_share` says so. `criteria`
    are for the monitors to judge by, in place of the scenario's and the show's.
    """
    shared, flown = shared_setup_for(scenario, show), show.trajectories
    rate = scenario.simulation.rate
    assert len(specs) == 1 or shared.trials_can_share
    draws = Draws(specs, len(flown.names), scenario.world.noise_scale)
    clocks = np.zeros((len(specs), draws.flock))  # how late each drone is, flown or not
    if scenario.world.start_jitter:
        clocks = scenario.world.start_jitter * draws.fixed_in_flock(CLOCKS)
    initial = shared.start_conditions.initial_state(draws, clocks, rate)
    lateness, targets = clocks[draws.trial, draws.drones], flown.targets[draws.drones]
    vehicle_args = scenario.vehicle, scenario.controller.follows_velocity
    guidance = make_guidance(initial, rate, shared.ground, draws.drones, lateness, *vehicle_args)
    if any(fault.kind == "late" for fault in scenario.faults):
        guidance = with_own_clocks(guidance, draws.drones)
    dues, origins = flown.end + clocks.max(axis=1, initial=0.0), initial.steps / rate
    overtime = shared.onboard.overtime if shared.onboard else 0.0
    check_flight_duration(float((dues[draws.trial] - origins).max()) + overtime)
    health = make_health(
        draws.count,
        targets,
        dues[draws.trial],
        shared.arrival_tolerance,
        scenario.vehicle.span,
        shared.position_error,
        abs(clocks).max(axis=1)[draws.trial],
        origins,
    )
    first_steps = initial.steps[draws.first_row[:-1]].tolist()
    monitors = TrialMonitors(
        criteria or shared.criteria,
        [[flown.names[k] for k in spec.drones] if spec.drones else flown.names for spec in specs],
        draws.first_row,
        first_steps,
        rate,
        health,
        shared.ground.floor,
        shared.broken_limits,
    )
    trials = [
        TrialSetup(slice(*edges), rate, step, due)
        for edges, step, due in zip(
            pairwise(draws.first_row), first_steps, dues.tolist(), strict=True
        )
    ]
    onboard = shared.onboard.start(draws, lateness, targets) if shared.onboard else None
    saturation = make_saturation_table(draws.count)
    return Setup(
        scenario, shared, draws, rate, initial, guidance, monitors, trials, saturation, onboard
    )
