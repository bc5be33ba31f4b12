"""The separation monitor as a Gymnasium wrapper."""

from collections.abc import Sequence
from typing import Any, Protocol, SupportsFloat, cast

import gymnasium as gym

from tps_sim.common.arrays import Floats, Reference
from tps_sim.errors import InputError
from tps_sim.model.findings import Findings
from tps_sim.monitoring.monitor import Monitor


class Flown(Protocol):
    """What the wrapper reads of a plan."""

    @property
    def names(self) -> Sequence[str]: ...
    @property
    def r_col(self) -> float: ...
    @property
    def vertical_stretch(self) -> float: ...
    @property
    def targets(self) -> Floats: ...
    @property
    def flock_time(self) -> float: ...
    def at(self, t: float) -> Reference: ...


class SeparationWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Watches any aviary of gym-pybullet-drones, or a `SwarmEnv`, at every step.

    It reads true positions from the environment, so the kind of observation does not matter.
    `info["separation"]` holds `distance` (the least during the step), `pair`, `violation` and
    `min_distance` (of the episode). Its last step adds `info["separation_summary"]`.

    Args:
        env: The environment.
        r_col: The collision radius; by default the plan's.
        plan: If given, tracking errors are measured, and a drone that has not arrived is lost.
    """

    def __init__(
        self, env: gym.Env[Any, Any], r_col: float | None = None, plan: Flown | None = None
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, r_col=r_col, plan=plan)
        gym.Wrapper.__init__(self, env)
        self._aviary = cast(Any, env.unwrapped)
        if not all(hasattr(self._aviary, name) for name in ("NUM_DRONES", "CTRL_TIMESTEP")):
            raise InputError(f"{type(self._aviary).__name__} is neither an aviary nor a SwarmEnv")
        if r_col is None:
            if plan is None:
                raise InputError("SeparationWrapper needs r_col or a plan")
            r_col = plan.r_col
        if plan and len(plan.names) != self._aviary.NUM_DRONES:
            raise InputError(
                f"the plan has {len(plan.names)} drones, the environment {self._aviary.NUM_DRONES}"
            )
        self._r_col, self._plan = r_col, plan
        self._restart()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._restart()
        return observation, {**info, "separation": self._observe()}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._samples == 0 and hasattr(self._aviary, "pos"):  # an aviary needs no reset
            self._observe()
        observation, reward, terminated, truncated, info = self.env.step(action)
        info = {**info, "separation": self._observe()}
        if terminated or truncated:
            info["separation_summary"] = self.summary()
        return observation, reward, terminated, truncated, info

    def summary(self) -> Findings:
        """The verdict and its evidence, for the episode so far."""
        return self._monitor.findings()

    def _restart(self) -> None:
        aviary, plan = self._aviary, self._plan
        theirs = hasattr(aviary, "COLLISION_R")
        self._samples = 0
        self._monitor = Monitor(
            aviary.NUM_DRONES,
            self._r_col,
            names=plan.names if plan else None,
            vertical_stretch=plan.vertical_stretch if plan else 1.0,
            span=2 * aviary.COLLISION_R if theirs else aviary.vehicle.span,
            ground=aviary.COLLISION_H / 2 - aviary.COLLISION_Z_OFFSET if theirs else 0.0,
            targets=plan.targets if plan else None,
            due=plan.flock_time if plan else 0.0,
        )

    def _observe(self) -> dict[str, Any]:
        t = self._samples * self._aviary.CTRL_TIMESTEP
        self._samples += 1
        reference = self._plan.at(t).position if self._plan else None
        distance, pair = self._monitor.observe(t, self._aviary.pos, reference, self._aviary.quat)
        return {
            "distance": distance,
            "pair": pair,
            "violation": distance <= self._r_col,
            "min_distance": self._monitor.min_separation,
        }
