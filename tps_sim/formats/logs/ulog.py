"""PX4's ULog, read with pyulog."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np

from tps_sim.common.arrays import Bools, Floats
from tps_sim.common.quiet import silenced
from tps_sim.errors import InputError
from tps_sim.formats.logs.recording import (
    CUT,
    Recording,
    Samples,
    Tuning,
    east_north_up,
    in_order,
    satellite_preset,
    state_at,
)

MAGIC = b"ULog\x01\x12\x35"
HEADER_BYTES = 16
SETPOINT, POSITION = "vehicle_local_position_setpoint", "vehicle_local_position"
TOPICS = [
    *(SETPOINT, POSITION, "trajectory_setpoint", "vehicle_control_mode", "vehicle_status"),
    *("vehicle_land_detected", "hover_thrust_estimate", "vehicle_gps_position"),
]

Topic = dict[str, Floats]  # by field; `t` is in seconds since the log began


def read_ulog(path: Path) -> Recording:
    log = _parsed(path)
    began = min((int(each.data["timestamp"][0]) for each in log.data_list), default=0)
    began = max(began, log.start_timestamp)  # a topic's first sample may be an old one
    topics = {each.name: _topic(each.data, began) for each in log.data_list if each.multi_id == 0}
    cut = log.file_corruption or _ends_inside_a_message(path)
    told = _vector(topics.get(SETPOINT, {}), "x", "y", "z")
    found = _vector(topics.get(POSITION, {}), "x", "y", "z")
    if told is None or found is None:
        missing = f"setpoints ({SETPOINT})" if told is None else f"positions ({POSITION})"
        cause = "it is cut short or damaged" if cut else "was it flown in a position mode?"
        raise InputError(f"{path} has no {missing}; {cause}")
    t = told.t
    controlled = _position_control(topics, t)
    velocity, acceleration = _feed_forward(topics.get("trajectory_setpoint", {}), t)
    changes = [((when - began) / 1e6, name, value) for when, name, value in log.changed_parameters]
    uses_satellites = _flag(topics, POSITION, "xy_global", t, False).any()
    fixes = topics.get("vehicle_gps_position", {}).get("fix_type", np.empty(0))
    return Recording(
        "PX4 ULog",
        t,
        np.where(controlled[:, None], told.values, np.nan),
        found.at(t),
        velocity,
        acceleration,
        landed=_landed(topics, t),
        resets=_resets(topics[POSITION]),
        own_estimate=True,
        autopilot="px4",
        tuning=Tuning(log.initial_parameters, tuple(changes)),
        hover_throttle=_hover_throttle(topics.get("hover_thrust_estimate", {})),
        positioning=satellite_preset(fixes) if uses_satellites else None,
        warnings=(CUT,) * cut,
    )


def _parsed(path: Path) -> Any:
    from pyulog import ULog

    try:
        with path.open("rb") as stream, silenced():
            return ULog(stream, TOPICS)
    except Exception as error:  # pyulog raises whatever its parsing does
        raise InputError(f"{path} is a ULog that is cut short or damaged: {error}") from None


def _ends_inside_a_message(path: Path) -> bool:
    """pyulog stops at a cut without a word. A message is its size, its type and its content."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        place, size = HEADER_BYTES, len(data)
        while place + 3 <= size:
            place += 3 + data[place] + 256 * data[place + 1]
    return place != size


def _topic(fields: dict[str, Any], began: int) -> Topic:
    with np.errstate(invalid="ignore"):  # damaged bytes can be signalling NaNs
        topic = {name: np.asarray(values, float) for name, values in fields.items()}
    order = np.argsort(topic["timestamp"], kind="stable")
    topic["t"] = (topic["timestamp"] - began) / 1e6
    return {name: values[order] for name, values in topic.items()}


def _vector(topic: Topic, *fields: str) -> Samples | None:
    if not set(fields) <= set(topic):
        return None
    return in_order(topic["t"], east_north_up(np.column_stack([topic[name] for name in fields])))


def _feed_forward(topic: Topic, t: Floats) -> tuple[Floats | None, Floats | None]:
    """Of `trajectory_setpoint`: the other topic's velocity has the controller's corrections in it.

    NaN means that nothing was sent. The velocity's fields were renamed in PX4 1.14.
    """
    velocity = _vector(topic, "vx", "vy", "vz") or _array(topic, "velocity")
    acceleration = _array(topic, "acceleration")
    return (
        np.nan_to_num(velocity.at(t)) if velocity else None,
        np.nan_to_num(acceleration.at(t)) if acceleration else None,
    )


def _array(topic: Topic, name: str) -> Samples | None:
    return _vector(topic, *(f"{name}[{axis}]" for axis in range(3)))


def _flag(topics: dict[str, Topic], topic: str, name: str, t: Floats, absent: bool) -> Bools:
    """Whether a field is 1 at each time."""
    if name not in topics.get(topic, {}):
        return np.full(len(t), absent)
    states = topics[topic][name] == 1
    return state_at(t, topics[topic]["t"], states, states[0])


def _position_control(topics: dict[str, Topic], t: Floats) -> Bools:
    """In offboard mode too. A `vehicle_type` of 1 is a rotary wing: a VTOL changes it in flight."""
    needed = [
        ("vehicle_control_mode", "flag_control_position_enabled"),
        ("vehicle_control_mode", "flag_armed"),
        ("vehicle_status", "vehicle_type"),
        (POSITION, "xy_valid"),
        (POSITION, "z_valid"),
    ]
    return np.logical_and.reduce([_flag(topics, *each, t, True) for each in needed])


def _landed(topics: dict[str, Topic], t: Floats) -> Bools | None:
    topic = "vehicle_land_detected"
    if topic not in topics:
        return None
    return _flag(topics, topic, "landed", t, False) | _flag(
        topics, topic, "ground_contact", t, False
    )


def _resets(position: Topic) -> tuple[float, ...]:
    counters = [
        position[name] for name in ("xy_reset_counter", "z_reset_counter") if name in position
    ]
    changed = np.diff(counters).any(axis=0) if counters else np.empty(0, bool)
    return tuple(position["t"][np.flatnonzero(changed) + 1].tolist())


def _hover_throttle(topic: Topic) -> float | None:
    if "hover_thrust" not in topic:
        return None
    estimates = topic["hover_thrust"][topic.get("valid", np.ones_like(topic["t"])) == 1]
    return float(np.median(estimates)) if len(estimates) else None
