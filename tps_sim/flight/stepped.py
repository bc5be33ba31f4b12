"""A flight stepped from Python: any controller in any engine."""

import math

import numpy as np

from tps_sim.common.arrays import Floats, Reference
from tps_sim.controllers.protocol import Controller
from tps_sim.envs.aviary import AviaryEngine
from tps_sim.envs.swarm import SwarmEnv
from tps_sim.errors import InputError
from tps_sim.flight.guidance import cut_motors, guide
from tps_sim.flight.setup import Engine, Setup


class SteppedFlight:
    def __init__(self, setup: Setup, controller: Controller, engine: Engine) -> None:
        scenario, starts = setup.scenario, setup.guidance.starts
        self._setup, self._step = setup, setup.first_step
        self._controller = controller
        self._env: SwarmEnv | AviaryEngine
        if engine == "aviary":
            physics = scenario.simulation.aviary_physics or "pyb"
            stops = setup.guidance.curves.coefficients[:, 0]
            self._env = AviaryEngine(starts, stops, scenario.world, physics, setup.rate)
        else:
            self._env = SwarmEnv(
                starts, scenario.vehicle, scenario.world, pyb_freq=setup.rate, engine=engine
            )
        self._observation = self._env.reset(seed=setup.seed)[0]
        self._lately = self._look()

    def advance(self, steps: int) -> None:
        guidance, n = self._setup.guidance, len(self._observation)
        for _ in range(steps):
            setpoint = Reference(*(part.copy() for part in guidance.setpoint))  # it may keep them
            rpm = np.array(self._controller.compute(self._observation, setpoint), float, order="C")
            if rpm.shape != (n, 4):
                raise InputError(
                    f"the controller must return RPMs of shape ({n}, 4), not {rpm.shape}"
                )
            cut_motors(guidance.resting, rpm, 0, n)
            self._observation = self._env.step(rpm)[0]
            self._step += 1
            self._lately = min(self._lately, self._look())

    def poses(self) -> tuple[Floats, Floats]:
        return self._env.pos, self._env.quat

    def take_lately(self) -> tuple[float, tuple[int, int]]:
        found, self._lately = self._lately, (math.inf, (-1, -1))
        return found

    def close(self) -> None:
        self._env.close()

    def _look(self) -> tuple[float, tuple[int, int]]:
        setup, t = self._setup, self._step / self._setup.rate
        position = self._env.pos
        guide(setup.guidance, position, self._observation, t, 0, len(position))
        return setup.monitor.observe(t, position, setup.guidance.planned, self._env.quat)
