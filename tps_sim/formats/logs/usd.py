"""The log of a Crazyflie's micro-SD deck.

Bitcraze's decoder is a script in the firmware's repository, not a package. A file is a mark, a
version, each event's id, name and variables; then records of an id, a time and those variables;
and last a CRC-32.
"""

import io
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.errors import InputError
from tps_sim.formats.logs.recording import CUT, Recording, Samples, in_order

MAGICS = (b"\xbc\x01\x00", b"\xbc\x02\x00")  # the mark and the version
CLOCKS = {1: ("<u4", 1e-3), 2: ("<u8", 1e-6)}  # by version: a time's type, and its unit in seconds
TYPES = "BbHhIife"  # as Python's `struct` and NumPy name them
CONTROLLERS = {"ctrlLee.": "lee", "ctrlMel.": "mellinger", "posCtl.": "crazyflie-pid"}
MODE_ABSOLUTE = 1


class _Event(NamedTuple):
    variables: list[str]
    layout: np.dtype  # of a record after its id: the time, then the variables


def read_usd(path: Path) -> Recording:
    data = path.read_bytes()
    whole = zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    signals = _signals(data[:-4] if whole else data, path)
    # The motion capture that it was sent (locSrv) arrives late, and would add a lag of its own.
    told, found = _vector(signals, "ctrltarget"), _vector(signals, "stateEstimate")
    if told is None or found is None:
        what, group = (
            ("setpoints", "ctrltarget") if told is None else ("positions", "stateEstimate")
        )
        cause = f"add {group}.x, .y and .z to the card's config.txt" if whole else "it is cut short"
        raise InputError(f"{path} has no {what}; {cause}")
    setpoint = told.values.copy()
    for axis in "xyz":
        if mode := signals.get(f"ctrltarget.mode_{axis}"):
            setpoint[mode.at(told.t)[:, 0] != MODE_ABSOLUTE] = np.nan
    autopilot = _controller(signals)
    velocity, acceleration = (_vector(signals, "ctrltarget", prefix) for prefix in "va")
    if autopilot == "crazyflie-pid":  # it uses none, and older firmware logs its own demand here
        velocity = None
    return Recording(
        "Crazyflie uSD log",
        told.t - told.t[0],
        setpoint,
        found.at(told.t),
        np.nan_to_num(velocity.at(told.t)) if velocity else None,
        np.nan_to_num(acceleration.at(told.t)) if acceleration else None,
        own_estimate=True,
        autopilot=autopilot,
        crazyflie=True,
        warnings=(CUT,) * (not whole),
    )


def _signals(data: bytes, path: Path) -> dict[str, Samples]:
    """Each variable, from the event that has the most samples of it."""
    stream = io.BytesIO(data)
    try:
        version, count = struct.unpack("<xHH", stream.read(5))
        clock, unit = CLOCKS[version]
        events = dict(_event(stream, clock) for _ in range(count))
    except (struct.error, EOFError, ValueError):
        raise InputError(f"{path} is a Crazyflie log whose header is cut or damaged") from None
    records = {number: bytearray() for number in events}
    while (number := int.from_bytes(stream.read(2), "little")) in events:
        record = stream.read(events[number].layout.itemsize)
        if len(record) < events[number].layout.itemsize:
            break
        records[number] += record
    tables = {number: np.frombuffer(records[number], events[number].layout) for number in events}
    signals = {}
    for number, table in sorted(tables.items(), key=lambda each: len(each[1])):
        for k, name in enumerate(events[number].variables if len(table) else []):
            signals[name] = in_order(table["t"] * unit, table[str(k)][:, None])
    return signals


def _event(stream: io.BytesIO, clock: str) -> tuple[int, _Event]:
    (number,) = struct.unpack("<H", stream.read(2))
    _text(stream)  # the event's name
    (count,) = struct.unpack("<H", stream.read(2))
    variables = [_text(stream) for _ in range(count)]  # such as stateEstimate.x(f)
    if not all(len(each) > 3 and each[-2] in TYPES for each in variables):
        raise ValueError("unknown type")
    fields = [(str(k), "<" + each[-2]) for k, each in enumerate(variables)]
    return number, _Event([each[:-3] for each in variables], np.dtype([("t", clock), *fields]))


def _text(stream: io.BytesIO) -> str:
    text = bytearray()
    while (letter := stream.read(1)) != b"\0":
        if not letter:
            raise EOFError
        text += letter
    return text.decode()


def _vector(signals: dict[str, Samples], group: str, prefix: str = "") -> Samples | None:
    """From a group, or from its compressed twin, which is in millimetres."""
    for name, unit in ((group, 1.0), (f"{group}Z", 1e-3)):
        keys = [f"{name}.{prefix}{axis}" for axis in "xyz"]
        if all(key in signals for key in keys):
            t: Floats = signals[keys[0]].t
            return Samples(t, unit * np.hstack([signals[key].at(t) for key in keys]))
    return None


def _controller(signals: dict[str, Samples]) -> str | None:
    """A controller's variables change only while it flies the drone."""
    running = {
        controller
        for group, controller in CONTROLLERS.items()
        for name, signal in signals.items()
        if name.startswith(group) and np.ptp(signal.values) > 0
    }
    return running.pop() if len(running) == 1 else None
