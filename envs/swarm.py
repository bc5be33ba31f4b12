"""The Gymnasium environment."""

from collections.abc import Sequence
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from tps_sim.common.arrays import Floats
from tps_sim.common.validation import validated
from tps_sim.envs.bullet import BulletWorld
from tps_sim.envs.downwash import downwash_is_due, update_downwash
from tps_sim.envs.draws import Draws
from tps_sim.envs.falling import Falls
from tps_sim.envs.physics import (
    Flock,
    fast_step,
    fill_euler,
    make_flock,
    restore_column_layout,
    update_forces,
)
from tps_sim.envs.sensing import update_observations
from tps_sim.errors import InputError
from tps_sim.kernels.columns import as_columns, zero_columns
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.world import World
from tps_sim.model.state import COLUMNS, COMMAND, EULER, QUATERNION
from tps_sim.model.vehicle import RPM, Vehicle


class SwarmEnv(gym.Env[Floats, Floats]):
    """A Gymnasium environment of n quadrotors.

    It has gym-pybullet-drones' observation, (n, 20), and action, (n, 4) RPMs.

    The observation is what the drones sense; `pos` and `quat` are the truth. There is no task: the
    reward is 0, and an episode ends only when a drone's state stops being finite.

    Args:
        initial_xyzs: (n, 3). A drone at z = 0 stands on the ground; any other hovers.
        vehicle: A preset's name, a mapping of parameters, or a `Vehicle`.
        world: A mapping like a scenario's `world`, or a scenario's own.
        pyb_freq: Physics steps a second.
        ctrl_freq: Calls of `step` a second; it must divide `pyb_freq`. By default they are equal.
        engine: What integrates the rigid bodies.
        initial_velocities: (n, 3); by default all are at rest.
        obstacles: Boxes, cylinders and spheres, as in a scenario. Only PyBullet makes them solid.
        ground: (n,), the z at which each drone stands, in place of 0.
        floor: The lowest ground that a drone will have; by default the lowest at the start.
        render_mode: Accepted, because training libraries pass it. Nothing is drawn.
    """

    def __init__(
        self,
        initial_xyzs: ArrayLike = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0)),
        vehicle: Vehicle | str | dict[str, Any] = "crazyflie",
        world: World | dict[str, Any] | None = None,
        *,
        pyb_freq: int = 240,
        ctrl_freq: int | None = None,
        engine: Literal["pybullet", "fast"] = "pybullet",
        initial_velocities: ArrayLike | None = None,
        obstacles: Sequence[Obstacle | dict[str, Any]] = (),
        ground: ArrayLike | None = None,
        floor: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._flock: Flock
        self._bullet: BulletWorld | None = None
        self._open = self._seeded = False
        starts = self._starts = np.array(initial_xyzs, float)
        if starts.ndim != 2 or starts.shape[1] != 3 or not len(starts):
            raise InputError(f"initial_xyzs must have the shape (n, 3), not {starts.shape}")
        self._velocities = _array_or_zeros(initial_velocities, starts.shape, "initial_velocities")
        self._ground = _array_or_zeros(ground, (len(starts),), "ground")
        self._floor = min(self._ground.min(), np.inf if floor is None else floor)
        if not np.isfinite(starts).all() or (starts[:, 2] < self._ground).any():
            where = " at z = 0" if ground is None else ""
            raise InputError(f"initial_xyzs must be finite, and not below the ground{where}")
        if render_mode is not None:
            gym.logger.warn(f"SwarmEnv draws nothing, so render_mode={render_mode!r} has no effect")
        self.render_mode = render_mode
        self.obstacles = [
            validated(Obstacle, each, f"obstacles[{k}]") for k, each in enumerate(obstacles)
        ]
        ctrl_freq = pyb_freq if ctrl_freq is None else ctrl_freq
        if pyb_freq < 1 or ctrl_freq < 1 or pyb_freq % ctrl_freq:
            raise InputError(f"ctrl_freq ({ctrl_freq}) must divide pyb_freq ({pyb_freq})")
        if engine not in ("pybullet", "fast"):
            raise InputError(f"engine must be 'pybullet' or 'fast', not {engine!r}")
        self.vehicle = validated(Vehicle, vehicle, "vehicle")
        self._world = validated(World, world or {}, "world")
        if "profile" not in (wind := self._world.wind).model_fields_set:
            wind = wind.model_copy(update={"profile": wind.default_profile})
            self._world = self._world.model_copy(update={"wind": wind})
        self._engine, self._rate, self._substeps = engine, pyb_freq, pyb_freq // ctrl_freq
        # These two names are gym-pybullet-drones'.
        self.NUM_DRONES, self.CTRL_TIMESTEP = len(starts), 1 / ctrl_freq

        self._rpm = zero_columns(len(starts), 4)
        top = self.vehicle.max_rotor_speed / RPM
        self.action_space = gym.spaces.Box(0.0, top, (len(starts), 4), np.float64)
        high = np.full((len(starts), COLUMNS), np.inf)
        high[:, QUATERNION:EULER], high[:, EULER : EULER + 3] = 1.0 + 1e-9, np.pi
        low = -high
        low[:, COMMAND:], high[:, COMMAND:] = 0.0, top
        self.observation_space = gym.spaces.Box(low, high, dtype=np.float64)

    def __getstate__(self) -> dict[str, Any]:
        if self._bullet is not None:
            raise TypeError("a running PyBullet world cannot be copied; engine='fast' can")
        return self.__dict__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._rpm = as_columns(self._rpm)
        if self._open:
            self._flock = restore_column_layout(self._flock)

    @property
    def pos(self) -> Floats:
        """True positions, (n, 3)."""
        return self._flock.state[:, :3]

    @property
    def quat(self) -> Floats:
        """True attitudes, (n, 4), xyzw."""
        return self._flock.state[:, QUATERNION:EULER]

    @property
    def ground(self) -> Floats:
        """The z at which each drone would stand, (n,). It may be changed for those in the air."""
        return self._flock.ground

    def render(self) -> None:
        """Do nothing: this environment has no display."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start a new episode, and return the first observation and an empty info dict.

        A seed gives the same disturbances as that `world.seed` gives a scenario.
        """
        if seed is None and not self._seeded:
            seed = self._world.seed
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._flock, self._wake_pairs = make_flock(
            self._starts,
            self.vehicle,
            self._world,
            self._rate,
            Draws.for_world(self._world, seed, self.NUM_DRONES),
            self._velocities,
            self._ground,
        )
        if self._engine == "pybullet":
            self._bullet = BulletWorld(self._flock, self.obstacles, self._floor)
        self._steps, self._seeded, self._open = 0, True, True
        return self._observation(), {}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Apply RPMs, (n, 4), for one control step, and return Gymnasium's step tuple."""
        if not self._open:
            raise gym.error.ResetNeeded("call reset() before step()")
        flock, rpm, n = self._flock, self._rpm, self.NUM_DRONES
        if np.shape(action) != (n, 4):
            raise InputError(f"the action must be RPMs of shape ({n}, 4), not {np.shape(action)}")
        rpm[:] = action
        for step in range(self._steps, self._steps + self._substeps):
            if downwash_is_due(step, self._rate):
                wakes, pairs, thrust = flock.wakes, self._wake_pairs, flock.bodies.thrust
                self._wake_pairs = update_downwash(wakes, pairs, flock.state, thrust)
            if self._bullet is None:
                fast_step(flock, rpm, step, 0, n)
            else:
                update_forces(flock, rpm, step, 0, n)
                self._bullet.step()
                update_observations(flock.sensors, flock.state, step + 1, self._rate, 0, n)
        self._steps += self._substeps
        return self._observation(), 0.0, not np.isfinite(flock.state[:, 0].sum()), False, {}

    def close(self) -> None:
        """End the episode, and release the PyBullet world if there is one."""
        if self._bullet is not None:
            self._bullet.close()
        self._bullet, self._open = None, False

    def _observation(self) -> Floats:
        """Return a copy of what the drones sense, (n, 20), with Euler angles filled in."""
        observation = self._flock.sensors.observation.copy()
        fill_euler(observation)
        return observation


def _array_or_zeros(given: ArrayLike | None, shape: tuple[int, ...], name: str) -> Floats:
    """Return an argument as a finite array of this shape, or zeros for None; else raise."""
    values = np.zeros(shape) if given is None else np.array(given, float)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{name} must be finite numbers of the shape {shape}")
    return values


def let_drones_fall(env: SwarmEnv, falls: Falls) -> None:
    """Make a running environment drop the drones whose motors `falls` says have stopped."""
    env._flock = env._flock._replace(falls=falls)
