"""From a scenario's `controller` section to a controller. A custom name imports code."""

import inspect
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from tps_sim.common.text import suggestion
from tps_sim.common.upstream import upstream
from tps_sim.controllers.per_drone import PerDrone
from tps_sim.controllers.pid import PID
from tps_sim.controllers.protocol import Controller
from tps_sim.errors import InputError
from tps_sim.model.settings.control import ControllerChoice, Gains
from tps_sim.model.vehicle import Vehicle


def make_controller(
    choice: ControllerChoice, vehicle: Vehicle, count: int, dt: float
) -> Controller:
    name = choice.name or "pid"
    if name == "pid":
        if choice.options:
            raise InputError("controller.options is for custom controllers; the PID takes gains")
        settings = {"feed_forward": choice.feed_forward, "max_tilt": choice.max_tilt}
        return PID(vehicle, count, dt, gains=choice.gains, **settings)  # type: ignore[arg-type]
    if choice.gains != Gains() or choice.max_tilt is not None:
        raise InputError(f"controller.gains and max_tilt are for the controller pid, not {name}")
    kind = upstream("control.DSLPIDControl").DSLPIDControl if name == "dslpid" else _imported(name)
    if hasattr(kind, "compute"):
        switch = {} if choice.feed_forward else {"feed_forward": False}
        return _built(name, kind, vehicle, count, dt, **switch, **choice.options)
    if not hasattr(kind, "computeControl"):
        raise InputError(f"controller {name} has neither a compute nor a computeControl method")
    options = dict(choice.options)
    if "drone_model" in inspect.signature(kind).parameters:
        if vehicle.preset != "crazyflie":
            raise InputError(f"controller {name} flies only a Crazyflie; set vehicle: crazyflie")
        options["drone_model"] = upstream("utils.enums").DroneModel.CF2X
    return PerDrone([_built(name, kind, **options) for _ in range(count)], dt, choice.feed_forward)


def _imported(name: str) -> Any:
    module, colon, attribute = name.partition(":")
    if not (colon and attribute.isidentifier() and all(map(str.isidentifier, module.split(".")))):
        hint = suggestion(name, ["pid", "dslpid", "package.module:Class"])
        raise InputError(f"controller.name: unknown controller {name!r}; {hint}")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that it shadows nothing installed
    try:
        kind = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"controller.name: cannot import {name}: {error}") from error
    if not isinstance(kind, type):
        raise InputError(f"controller.name: {name} is not a class")
    return kind


def _built(name: str, kind: type, /, *arguments: Any, **options: Any) -> Any:
    try:
        inspect.signature(kind).bind(*arguments, **options)
    except TypeError as error:
        call = ", ".join(
            ["vehicle, count, dt"] * bool(arguments) + [f"{key}=..." for key in options]
        )
        raise InputError(f"controller {name} cannot be built with ({call}): {error}") from error
    return kind(*arguments, **options)
