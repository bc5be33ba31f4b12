"""The Python side of a compiled controller: its memory, and `compute`."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from tps_sim.common.arrays import Floats, Reference
from tps_sim.common.validation import validated
from tps_sim.controllers.memory import AIM, ROTORS
from tps_sim.errors import InputError
from tps_sim.kernels.columns import columns, zero_columns
from tps_sim.model.settings.control import ControllerChoice
from tps_sim.model.state import COLUMNS
from tps_sim.model.vehicle import Vehicle

BY_TUNING: dict[type, type["CompiledController"]] = {}  # those that have been imported


class CompiledController:
    """A subclass gives its name, its kernel, the width of its memory, and its tuning."""

    NAME: ClassVar[str]
    TUNING: ClassVar[type]
    MEMORY: ClassVar[int]
    _kernel: ClassVar[Callable[..., None]]
    _tune: ClassVar[Callable[[Vehicle, ControllerChoice, float], Any]]

    def __init_subclass__(cls) -> None:
        if "TUNING" in vars(cls):
            BY_TUNING[cls.TUNING] = cls

    def __init__(
        self, vehicle: Vehicle | str | dict[str, Any], count: int, dt: float, **settings: Any
    ) -> None:
        if not dt > 0:
            raise InputError(f"dt must be positive, not {dt}")
        given = {key: value for key, value in settings.items() if value is not None}
        choice = validated(ControllerChoice, {"name": self.NAME, **given})
        self._begin(validated(Vehicle, vehicle, "vehicle"), choice, count, dt)

    @classmethod
    def chosen(
        cls, vehicle: Vehicle, choice: ControllerChoice, count: int, dt: float
    ) -> "CompiledController":
        """From settings that are checked already."""
        controller = cls.__new__(cls)
        controller._begin(vehicle, choice, count, dt)
        return controller

    def _begin(self, vehicle: Vehicle, choice: ControllerChoice, count: int, dt: float) -> None:
        self._tuning = type(self)._tune(vehicle, choice, dt)
        self._memory = zero_columns(count, self.MEMORY)
        self._tables: list[Floats] = []  # for `compute`, which a fused flight never calls
        self.reset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._memory, self._tables = columns(self._memory), []

    def reset(self) -> None:
        """Forget the integrals and the rotor speeds, for a new episode."""
        self._steps = 0
        self._memory[:] = 0.0
        self._memory[:, ROTORS:AIM] = -1.0

    def compute(self, observation: Floats, reference: Reference) -> Floats:
        """RPMs, (n, 4). `reference` is what `Plan.at` returns."""
        n = len(self._memory)
        if (shape := np.shape(observation)) != (n, COLUMNS):
            raise InputError(f"the observation must be ({n}, {COLUMNS}), not {shape}")
        if [np.shape(part) for part in reference] != [(n, 3)] * 3:
            raise InputError(f"the reference must be three arrays of shape ({n}, 3)")
        if not self._tables:
            self._tables = [zero_columns(n, width) for width in (4, COLUMNS, 3, 3, 3)]
        rpm, seen, *setpoint = self._tables
        for ours, given in zip((seen, *setpoint), (observation, *reference), strict=True):
            ours[:] = given
        tuning, memory = self._tuning, self._memory
        type(self)._kernel(tuning, memory, seen, Reference(*setpoint), rpm, self._steps, 0, n)
        self._steps += 1
        return rpm.copy()
