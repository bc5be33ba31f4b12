"""The compiled controllers, as a loop in compiled code calls them."""

from typing import Any, TypeGuard

from numba.extending import overload

from tps_sim.common.arrays import Floats, Reference
from tps_sim.controllers.base import CompiledController
from tps_sim.controllers.memory import GROUND, THRUST_DENIED, TILT_DENIED
from tps_sim.controllers.pid import PID
from tps_sim.controllers.tuning import Tuning

__all__ = [
    "BY_NAME",
    "GROUND",
    "THRUST_DENIED",
    "TILT_DENIED",
    "compiled_parts",
    "control",
    "is_compiled",
]

_BY_TUNING: dict[type, type[CompiledController]] = {Tuning: PID}
BY_NAME = {kind.NAME: kind for kind in _BY_TUNING.values()}


def is_compiled(controller: object) -> TypeGuard[CompiledController]:
    """A subclass is not: it may have a `compute` of its own."""
    return type(controller) in BY_NAME.values()


def compiled_parts(controller: CompiledController) -> tuple[Any, Floats]:
    """The tuning and the memory that `control` needs."""
    return controller._tuning, controller._memory


def control(
    tuning: Any,
    memory: Floats,
    observation: Floats,
    reference: Reference,
    rpm: Floats,
    step: int,
    begin: int,
    end: int,
) -> None:
    """Control step number `step` of drones `begin` to `end`, by the controller of this tuning."""
    _BY_TUNING[type(tuning)]._kernel(tuning, memory, observation, reference, rpm, step, begin, end)


@overload(control, jit_options={"_nrt": False, "forceinline": True}, strict=False)
def _control_by_type(tuning: Any, *_: Any) -> Any:
    """The choice is made while compiling, so only the controller in use is compiled."""
    kernel = _BY_TUNING[tuning.instance_class]._kernel

    def call(tuning, memory, observation, reference, rpm, step, begin, end):  # type: ignore[no-untyped-def]
        kernel(tuning, memory, observation, reference, rpm, step, begin, end)

    return call
