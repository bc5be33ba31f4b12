"""gym-pybullet-drones' own CtrlAviary as an engine."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.common.quiet import pybullet, silenced
from tps_sim.common.upstream import import_upstream
from tps_sim.envs.draws import Draws
from tps_sim.envs.sensing import make_sensors, update_observations
from tps_sim.envs.solids import ObstacleBodies
from tps_sim.errors import InputError
from tps_sim.kernels.columns import as_columns, zero_columns
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.simulation import AviaryPhysics
from tps_sim.model.settings.world import UnmodelledForce, World
from tps_sim.model.state import COLUMNS, EULER, QUATERNION, SPIN, VELOCITY
from tps_sim.model.vehicle import Vehicle

EFFECTS = {"downwash": "dw", "ground_effect": "gnd"}  # as the names of the physics modes spell them


def aviary_settings(
    vehicle: Vehicle, world: World, physics: AviaryPhysics | None
) -> tuple[Vehicle, World, AviaryPhysics]:
    """Return the vehicle, world and physics mode that gym-pybullet-drones will really simulate.

    Downwash and ground effect that the user set choose the mode; left unset, they follow it.

    Raises:
        InputError: The aviary cannot model something that the user asked for.
    """
    if not world.unmodelled_force.stated:  # a default is dropped, with a warning
        world = world.model_copy(update={"unmodelled_force": UnmodelledForce()})
    refusal = "the aviary engine cannot model {}; use --engine pybullet, or {}"
    asked = {
        "world.wind": world.wind.speed or world.wind.gusty,
        "world.mass_spread": world.mass_spread,
        "world.thrust_spread": world.thrust_spread,
        "world.unmodelled_force": world.unmodelled_force.acceleration,
    }
    if unmodelled := [key for key, value in asked.items() if value]:
        raise InputError(refusal.format(" or ".join(unmodelled), "leave that out"))

    wanted = {key: getattr(world, key) for key in EFFECTS if key in world.model_fields_set}
    fitting = [
        mode
        for mode in ([physics] if physics else get_args(AviaryPhysics))
        if all(_mode_includes(mode, EFFECTS[key]) == value for key, value in wanted.items())
    ]
    if not fitting:
        settings = " with ".join(f"world.{k}: {str(v).lower()}" for k, v in wanted.items())
        raise InputError(refusal.format(f"{settings} in physics mode {physics}", "another mode"))
    mode = fitting[0]

    stock = Vehicle.named("crazyflie")
    no_drag = {} if _mode_includes(mode, "drag") else {"rotor_drag": (0.0, 0.0)}
    modelled = Vehicle.named("crazyflie", motor_lag=0.0, **no_drag)
    changed = [
        key
        for key in Vehicle.model_fields
        if key not in ("preset", "terminal_speed", "endurance")
        and getattr(vehicle, key) not in (getattr(stock, key), getattr(modelled, key))
    ]
    if changed:
        what = f"vehicle.{changed[0]}" if vehicle.preset == "crazyflie" else "this vehicle"
        what = f"the {vehicle.preset}" if vehicle.preset not in (None, "crazyflie") else what
        raise InputError(refusal.format(what, "set vehicle: crazyflie, unchanged"))
    effects = {key: _mode_includes(mode, word) for key, word in EFFECTS.items()}
    modelled = modelled.model_copy(update={"endurance": vehicle.endurance})
    return modelled, world.model_copy(update=effects), mode


def _mode_includes(mode: str, effect: str) -> bool:
    """Return whether a physics mode's name, such as `pyb_gnd_drag_dw`, includes an effect."""
    return effect in mode.split("_")


class AviaryEngine:
    """A physics engine that wraps gym-pybullet-drones' CtrlAviary.

    It adds our conventions: a drone at z = 0 stands on the ground, and positioning has errors.

    `stops` are all the places where a drone will be at rest.
    """

    def __init__(
        self,
        starts: Floats,
        stops: Floats,
        world: World,
        physics: AviaryPhysics,
        rate: int,
        obstacles: Sequence[Obstacle] = (),
        velocities: Floats | None = None,
    ) -> None:
        enums = import_upstream("utils.enums")
        self._world, self._rate = world, rate
        self._obstacles, self._velocities = obstacles, velocities
        with silenced():
            self._env = import_upstream("envs.CtrlAviary").CtrlAviary(
                drone_model=enums.DroneModel.CF2X,
                num_drones=len(starts),
                initial_xyzs=starts.copy(),
                physics=enums.Physics(physics),
                pyb_freq=rate,
                ctrl_freq=rate,
            )
        self._standing_height = self._env.COLLISION_H / 2 - self._env.COLLISION_Z_OFFSET
        self._env.INIT_XYZS[:, 2] += self._standing_height
        self._state = zero_columns(len(starts), COLUMNS)
        self.pos, self.quat = self._state[:, :3], self._state[:, QUATERNION:EULER]
        try:
            self._check_ground(stops)
        except InputError:
            self.close()
            raise

    def _check_ground(self, stops: Floats) -> None:
        """Raise `InputError` if a drone would stand where the aviary has no ground."""
        standing = stops[stops[:, 2] == 0, :2]
        low, high = pybullet().getAABB(self._env.PLANE_ID, physicsClientId=self._env.CLIENT)
        if len(standing) and self._env.PHYSICS.value == "dyn":
            raise InputError(
                "the aviary's physics mode dyn has no ground; begin and end in the air"
            )
        if ((standing < low[:2]) | (standing > high[:2])).any():
            raise InputError(
                f"the aviary's ground ends {high[0]:.0f} m from the origin, and a drone would "
                "stand beyond it; use --engine pybullet"
            )

    def reset(self, *, seed: int) -> tuple[Floats, dict[str, Any]]:
        """Start a new flight, and return the first observation and an empty info dict."""
        self._copy_state(self._env.reset(seed=seed)[0])
        client, span = self._env.CLIENT, 2 * self._env.COLLISION_R
        self._solids = ObstacleBodies(
            self._obstacles, client, span, self._rate, self._standing_height
        )
        if self._velocities is not None:
            self._set_velocities(self._velocities)
        ground = as_columns(np.zeros(len(self._state)))
        self._steps, draws = 0, Draws.for_world(self._world, seed, len(ground))
        self._sensors = make_sensors(self._world, self._state, ground, self._rate, draws)
        self._diverged = np.zeros(len(self._state), bool)
        return self._sensors.observation.copy(), {}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Apply RPMs, (n, 4), for one physics step, and return Gymnasium's step tuple."""
        self._solids.keep_near(self._state)
        self._diverged |= np.isnan(action).any(axis=1)  # Bullet would spread the NaN to the others
        self._copy_state(self._env.step(np.where(self._diverged[:, None], 0.0, action))[0])
        self._state[self._diverged] = np.nan
        self._steps += 1
        update_observations(
            self._sensors, self._state, self._steps, self._rate, 0, len(self._state)
        )
        self._sensors.observation[:, EULER:VELOCITY] = self._state[:, EULER:VELOCITY]
        return self._sensors.observation.copy(), 0.0, False, False, {}

    def close(self) -> None:
        """Close the aviary and its PyBullet connection."""
        self._env.close()

    def _set_velocities(self, velocities: Floats) -> None:
        """Give the drones their initial velocities, (n, 3)."""
        self._state[:, VELOCITY:SPIN] = self._env.vel[:] = velocities
        for body, velocity in zip(self._env.DRONE_IDS, velocities, strict=True):
            pybullet().resetBaseVelocity(int(body), velocity, physicsClientId=self._env.CLIENT)

    def _copy_state(self, observation: Floats) -> None:
        """Copy the aviary's observation into the true state, with z = 0 for a standing drone."""
        self._state[:] = observation
        self._state[:, 2] -= self._standing_height
