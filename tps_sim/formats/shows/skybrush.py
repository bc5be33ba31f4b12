"""The Skybrush show zip: one CSV a drone, of positions in time."""

import math
import re
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np

from tps_sim.common import caps
from tps_sim.common.arrays import Floats
from tps_sim.errors import InputError
from tps_sim.formats.atomic import atomic_file
from tps_sim.formats.cells import numbers_in, parse_numbers, text_rows
from tps_sim.formats.names import file_stems, natural_key
from tps_sim.formats.reading import decoded, opened_zip
from tps_sim.model.plan import Plan

HEADER = "Time [msec],x [m],y [m],z [m],Red,Green,Blue"
ROW_BYTES = 55  # at most, for points within 10 km
KNOWN_HEADER = re.compile(r"timemsec,xm?,ym?,zm?(,.*)?")


def write_skybrush(plan: Plan, path: Path, rate: float = 4.0) -> None:
    """`rate` rows a second, to the first row at or after the plan's end. Lights are white."""
    if not 0 < rate <= 1000:
        raise InputError(f"the rate must be above 0 and at most 1000 rows a second, not {rate:g}")
    caps.check_length(plan.flock_time)
    count = math.ceil((plan.flock_time + 5e-4) * rate) + 1
    if count * len(plan.names) * ROW_BYTES > caps.MAX_RESULT_BYTES:
        raise InputError(
            f"the show would pass the limit of {caps.MAX_RESULT_BYTES >> 20:,} MiB; lower the rate"
        )
    times = np.round(np.arange(count) * 1000 / rate).astype(int).tolist()
    positions = np.stack([plan.at(t / 1000).position for t in times], axis=1)
    with atomic_file(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as show:
        for stem, track in zip(file_stems(plan.names, identifiers=False), positions, strict=True):
            rows = (
                f"{t},{x:.6f},{y:.6f},{z:.6f},255,255,255"
                for t, (x, y, z) in zip(times, track.tolist(), strict=True)
            )
            show.writestr(f"{stem}.csv", "\n".join([HEADER, *rows, ""]))


def read_skybrush(path: Path) -> dict[str, Floats]:
    """Each drone's samples, (T, 4): seconds, x, y, z."""
    tracks: dict[str, Floats] = {}
    with opened_zip(path, caps.MAX_RESULT_BYTES) as show:
        caps.check_count(len(show.infolist()), str(path))
        for member in sorted(show.infolist(), key=lambda member: natural_key(member.filename)):
            name, place = PurePosixPath(member.filename), f"{path}, {member.filename}"
            if (
                member.is_dir()
                or "__MACOSX" in name.parts
                or name.name in (".DS_Store", "Thumbs.db")
            ):
                continue
            if name.suffix.lower() != ".csv":
                raise InputError(f"{place}: a Skybrush show holds only one CSV a drone")
            if name.stem in tracks:
                raise InputError(f"{place}: there are two drones named {name.stem!r}")
            tracks[name.stem] = _track(decoded(show.read(member), place), place)
    if not tracks:
        raise InputError(f"{path} holds no drone")
    return tracks


def _track(text: str, place: str) -> Floats:
    rows, delimiter = text_rows(text, place, 10_000_000)
    width = len(rows[0].cells) if rows else 0
    if rows and numbers_in(rows[0]) == 0:
        if not KNOWN_HEADER.fullmatch(
            re.sub(r"[\s_\[\]()]", "", ",".join(map(str, rows[0].cells)).lower())
        ):
            raise InputError(f"{place}, line {rows[0].line}: the header should be {HEADER}")
        rows = rows[1:]
    if not rows:
        raise InputError(f"{place} has no samples")
    if wide := next((row for row in rows if len(row.cells) > max(width, 7)), None):
        raise InputError(
            f"{place}, line {wide.line}: {len(wide.cells)} cells, but there are {width} columns"
        )
    samples = np.array(parse_numbers(rows, [0, 1, 2, 3], place, delimiter)) / [1000, 1, 1, 1]
    backward = np.flatnonzero(np.diff(samples[:, 0]) <= 0)
    if len(backward):
        raise InputError(f"{place}, line {rows[backward[0] + 1].line}: the time does not increase")
    return samples
