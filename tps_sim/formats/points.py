"""A formation's points from a file of any supported kind."""

from pathlib import Path
from typing import Literal

import numpy as np

from tps_sim.common import caps
from tps_sim.common.text import suggestion
from tps_sim.errors import InputError
from tps_sim.formats.cells import numbers_in, text_rows, workbook_sheets
from tps_sim.formats.crazyswarm import read_crazyflies
from tps_sim.formats.reading import check_file, read_text
from tps_sim.formats.tables import UNITS, Points, points_from_rows
from tps_sim.model.settings.base import Section


class PointFile(Section):
    """A file, and what the file itself may leave open."""

    file: str
    unit: Literal["m", "cm", "mm", "km", "ft", "in"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


def read_points(spec: PointFile, folder: Path) -> Points:
    path = folder / Path(spec.file).expanduser()
    suffix = path.suffix.lower()
    check_file(path, caps.MAX_FILE_BYTES)
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: save this workbook as xlsx or CSV")
    if spec.sheet and suffix not in (".xlsx", ".xlsm"):
        raise InputError(f"{path}: sheet is only for xlsx workbooks")
    if suffix in (".xlsx", ".xlsm"):
        points = _from_workbook(path, spec)
    elif suffix in (".npy", ".yaml", ".yml"):
        points = _from_npy(path) if suffix == ".npy" else read_crazyflies(path, spec.encoding)
        points = points._replace(positions=points.positions * UNITS[spec.unit or "m"])
    else:
        rows, delimiter = text_rows(read_text(path, spec.encoding), str(path), caps.MAX_DRONES)
        points = points_from_rows(rows, str(path), delimiter, spec.decimal, spec.unit)
    caps.check_count(len(points.positions), str(path))
    return points


def _from_workbook(path: Path, spec: PointFile) -> Points:
    sheets = workbook_sheets(path)
    if spec.sheet and spec.sheet not in sheets:
        raise InputError(f"{path} has no sheet {spec.sheet!r}; {suggestion(spec.sheet, sheets)}")
    filled = [title for title, rows in sheets.items() if any(numbers_in(row) >= 3 for row in rows)]
    if len(filled) > 1 and not spec.sheet:
        raise InputError(
            f"{path} has points on the sheets {', '.join(filled)}; say {{file: ..., sheet: ...}}"
        )
    title = spec.sheet or next(iter(filled or sheets), "")
    return points_from_rows(
        sheets.get(title, []), f"{path}, sheet {title}", "", spec.decimal, spec.unit
    )


def _from_npy(path: Path) -> Points:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a damaged header raises whatever Python's parser does
        raise InputError(f"{path} is not a .npy array of numbers: {error}") from None
    if array.dtype.kind not in "iuf" or array.ndim != 2 or array.shape[1] != 3:
        raise InputError(
            f"{path} must be real numbers of shape (n, 3), not {array.dtype} {array.shape}"
        )
    broken = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if len(broken):
        raise InputError(
            f"{path}: row {broken[0]} is {array[broken[0]].tolist()}, which is not finite"
        )
    return Points(np.array(array, float))
