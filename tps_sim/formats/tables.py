"""Point tables: which rows are data, and which columns are x, y, z and the name."""

import logging
import re
from typing import NamedTuple

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.errors import InputError
from tps_sim.formats.cells import Cell, Row, is_number, numbers_in, parse_numbers
from tps_sim.model.settings.fleet import Radio

UNITS = {  # in metres
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **{"dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0},
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
}
AXIS = re.compile(
    r"(?:(?:pos|position|start|target|goal)[ _.-]?)?([xyz])"
    r"(?:[ _-]?(?:pos|position|coord|coordinate))?"
    rf"(?:[ _/,-]*(?:in )?({'|'.join(UNITS)})|[ _]*[\[(]\s*(?:in )?(.*?)\s*[\])])?"
)
NAME_HEADINGS = ("name", "dronename", "drone", "droneid", "label", "id")  # the first that is there
SPREADSHEET_ERROR = re.compile(r"#[A-Z0-9/]+[!?]|#N/A|#NV")
TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|somme|average|mean):?", re.IGNORECASE)
COLOURS = {"red", "green", "blue", "r", "g", "b"}


class Points(NamedTuple):
    positions: Floats  # (n, 3)
    names: list[str] | None = None
    radios: list[Radio] | None = None


class _Layout(NamedTuple):
    axes: list[int]
    units: list[str | None]
    name: int | None
    width: int


def points_from_rows(
    rows: list[Row], place: str, delimiter: str, decimal: str | None = None, unit: str | None = None
) -> Points:
    """`unit` is for a table that states none."""
    layout, data = _layout(rows, place, spaced=delimiter == " ")
    data = [row for row in data if not _is_comment(row, place)]
    if not data:
        raise InputError(f"{place} has no points")
    for row in data:
        if len(row.cells) > layout.width:
            raise InputError(
                f"{place}, line {row.line}: {len(row.cells)} cells, but the table has "
                f"{layout.width} columns"
                + ("; is a comma a decimal mark too?" * (delimiter == ","))
            )
    stated = set(layout.units) - {None}
    if unit and {UNITS[str(each)] for each in stated} - {UNITS[unit]}:
        raise InputError(f"{place}: unit is {unit}, but the header says {stated.pop()}")
    if None in layout.units and not unit and any(UNITS[str(each)] != 1 for each in stated):
        raise InputError(f"{place}: the header gives a unit for some of x, y and z, but not all")
    values = np.array(parse_numbers(data, layout.axes, place, delimiter, decimal))
    # Dividing keeps 150 cm exactly 1.5 m.
    positions = values / [1 / UNITS[each or unit or "m"] for each in layout.units]
    return Points(positions, None if layout.name is None else _names(data, layout.name, place))


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _is_comment(row: Row, place: str) -> bool:
    first = _text(row.cells[0])
    if not first.startswith("#") or SPREADSHEET_ERROR.fullmatch(first):
        return False
    if numbers_in(row) >= 2 and first[1:2].strip():
        raise InputError(
            f"{place}, line {row.line}: is {first!r} a name or a comment? Drop the # from a name, "
            "or put a space after it for a comment"
        )
    return True


def _layout(rows: list[Row], place: str, spaced: bool) -> tuple[_Layout, list[Row]]:
    """Pass over a title, up to the header or the first row of data."""
    unknown = None
    for k, row in enumerate(rows):
        hashed = spaced and row.cells[0] == "#" and len(row.cells) > 1  # NumPy's "# x y z"
        if layout := _header(Row(row.line, row.cells[hashed:]), place):
            return _with_unit_row(layout, rows[k + 1 :])
        if _is_comment(row, place):
            continue
        if numbers_in(row) >= 2:
            if later := next((r for r in rows[k + 1 : k + 20] if _header(r, place)), None):
                raise InputError(
                    f"{place}, line {row.line}: numbers above the header on line {later.line}"
                )
            if unknown:
                break
            return _without_header(rows[k:], place), rows[k:]
        if sum(cell != "" for cell in row.cells) > 1 or is_number(row.cells[0]):
            unknown = row  # not a title: perhaps the header of other columns than x, y and z
    if unknown:
        found = ", ".join(map(_text, unknown.cells[:8]))
        raise InputError(
            f"{place}, line {unknown.line}: the header needs x, y and z, but has {found}"
        )
    raise InputError(f"{place} has no points")


def _header(row: Row, place: str) -> _Layout | None:
    headings = [" ".join(_text(cell).lower().split()) for cell in row.cells]
    if headings[0] == "#" and len(headings) == 4 and "name" not in headings:
        headings[0] = "id"
    headings[0] = headings[0].lstrip("# ")
    found = [(column, m) for column, text in enumerate(headings) if (m := AXIS.fullmatch(text))]
    if {match[1] for _, match in found} != set("xyz"):
        return None
    if len(found) > 3:
        repeated = ", ".join(match[0] for _, match in found)
        raise InputError(f"{place}, line {row.line}: more than one x, y or z column: {repeated}")
    found.sort(key=lambda each: each[1][1])
    axes, units = [column for column, _ in found], [match[2] or match[3] for _, match in found]
    if strange := [unit for unit in units if unit and unit not in UNITS]:
        raise InputError(
            f"{place}, line {row.line}: unknown unit {strange[0]!r}; use m, cm, mm, km, ft or in"
        )
    words = [re.sub(r"[ _-]", "", text) for text in headings]
    name = next((words.index(word) for word in NAME_HEADINGS if word in words), None)
    unused = [
        _text(row.cells[k])
        for k, word in enumerate(words)
        if k not in (*axes, name) and word and word not in COLOURS
    ]
    if unused:
        logging.getLogger("tps_sim").warning(f"{place}: unused columns: {', '.join(unused)}")
    return _Layout(axes, units, name, len(headings))


def _with_unit_row(layout: _Layout, rows: list[Row]) -> tuple[_Layout, list[Row]]:
    cells = rows[0].cells if rows else []
    units = [_text(cells[k]).lower().strip("[]()") for k in layout.axes if k < len(cells)]
    if len(units) == 3 and set(units) <= {*UNITS, "-"} and not any(layout.units):
        return layout._replace(units=[unit if unit in UNITS else None for unit in units]), rows[1:]
    return layout, rows


def _without_header(rows: list[Row], place: str) -> _Layout:
    """x, y, z; the same with a name before or after; or a Skybrush name, x, y, z and colour."""
    first = rows[0].cells
    margin = next(k for k, cell in enumerate(first) if cell != "")
    if any(cell != "" for row in rows for cell in row.cells[:margin]):
        margin = 0
    width = len(first) - margin
    name, axis = None, margin
    if width == 7 or (width == 4 and not is_number(first[margin])):
        name, axis = margin, margin + 1
    elif width == 4 and not is_number(first[-1]):
        name = margin + 3
    elif width != 3:
        raise InputError(
            f"{place}, line {rows[0].line}: {width} columns and no header, so it is unclear which "
            "are x, y and z; add a header such as name,x,y,z"
        )
    if width == 7 and not all(_text(c).isdigit() and int(_text(c)) < 256 for c in first[-3:]):
        raise InputError(
            f"{place}, line {rows[0].line}: 7 columns, no header and no colour; add a header"
        )
    return _Layout([axis, axis + 1, axis + 2], [None] * 3, name, len(first))


def _names(rows: list[Row], column: int, place: str) -> list[str] | None:
    names = [_text(row.cells[column]) if column < len(row.cells) else "" for row in rows]
    if not any(names):
        return None
    lines: dict[str, int] = {}
    for name, row in zip(names, rows, strict=True):
        if TOTAL.fullmatch(name):
            raise InputError(f"{place}, line {row.line}: {name!r} is not a drone; delete the row")
        if not name:
            raise InputError(f"{place}, line {row.line}: the name is empty")
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(
                f"{place}, line {row.line}: the name {name!r} is on line {lines[name]} too"
            )
    return names
