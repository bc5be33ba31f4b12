"""Crazyswarm's crazyflies.yaml and polynomial trajectories."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any, Literal

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict

from tps_sim.common import caps
from tps_sim.common.arrays import Floats
from tps_sim.common.text import listing
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.atomic import atomic_files
from tps_sim.formats.cells import numbers_in, parse_numbers, text_rows
from tps_sim.formats.names import file_stems
from tps_sim.formats.reading import read_text
from tps_sim.formats.tables import Points
from tps_sim.formats.yaml_reader import parse_yaml
from tps_sim.model.plan import Plan
from tps_sim.model.settings.base import Point
from tps_sim.model.settings.fleet import Radio

HEADER = ["duration"] + [f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)]
MOST_PIECES = 31  # that a Crazyflie's trajectory memory holds
SHORTEST_PIECE = 1e-5  # s; a shorter one joins the piece before, which moves nothing by a nanometre
CONFIG = "crazyflies.yaml"
SIGNATURE = "# Exported by tps-sim."


class _Entry(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class _Version1(_Entry):
    id: str
    initialPosition: Point
    channel: int | None = None
    type: str | None = None


class _Switch(_Entry):
    enabled: bool


class _Version2(_Entry):
    initial_position: Point
    uri: str | None = None
    type: str | None = None


def read_crazyflies(path: Path, encoding: str | None = None) -> Points:
    """The enabled drones. Version 1's are named as it names them: cf and the id."""
    document = parse_yaml(read_text(path, encoding), str(path))
    found: list[tuple[str, Point, Radio]] = []
    if isinstance(document, dict) and isinstance(document.get("robots"), dict):
        for name, robot in document["robots"].items():
            place = f"robots.{name}"
            if validated(_Switch, robot, place, path).enabled:
                new = validated(_Version2, robot, place, path)
                found.append((str(name), new.initial_position, Radio(uri=new.uri, type=new.type)))
    elif isinstance(document, dict) and isinstance(document.get("crazyflies"), list):
        for k, entry in enumerate(document["crazyflies"]):
            old = validated(_Version1, entry, f"crazyflies[{k}]", path)
            number = int(old.id) if old.id.isdecimal() else None
            radio = Radio(id=number, channel=old.channel, type=old.type)
            found.append((f"cf{old.id}", old.initialPosition, radio))
    else:
        raise InputError(f"{path} is not a Crazyswarm file: it has neither robots nor crazyflies")
    if not found:
        raise InputError(f"{path} has no enabled drone")
    names, positions, radios = map(list, zip(*found, strict=True))
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{path}: the id of {name} is given {times} times")
    return Points(np.array(positions), names, radios)


def read_trajectory(path: Path) -> tuple[Floats, Floats]:
    """Each piece's duration, and its coefficients (pieces, 3, 8) in ascending powers."""
    rows, delimiter = text_rows(read_text(path), str(path), 100_000)
    if rows and numbers_in(rows[0]) == 0:
        header = [str(cell).lower().lstrip("# ") for cell in rows[0].cells]
        if header != HEADER:
            raise InputError(
                f"{path}, line {rows[0].line}: the header should be duration,x^0,...,yaw^7"
            )
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path} has no pieces")
    for row in rows:
        if len(row.cells) != len(HEADER):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} columns, not {len(HEADER)}"
            )
    table = np.array(parse_numbers(rows, list(range(len(HEADER))), str(path), delimiter))
    if (table[:, 0] <= 0).any():
        line = rows[int(np.argmin(table[:, 0]))].line
        raise InputError(f"{path}, line {line}: the duration must be positive")
    return table[:, 0], table[:, 1:25].reshape(-1, 3, 8)


def write_crazyswarm(plan: Plan, folder: Path, version: Literal[1, 2] = 2) -> None:
    """One CSV a drone, in absolute coordinates and all equally long, and crazyflies.yaml."""
    caps.check_length(plan.flock_time)
    _check_ours(folder)
    stems = file_stems(plan.names, identifiers=True)
    if version == 1:  # it knows drones by number alone
        numbered = all(
            stem[:2] == "cf" and stem[2:].isdigit() and stem[2:3] != "0" for stem in stems
        )
        stems = stems if numbered else [f"cf{k + 1}" for k in range(len(stems))]
    first_piece, begins, coefficients = plan.trajectories.curves
    end, too_long = plan.flock_time or 1.0, []
    with atomic_files(folder, outdates=["*.csv"]) as scratch:
        for drone, stem in enumerate(stems):
            own = slice(first_piece[drone], first_piece[drone + 1])
            rows = _rows(begins[own], coefficients[own], end)
            lines = [",".join(HEADER), *(",".join(map(repr, row)) for row in rows.tolist())]
            (scratch / f"{stem}.csv").write_text("\n".join(lines) + "\n", encoding="ascii")
            if len(rows) > MOST_PIECES:
                too_long.append(f"{stem} ({len(rows)})")
        (scratch / CONFIG).write_text(_config(stems, plan.starts, version), encoding="ascii")
    if too_long:
        logging.getLogger("tps_sim").warning(
            f"A Crazyflie holds {MOST_PIECES} pieces, and these have more: {listing(too_long, 6)}."
        )


def _check_ours(folder: Path) -> None:
    config = folder / CONFIG
    ours = config.is_file() and read_text(config).startswith(SIGNATURE)
    if not ours and (config.exists() or any(folder.glob("*.csv"))):
        raise InputError(
            f"{folder} holds CSV files or a {CONFIG} that are not an export; choose another folder"
        )


def _rows(begins: Floats, pieces: Floats, end: float) -> Floats:
    lengths = np.diff(begins, append=end)
    kept = lengths >= SHORTEST_PIECE
    kept[np.argmax(lengths > 0)] = True
    durations, pieces = np.diff(begins[kept], append=end), pieces[kept]
    if len(pieces) == 1:  # Crazyswarm's loader fails on a single row
        durations, pieces = np.repeat(durations / 2, 2), np.repeat(pieces, 2, axis=0)
    padded = np.zeros((len(pieces), 4, 8))
    padded[:, :3, :3] = pieces.transpose(0, 2, 1)
    return np.column_stack([durations, padded.reshape(len(pieces), -1)]) + 0.0  # no -0.0


def _config(stems: list[str], starts: Floats, version: int) -> str:
    drones = list(enumerate(zip(stems, starts.tolist(), strict=True), 1))
    document: dict[str, Any]
    if version == 1:
        document = {
            "crazyflies": [
                {"id": int(stem[2:]), "channel": 80, "initialPosition": start, "type": "default"}
                for _, (stem, start) in drones
            ]
        }
    else:
        robots = {
            stem: {
                "enabled": True,
                "uri": f"radio://0/80/2M/{0xE7E7E7E700 + number:X}",
                "initial_position": start,
                "type": "cf21",
            }
            for number, (stem, start) in drones
        }
        tracking = {
            "tracking": "librigidbodytracker",
            "marker": "default_single_marker",
            "dynamics": "default",
        }
        battery = {"voltage_warning": 3.8, "voltage_critical": 3.7}
        document = {
            "fileversion": 3,
            "robots": robots,
            "robot_types": {
                "cf21": {"motion_capture": tracking, "big_quad": False, "battery": battery}
            },
            "all": {
                "firmware_params": {"commander": {"enHighLevel": 1}},
                "reference_frame": "world",
            },
        }
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None)
    return f"{SIGNATURE} Radio settings and types are placeholders: set your own.\n{body}"
