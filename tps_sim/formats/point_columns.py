"""The columns of a point table: by its header, by the user's word, or by their number and look."""

import re
from collections.abc import Mapping

from tps_sim.errors import InputError
from tps_sim.formats import headers
from tps_sim.formats.cells import Row, is_number
from tps_sim.formats.headers import AXES, COLOURS, DEGREES, LENGTHS, Column, matches, tidy_heading
from tps_sim.formats.tables import (
    HEX_COLOUR,
    Table,
    cell_text,
    check_width,
    column_texts,
    find_header,
    first_data,
    is_note,
    no_header,
    note_words,
    table_of,
    without_comments,
)

Choices = Mapping[str, str | int | None]  # a heading, a column's number from 1, or none at all

SAY_COLUMNS = "add a header such as name,x,y,z, or say {file: ..., columns: [name, x, y, z]}"
HEIGHTS = ("height|up|h", "agl|(rel|relative)[ _-]?alt(itude)?")
Z = Column((*AXES["z"].headings, *HEIGHTS), LENGTHS, required=False)
DOWN = Column("down", LENGTHS, required=False)
OTHERS = {
    "name": headers.NAME,
    **COLOURS,
    "colour": Column("colou?r", required=False),
}
# The first of these whose required columns are all there is the table's.
FRAMES: tuple[dict[str, Column], ...] = (
    AXES | OTHERS,
    {
        "latitude": Column("lat|latitude", DEGREES),
        "longitude": Column("lon|long|lng|longitude", DEGREES),
        "z": Z._replace(headings=(*AXES["z"].headings, "up", HEIGHTS[1])),
        "altitude": Column(
            ("alt|altitude", "amsl|ele|elev|elevation|height|h"), LENGTHS, required=False
        ),
    }
    | OTHERS,
    {"x": AXES["x"], "y": AXES["y"], "z": Z, "down": DOWN} | OTHERS,
    {
        "x": Column("east|easting", LENGTHS),
        "y": Column("north|northing", LENGTHS),
        "z": Z,
        "down": DOWN,
    }
    | OTHERS,
)
# What pandas, MATLAB, R and spreadsheets call columns that have no names.
NUMBERED = re.compile(r"(var|v|x|col|column|field|spalte|unnamed:)[ _]?\d+", re.IGNORECASE)
# Words that show a comment to be a header.
TELLING = re.compile(
    r"([a-z]+_|[pv])?[xyz]\d?|id|idx|index|n|e|d|u|t|time|r|theta|phi|yaw|heading|"
    r"lat|latitude|lon|long|longitude|alt|east|north|up|down|height"
)
NOT_A_NAME = re.compile(
    r"[^a-z]*|nan?|n/a|inf|none|null|true|false|#.*[!?]|"  # no letter, or a missing number
    rf"[-+]?[\d.,]+ ?({'|'.join(LENGTHS)})|\d+-\d+-\d+t.*"  # a length, or a date
)


def point_table(
    rows: list[Row], place: str, delimiter: str, choices: Choices
) -> tuple[Table, bool]:
    """The table, and whether it has to be taken on trust that its columns are x, y and z."""
    rows = _without_numbered_header(rows, place, choices)
    if choices:
        rows = _with_chosen_header(rows, place, delimiter, choices)
    frame = _frame(rows, delimiter)
    if frame is None and not choices:
        return _table(_with_implied_header(rows, place, delimiter), place, delimiter), True
    return _table(rows, place, delimiter), False


def _frame(rows: list[Row], delimiter: str) -> dict[str, Column] | None:
    return next((frame for frame in FRAMES if find_header(rows, frame, delimiter)), None)


def _table(rows: list[Row], place: str, delimiter: str) -> Table:
    frame = _frame(rows, delimiter)
    if frame is None:
        raise InputError(f"{place}: columns should give x and y, or latitude and longitude")
    return table_of(rows, place, delimiter, frame)


def _plain_header(rows: list[Row]) -> int | None:
    """The index of the last row above the data that is neither a title nor a comment."""
    return next((k for k in reversed(range(first_data(rows))) if not is_note(rows[k])), None)


def _without_numbered_header(rows: list[Row], place: str, choices: Choices) -> list[Row]:
    """A header that only counts the columns says nothing, and nor does an index beside it."""
    k = _plain_header(rows)
    k = first_data(rows) if k is None else k
    if k + 1 >= len(rows):
        return rows
    cells = list(map(cell_text, rows[k].cells))
    indexed = cells[0] == "" and rows[k + 1].cells[0] != ""
    cells = cells[indexed:]
    counting = len(cells) > 1 and cells == list(map(str, range(len(cells))))
    if counting and not indexed:
        raise InputError(
            f"{place}, line {rows[k].line}: is {', '.join(cells[:8])} a point, or the header that "
            "pandas gives columns without names? Put a header such as x,y,z above it if it is a "
            "point, or else in its place"
        )
    if counting and choices:
        return [*rows[:k], Row(rows[k].line, ["", *(f"column {c}" for c in cells)]), *rows[k + 1 :]]
    if choices or not (counting or all(map(NUMBERED.fullmatch, cells))):
        return rows
    indexed = indexed and all(is_number(row.cells[0]) for row in rows[k + 1 :])  # or else names
    data = [Row(row.line, row.cells[indexed:] or [""]) for row in rows[k + 1 :]]
    return rows[:k] + data


def _with_chosen_header(rows: list[Row], place: str, delimiter: str, choices: Choices) -> list[Row]:
    """The rows, under a header that has our own word for each column that the user chose."""
    named = {
        key: Column(re.escape(_split_unit(heading)[0]), _units(key))
        for key, heading in choices.items()
        if isinstance(heading, str)
    }
    k, headings, rest = _own_header(rows, place, delimiter, named, choices)
    chosen = {key: number - 1 for key, number in choices.items() if isinstance(number, int)}
    if named:
        chosen |= headers.header_of(headings, named, f"{place}, line {rows[k].line}").columns
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{place}: columns gives one column twice")
    width = max([len(headings), *(index + 1 for index in chosen.values())])
    own = headings + [""] * (width - len(headings))
    headings = ["" if _gives_way(text, choices) else text for text in own]
    for key, index in chosen.items():
        unit = _split_unit(own[index])[1]
        headings[index] = f"{key} [{unit}]" if unit and _units(key) else key
    line = rows[min(k, len(rows) - 1)].line
    return [*filter(is_note, rows[:k]), Row(line, list(headings)), *rows[rest:]]


def _own_header(
    rows: list[Row], place: str, delimiter: str, named: dict[str, Column], choices: Choices
) -> tuple[int, list[str], int]:
    """Where the header is or belongs, its headings, and where the rows under it begin."""
    if found := find_header(rows, named or _frame(rows, delimiter) or AXES, delimiter):
        return found[0], found[1], found[0] + 1
    if named or first_data(rows) == len(rows):
        raise InputError(
            no_header(rows, place, {str(choices[k]): c for k, c in named.items()} or AXES)
        )
    if (k := _plain_header(rows)) is not None:
        return k, list(map(cell_text, rows[k].cells)), k + 1
    k = first_data(rows)
    if {"x", "latitude"} & set(choices):
        return k, [""] * len(rows[k].cells), k
    return k, _implied_headings(rows[k:], place), k


def _units(key: str) -> Mapping[str, float] | None:
    return next(frame[key].units for frame in FRAMES if key in frame)


def _split_unit(heading: str) -> tuple[str, str | None]:
    units = "|".join([*LENGTHS, *DEGREES])
    parts = re.fullmatch(
        rf"(.+?)(?:[ _/,-]+(?:in )?({units})|[ _]*[\[(]\s*(?:in )?(.*?)\s*[\])])?",
        tidy_heading(heading),
    )
    return (parts[1], parts[2] or parts[3]) if parts else ("", None)


def _gives_way(heading: str, choices: Choices) -> bool:
    """Whether a heading would be taken for a column that the user chose otherwise."""
    keys = set(choices)
    keys |= {"z", "down", "altitude"} if keys & {"z", "altitude"} else set()
    keys |= (
        {"x", "y"} if "latitude" in keys else {"latitude", "longitude"} if "x" in keys else set()
    )
    keys |= set(COLOURS) if "colour" in keys else set()
    return any(matches([heading], frame[key]) for frame in FRAMES for key in keys & set(frame))


def _with_implied_header(rows: list[Row], place: str, delimiter: str) -> list[Row]:
    first = first_data(rows)
    without_comments(rows[:first], place)  # refuses a name that looks like one
    late = any(
        find_header([row], AXES, delimiter) and not is_note(row) for row in rows[first : first + 20]
    )
    if _plain_header(rows) is not None or late or first == len(rows):
        hint = "; say which they are with {file: ..., columns: {x: ..., y: ..., z: ...}}"
        raise InputError(no_header(rows, place, AXES) + hint * (first < len(rows) and not late))
    data = without_comments(rows[first:], place)
    headings = _implied_headings(data, place)
    check_width(data, len(headings), place, delimiter)
    for note in rows[:first]:
        if _may_be_header(note, len(headings)):
            raise InputError(
                f"{place}, line {note.line}: this may name the columns, and not as x, y and z in "
                f"that order; {SAY_COLUMNS}"
            )
    return [*rows[:first], Row(data[0].line, list(headings)), *data]


def _may_be_header(note: Row, width: int) -> bool:
    words = [word.lower().strip(".:()[]") for word in note_words(note)]
    axes = list(dict.fromkeys(word for word in words if word in ("x", "y", "z")))
    if len(axes) > 1 and axes != ["x", "y", "z"][: len(axes)]:
        return True
    if {"north", "east"} <= set(words) or {"lat", "latitude"} & set(words):
        return True
    telling = sum(bool(TELLING.fullmatch(word)) for word in words)
    parted = len(note.cells) == width and not any(
        " " in cell_text(c).strip("#% ") for c in note.cells
    )
    return len(words) == width and (telling >= 2 or parted)


def _is_name(text: str) -> bool:
    text = text.lower()
    return not is_number(text) and not (text.isascii() and NOT_A_NAME.fullmatch(text))


def _implied_headings(rows: list[Row], place: str) -> list[str]:
    """x, y and perhaps z; with a name before or after them; or Skybrush's seven columns."""
    margin = min(next((k for k, cell in enumerate(row.cells) if cell != ""), 0) for row in rows)
    first = list(map(cell_text, rows[0].cells[margin:]))
    leading = column_texts(rows, margin)
    if len(first) == 3 and all(map(_is_name, leading)):
        headings = ["name", "x", "y"]
    elif len(first) in (2, 3):
        headings = ["x", "y", "z"][: len(first)]
    elif len(first) == 4 and _is_name(first[0]):
        headings = ["name", "x", "y", "z"]
    elif len(first) == 4 and is_number(first[0]) and _is_name(first[3]):
        headings = ["x", "y", "z", "colour" if HEX_COLOUR.fullmatch(first[3]) else "name"]
    elif len(first) == 7 and any(map(_is_name, leading)) and all(map(_is_channel, first[4:])):
        headings = ["name", "x", "y", "z", "red", "green", "blue"]
    else:
        raise InputError(
            f"{place}, line {rows[0].line}: {len(first)} columns and no header, so it is unclear "
            f"which are x, y and z; {SAY_COLUMNS}"
            + ". If each row is an axis, transpose the table"
            * (len(rows) == 3 and len(first) > 7)
        )
    return [""] * margin + headings


def _is_channel(text: str) -> bool:
    return text.isdecimal() and len(text) <= 3 and int(text) < 256
