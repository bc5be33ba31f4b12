"""What all flights of one show in one scenario share, worked out once for a sweep's trials."""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property
from operator import is_
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.controllers.choice import make_controller
from tps_sim.controllers.compiled import COMPILED, is_compiled, tuning_and_memory
from tps_sim.flight.initial_state import StartConditions
from tps_sim.flight.judging import broken_limits, criteria_for
from tps_sim.flight.onboard_setup import OnboardSetup, has_modes
from tps_sim.flight.world_limits import unmodelled_drag_breaches
from tps_sim.kernels.columns import as_columns
from tps_sim.kernels.jit import specialised
from tps_sim.model.ground import ground_of
from tps_sim.model.settings.differences import measured_differences
from tps_sim.model.show import Show
from tps_sim.monitoring.monitor import default_arrival_tolerance
from tps_sim.scenarios.schema import Scenario

ARRIVAL_TIMEOUT = 10.0  # s after the plan's end that a drone has to arrive
AUTOPILOT_ARRIVAL_TIMEOUT = 20.0  # a real autopilot's integrators are slow
MAX_CACHED_SETUPS = 8  # kept for a show
PER_TRIAL_KEYS = ("world", "seed", "redraws", "noise_scale")  # cached setups ignore these


class SharedFlightSetup:
    """The criteria, ground, start conditions and kernels that do not depend on a trial's seed.

    Attributes:
        trials_can_share: Whether the fast engine may fly several trials at once. A fault moves the
            monitor's targets as it flies, and late drones in motion get curves of their trial's.
    """

    def __init__(self, scenario: Scenario, show: Show) -> None:
        self.scenario, self.settings = scenario, _cache_key(scenario)
        self.names, self.criteria = show.trajectories.names, criteria_for(scenario, show)
        self.broken_limits = broken_limits(scenario.limits, show)
        self.broken_limits += unmodelled_drag_breaches(scenario, show)
        self.ground = ground_of(show, own_takeoff=scenario.controller.name == "skybrush")
        self.start_conditions = StartConditions(show.trajectories, self.ground)
        self.position_error = _position_error(scenario)
        self.arrival_tolerance = scenario.simulation.arrival_tolerance or default_arrival_tolerance(
            self.criteria.r_col
        ) + self.position_error + _wander(scenario)
        name = scenario.controller.name or "pid"
        self.has_compiled_controller = name in COMPILED
        self.arrival_timeout = (
            AUTOPILOT_ARRIVAL_TIMEOUT if name in COMPILED and name != "pid" else ARRIVAL_TIMEOUT
        )
        self.onboard = None
        if has_modes(scenario):
            self.onboard = OnboardSetup(scenario, show.trajectories, self.ground)
            self.arrival_timeout += self.onboard.overtime
        own_curves = len(self.start_conditions.launched) and scenario.world.start_jitter
        self.trials_can_share = self.has_compiled_controller and not (scenario.faults or own_curves)
        self._kernels: dict[Callable[..., Any], Any] = {}

    def compiled_controller(self, count: int) -> tuple[Any, Floats]:
        """Return the built-in controller's tuning, and fresh memory for `count` drones."""
        tuning, memory = self._single_drone_controller
        return tuning, as_columns(memory.repeat(count, axis=0))

    def specialised(self, kernel: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
        """Return the kernel compiled for the types of `examples`, cached for later flights."""
        if kernel not in self._kernels:
            self._kernels[kernel] = specialised(kernel, *examples)
        return self._kernels[kernel]

    @cached_property
    def _single_drone_controller(self) -> tuple[Any, Floats]:
        """The controller's tuning, and its initial memory for one drone."""
        scenario = self.scenario
        dt = 1 / scenario.simulation.rate
        controller = make_controller(scenario.controller, scenario.vehicle, 1, dt)
        assert is_compiled(controller)
        tuning, memory = tuning_and_memory(controller)
        return tuning, np.array(memory)


_cached_setups: WeakKeyDictionary[Show, deque[SharedFlightSetup]] = WeakKeyDictionary()


def shared_setup_for(scenario: Scenario, show: Show) -> SharedFlightSetup:
    """Return the cached shared setup for a scenario and a show, creating it if needed.

    Settings are immutable, so they are compared by identity.
    """
    cached = _cached_setups.get(show) or _cached_setups.setdefault(
        show, deque(maxlen=MAX_CACHED_SETUPS)
    )
    for shared in tuple(cached):  # another thread may add one meanwhile
        if shared.scenario is scenario or all(map(is_, shared.settings, _cache_key(scenario))):
            return shared
    cached.appendleft(shared := SharedFlightSetup(scenario, show))
    return shared


def _cache_key(scenario: Scenario) -> list[Any]:
    """Return the scenario's and its world's settings, without those that differ between trials."""
    keys = vars(scenario) | vars(scenario.world)
    return [value for key, value in keys.items() if key not in PER_TRIAL_KEYS]


def _wander(scenario: Scenario) -> float:
    """Return how far a force of the default size, or a drift, keeps a drone from its target.

    That is at two sigma. A position loop with a gain of 1/s turns each m/s of drift into a metre.
    """
    world, drift = scenario.world, scenario.world.velocity_drift
    usual = measured_differences(scenario.controller.name, scenario.vehicle.mass)
    pushed = usual.wander if world.unmodelled_force.acceleration >= usual.acceleration else 0.0
    return max(pushed, 2 * drift.level, 2 * drift.vertical)


def _position_error(scenario: Scenario) -> float:
    """Return how far a drone may be from where it believes itself to be, at four sigma.

    Tolerances grow by this, since a drone cannot fly more exactly than it measures.
    """
    fix = scenario.world.positioning
    return 4 * math.hypot(fix.noise, fix.drift) * max(1.0, fix.vertical_ratio)
