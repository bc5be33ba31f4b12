"""A flight stepped from Python: any controller in any engine."""

import numpy as np

from tps_sim.common.arrays import Floats, Reference
from tps_sim.controllers.compiled import GROUND, THRUST_DENIED, is_compiled, tuning_and_memory
from tps_sim.controllers.memory import FIRST_OWN_COLUMN
from tps_sim.envs.aviary import AviaryEngine
from tps_sim.envs.swarm import SwarmEnv, let_drones_fall
from tps_sim.errors import InputError
from tps_sim.flight.guidance import guide
from tps_sim.flight.onboard import run_onboard
from tps_sim.flight.saturation import record_saturation
from tps_sim.flight.setup import Engine, Setup, controller_for
from tps_sim.kernels.columns import zero_columns
from tps_sim.model.ground import ON_GROUND
from tps_sim.model.settings.world import World
from tps_sim.model.state import COLUMNS, POSITION, QUATERNION
from tps_sim.model.vehicle import RPM
from tps_sim.monitoring.samples import PLANNED

FULL_THRUST = 0.95  # of maximum thrust; a custom controller that commands this is saturated


class PythonStepper:
    """Steps a Gymnasium environment from Python, for custom controllers and the aviary engine."""

    def __init__(self, setup: Setup, engine: Engine) -> None:
        controller = controller_for(setup.scenario)
        self._setup, self._controller, n = setup, controller, len(setup.initial.starts)
        self._env = _make_aviary(setup) if engine == "aviary" else _make_swarm_env(setup, engine)
        self._observation = self._env.reset(seed=setup.draws.trials[0].seed)[0]
        if isinstance(self._env, SwarmEnv) and (falls := setup.falls):
            let_drones_fall(self._env, falls)
        self._seen = zero_columns(n, COLUMNS)  # laid out as in a fused flight
        self._ground = getattr(self._env, "ground", zero_columns(n))
        # Of a custom controller's memory, there are only the columns that all controllers share.
        self._memory = zero_columns(n, FIRST_OWN_COLUMN)
        if is_compiled(controller):
            self._memory = tuning_and_memory(controller)[1]

    def fill(self, table: Floats, first: int) -> None:
        """Advance the flight, writing one sample a step from step `first` on."""
        setup, env = self._setup, self._env
        for k, sample in enumerate(table):
            if first + k:
                self._observation = env.step(self._compute_rpm())[0]
            sample[:, POSITION:QUATERNION], sample[:, QUATERNION:PLANNED] = env.pos, env.quat
            self._seen[:] = self._observation
            drones, written = (env.pos, self._seen, self._ground), (sample, 0, len(sample))
            guide(setup.guidance, *drones, first + k, *written)
            if setup.onboard:
                run_onboard(setup.onboard, setup.guidance, self._memory, *drones, *written)

    def close(self) -> None:
        """Close the environment."""
        self._env.close()

    def _compute_rpm(self) -> Floats:
        """Run the controller, record saturation, and return the motor RPMs, (n, 4)."""
        guidance, memory, n = self._setup.guidance, self._memory, len(self._memory)
        memory[:, GROUND] = self._ground
        setpoint = Reference(*(array.copy() for array in guidance.setpoint))  # it may keep them
        rpm = np.array(self._controller.compute(self._observation, setpoint), float, order="C")
        if rpm.shape != (n, 4):
            raise InputError(f"the controller must return RPMs of shape ({n}, 4), not {rpm.shape}")
        rpm[guidance.resting > 0] = 0.0
        if not is_compiled(self._controller):
            top = self._setup.scenario.vehicle.max_rotor_speed / RPM
            throttle = ((rpm.clip(0, top) / top) ** 2).mean(axis=1)
            memory[:, THRUST_DENIED] = throttle >= FULL_THRUST
        record_saturation(self._setup.saturation, memory, guidance.resting, guidance.now, 0, n)
        return rpm


def _world_of_trial(setup: Setup) -> World:
    """Return the scenario's world with the trial's redraws, as an environment draws for itself."""
    (trial,) = setup.draws.trials
    return setup.scenario.world.model_copy(update={"redraws": trial.redraws})


def _make_swarm_env(setup: Setup, engine: Engine) -> SwarmEnv:
    """Create the `SwarmEnv` for a flight in the PyBullet or the fast engine."""
    assert engine != "aviary"
    return SwarmEnv(
        setup.initial.starts,
        setup.scenario.vehicle,
        _world_of_trial(setup),
        pyb_freq=setup.rate,
        engine=engine,
        initial_velocities=setup.initial.velocities,
        obstacles=setup.shared.criteria.obstacles,
        ground=setup.initial.ground,
        floor=setup.shared.ground.floor,
    )


def _make_aviary(setup: Setup) -> AviaryEngine:
    """Create the gym-pybullet-drones engine for a flight. It needs level ground."""
    if len(setup.shared.ground.pads):
        raise InputError(
            "the aviary's ground is level, at z = 0, and this show's pads are not; "
            "use --engine pybullet"
        )
    scenario, beginning = setup.scenario, setup.initial
    stops = beginning.curves.coefficients[:, 0].copy()
    stops[stops[:, 2] <= ON_GROUND, 2] = 0.0
    physics = scenario.simulation.aviary_physics or "pyb"
    return AviaryEngine(
        beginning.starts,
        stops,
        _world_of_trial(setup),
        physics,
        setup.rate,
        setup.shared.criteria.obstacles,
        beginning.velocities,
    )
