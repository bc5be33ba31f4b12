"""Files of obstacles: a world CSV, with a box a row, or an OctoMap."""

import re
from pathlib import Path

from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.cells import Row, numbers_in, parse_numbers, text_rows
from tps_sim.formats.octomap import is_octomap, read_octomap
from tps_sim.formats.reading import read_text
from tps_sim.model.settings.obstacles import Obstacle

MOST_BOXES = 100_000
COLUMNS = "x,y,z,size_x,size_y,size_z"
CENTRE = r"(c|cent(?:re|er)|pos|position)?{axis}"
SIZE = r"(s|d|l|size|dim){axis}|{axis}size"


def read_obstacles(path: Path) -> list[Obstacle]:
    """The boxes in a world CSV or an OctoMap `.bt` file."""
    if is_octomap(path):
        boxes = read_octomap(path, MOST_BOXES).tolist()
        return [_box(box, str(path)) for box in boxes]
    rows, delimiter = text_rows(read_text(path), str(path), MOST_BOXES)
    data = _data_rows(rows, str(path))
    boxes = parse_numbers(data, list(range(6)), str(path), delimiter)
    return [_box(box, f"{path}, line {row.line}") for box, row in zip(boxes, data, strict=True)]


def _box(numbers: list[float], place: str) -> Obstacle:
    return validated(Obstacle, {"box": {"centre": numbers[:3], "size": numbers[3:]}}, file=place)


def _data_rows(rows: list[Row], place: str) -> list[Row]:
    """The rows under any title and header, which must be six cells each."""
    first = next((k for k, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(f"{place} has no boxes: a world has one a row, as {COLUMNS}")
    for row in rows[:first]:
        _check_heading(row, place)
    data = [row for row in rows[first:] if not _is_comment(row)]
    if data[0].cells == list("012345"):
        raise InputError(
            f"{place}, line {data[0].line}: is this a box, or the numbers of the columns? Put the "
            f"header {COLUMNS} in its place, or write the box with decimal points"
        )
    for row in data:
        if len(row.cells) != 6:
            raise InputError(
                f"{place}, line {row.line}: {len(row.cells)} cells, but a box has six: its "
                f"centre, then its whole size, as {COLUMNS}"
            )
    return data


def _is_comment(row: Row) -> bool:
    """A spreadsheet's #REF! is none: dropping its row would drop a box."""
    return bool(re.match(r"#(?![A-Z0-9/]+[!?]|N/?[AV]$)|%|//", str(row.cells[0])))


def _is_data(row: Row) -> bool:
    return numbers_in(row) >= 3 and not _is_comment(row)


def _check_heading(row: Row, place: str) -> None:
    """Pass a title. Refuse a header that may mean corners, other columns, or millimetres."""
    text = re.sub(r"^[#%/ ]+|\s*[\[(]m[\])]", "", ",".join(map(str, row.cells)).lower())
    words = [word for word in re.split(r"[,;\t|]" if "," in text else r"\s", text) if word]
    if len(words) == 1:
        return
    words = [re.sub(r"[ _.-]", "", word) for word in words]
    expected = [kind.format(axis=axis) for kind in (CENTRE, SIZE) for axis in "xyz"]
    if len(words) == 6 and all(map(re.fullmatch, expected, words)):
        return
    names_columns = (
        len(row.cells) >= 6 or sum(bool(re.search(r"^[xyz]|[xyz]$", w)) for w in words) > 2
    )
    if names_columns:
        raise InputError(
            f"{place}, line {row.line}: a world's columns are a box's centre and its whole size, "
            f"in metres. If these are, use the header {COLUMNS}, or none"
        )
