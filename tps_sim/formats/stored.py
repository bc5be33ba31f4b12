"""Our own results on disk: plan.json, flight.npz, summary.json and sweep.json."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tps_sim.common import caps
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.reading import opened_zip, parse_json, read_text
from tps_sim.model.plan import Plan
from tps_sim.model.profile import DEPART, DURATION
from tps_sim.model.results import FlightLog, FlightResult, Summary
from tps_sim.model.settings.base import NonNegative, Point, Positive

FORMAT = 1
PLAN, LOG, SUMMARY, REPORT = "plan.json", "flight.npz", "summary.json", "report.html"
SWEEP, TRIALS, JOURNAL = "sweep.json", "trials.csv", "journal.jsonl"
RUN_FILES = (PLAN, LOG, SUMMARY, REPORT, "flight.mp4", "flight.gif", "run-*.png")
LEG_KEYS = ("depart", "v_max", "a_max", "d_max")


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class _Leg(_Stored):
    target: Point
    depart: NonNegative
    v_max: Positive
    a_max: Positive
    d_max: Positive


class _Drone(_Stored):
    name: str
    start: Point
    legs: list[_Leg]


class _PlanFile(_Stored):
    r_col: Positive
    safety_factor: Annotated[float, Field(ge=1)]
    vertical_stretch: Annotated[float, Field(ge=1)] = 1.0
    drones: list[_Drone] = Field(min_length=1, max_length=caps.MAX_DRONES)


def check_format(version: Any, path: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is not a tps-sim result: it has no format number")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, which is newer than format {FORMAT} that this tps-sim "
            "reads; upgrade tps-sim"
        )


def read_document(path: Path) -> dict[str, Any]:
    document = parse_json(read_text(path, limit=caps.MAX_RESULT_BYTES), str(path))
    check_format(document.get("format") if isinstance(document, dict) else None, path)
    return dict(document)


def write_record(record: BaseModel, path: Path) -> None:
    path.write_text(record.model_dump_json() + "\n", encoding="utf-8")


def write_plan(plan: Plan, path: Path) -> None:
    """One drone a line. The same scenario always gives the same bytes."""
    legs = [
        {"target": leg[:3], **dict(zip(LEG_KEYS, leg[3:], strict=True))}
        for leg in plan.legs.tolist()
    ]
    drones = (
        json.dumps(
            {"name": name, "start": start, "legs": legs[plan.first_leg[k] : plan.first_leg[k + 1]]}
        )
        for k, (name, start) in enumerate(zip(plan.names, plan.starts.tolist(), strict=True))
    )
    head = {
        "format": FORMAT,
        "r_col": plan.r_col,
        "safety_factor": plan.safety_factor,
        "vertical_stretch": plan.vertical_stretch,
    }
    text = json.dumps(head)[:-1] + ', "drones": [\n' + ",\n".join(drones) + "\n]}\n"
    path.write_text(text, encoding="ascii")


def load_plan(path: str | Path) -> Plan:
    """Read a plan.json, or the one in a folder. It is not verified: `tps-sim check` does that."""
    path = Path(path) / PLAN if Path(path).is_dir() else Path(path)
    stored = validated(_PlanFile, read_document(path), file=path)
    legs = [
        [*leg.target, *(getattr(leg, key) for key in LEG_KEYS)]
        for drone in stored.drones
        for leg in drone.legs
    ]
    plan = Plan(
        tuple(drone.name for drone in stored.drones),
        np.array([drone.start for drone in stored.drones]),
        np.cumsum([0] + [len(drone.legs) for drone in stored.drones]),
        np.array(legs, float).reshape(-1, 7),
        stored.r_col,
        stored.safety_factor,
        stored.vertical_stretch,
    )
    table, owner = plan.leg_table, np.repeat(np.arange(len(plan.names)), np.diff(plan.first_leg))
    early = table[1:, DEPART] < table[:-1, DEPART] + table[:-1, DURATION] - 1e-9
    for k in np.flatnonzero(early & (owner[1:] == owner[:-1])):
        raise InputError(
            f"{path}: drone {plan.names[owner[k]]} departs at {table[k + 1, DEPART]:g} s, "
            "before it has ended its previous leg"
        )
    return plan


def write_log(result: FlightResult, path: Path) -> None:
    """What the monitor saw goes with it, so that thinning cannot make a flight pass for safe."""
    arrays = {field.name: getattr(result.log, field.name) for field in fields(FlightLog)}
    summary, lost = result.summary, result.summary.lost
    pair = summary.closest_pair
    np.savez(
        path,
        format=FORMAT,
        names=np.array(result.plan.names),
        r_col=summary.r_col,
        closest=np.array([summary.min_separation, *pair, summary.closest_time] if pair else []),
        lost_drone=np.array([loss.drone for loss in lost], int),
        lost_cause=np.array([loss.cause for loss in lost], str),
        lost_time=np.array([loss.time for loss in lost], float),
        **arrays,
    )


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """A flight.npz, with the shapes of all that it holds checked."""
    with opened_zip(path, caps.MAX_RESULT_BYTES) as archive:
        try:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
        except (ValueError, MemoryError) as error:
            raise InputError(f"{path} is not a flight log: {error}") from None
    version = arrays.get("format", np.zeros(0))
    check_format(version.item() if version.size == 1 else None, path)
    shape = arrays.get("position", np.zeros(0)).shape
    if "t" not in arrays or len(shape) != 3 or 0 in shape:
        raise InputError(f"{path} is not a flight log: it needs t, (T,), and position, (T, n, 3)")
    count, n = shape[:2]
    shapes = {
        **dict.fromkeys(("t", "separation", "planned_separation"), (count,)),
        **dict.fromkeys(("position", "reference"), (count, n, 3)),
        **{"quaternion": (count, n, 4), "separation_pair": (count, 2), "names": (n,)},
    }
    for name, wanted in shapes.items():
        array = arrays.get(name)
        if array is not None and (
            array.shape != wanted or (name != "names" and array.dtype.kind not in "iuf")
        ):
            raise InputError(
                f"{path}: {name} should be {wanted} numbers, not {array.dtype} {array.shape}"
            )
    if not (np.isfinite(arrays["t"]).all() and (np.diff(arrays["t"]) > 0).all()):
        raise InputError(f"{path}: t must increase")
    return arrays


def write_run(result: FlightResult, folder: Path) -> None:
    write_plan(result.plan, folder / PLAN)
    write_log(result, folder / LOG)
    write_record(result.summary, folder / SUMMARY)


def load_run(folder: str | Path) -> FlightResult:
    """Read a run's folder. This never imports a controller or any other code."""
    folder = Path(folder)
    if not (folder / LOG).is_file():
        raise InputError(f"{folder} is not a run's folder: it has no {LOG}")
    summary = validated(Summary, read_document(folder / SUMMARY), file=folder / SUMMARY)
    plan, arrays = load_plan(folder / PLAN), read_arrays(folder / LOG)
    if missing := [field.name for field in fields(FlightLog) if field.name not in arrays]:
        raise InputError(f"{folder / LOG} lacks {', '.join(missing)}")
    if not len(plan.names) == summary.drones == arrays["position"].shape[1]:
        raise InputError(f"{folder}: the plan, the log and the summary are not of one flight")
    log = FlightLog(**{field.name: arrays[field.name] for field in fields(FlightLog)})
    return FlightResult(plan, summary, log, plan.show)
