"""Every way of giving a formation, turned into points with their names and colours."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tps_sim.common.text import listing, point_text
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.colours import colours_of
from tps_sim.formats.points import PointFile, read_points
from tps_sim.formats.tables import Points
from tps_sim.model.settings.base import NonNegative, Point, Section, Seed
from tps_sim.scenarios.matching import drones_of, renames
from tps_sim.scenarios.paper import paper_points
from tps_sim.scenarios.places import SURVEY_ERROR, are_places, in_metres, listed_places, origin_for
from tps_sim.scenarios.shapes import Count, Shape, shape_points

COLOUR_KEYS = ("colour", "colours", "color", "colors")
OWN_KEYS = {
    "starts": (),
    "targets": ("assignment",),
    "formations": ("hold", "assignment", "drones"),
}


class _Paper(Section):
    shape: Literal["paper"]
    count: Count | None = None


class _Above(Section):
    above: Literal["starts", "targets"]
    height: NonNegative


class _Listed(Section):
    points: Any


class _Known(Section):
    starts: list[Point] = Field(default=[])
    seed: Seed = 0


@dataclass
class _Formation:
    """The starts, the targets or a formation between them, as it is worked out."""

    label: str
    source: Any  # what gives the points
    settings: dict[str, Any]
    points: Points = Points(np.empty((0, 3)))  # noqa: RUF009


def with_points(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The document with lists of points for its starts, formations and targets."""
    between = document.get("formations") or []
    if not isinstance(between, list):
        raise InputError("formations must be a list")
    if not {"starts", "targets"} <= set(document):
        return document  # the schema says what is missing
    starts = _formation("starts", document["starts"], colour=document.get("start_colours"))
    targets = _formation(
        "targets",
        document["targets"],
        colour=document.get("target_colours"),
        assignment=document.get("target_assignment"),
    )
    stages = [_formation(f"formations[{k}]", given) for k, given in enumerate(between)]
    everything = [starts, targets, *stages]
    maker = _Maker(folder, validated(_Known, {"seed": document.get("seed", 0)}).seed, everything)

    for each in everything:
        if not _is_copy(each.source) and not _needs_count(each.source):
            maker.make(each)
    resolved = _in_metres(everything, document.get("origin"))
    names = _name_starts(starts, document.get("names"))
    for each in sorted(everything, key=lambda each: _is_copy(each.source)):
        if _is_copy(each.source) or _needs_count(each.source):
            maker.make(each)
    for each in [*stages, targets]:
        if (each.settings.get("assignment") or document.get("assignment", "fixed")) == "fixed":
            names = _match(each, names, starts)

    resolved |= {
        "starts": starts.points.positions.tolist(),
        "targets": targets.points.positions.tolist(),
        "formations": [_entry(each) for each in stages],
        "names": names,
        "radios": starts.points.radios,
        "start_colours": starts.points.colours,
        "target_colours": targets.points.colours,
        "target_assignment": targets.settings.get("assignment"),
    }
    kept = {key: value for key, value in document.items() if key != "formations"}
    return kept | {
        key: value for key, value in resolved.items() if value or key in ("starts", "targets")
    }


def _formation(label: str, given: Any, **elsewhere: Any) -> _Formation:
    """Part the keys that give the points from the others. `elsewhere` are from the top level."""
    settings = {key: value for key, value in elsewhere.items() if value is not None}
    if isinstance(given, dict):
        given = dict(given)
        for key in OWN_KEYS[label.partition("[")[0]]:
            if (value := given.pop(key, None)) is not None:
                settings[key] = value
        for key in COLOUR_KEYS:
            # A colour that is null is a code that YAML took for a comment, and is refused.
            if key in given and ((value := given.pop(key)) is not None or key != "colours"):
                settings["colour"] = value
        if "points" in given:
            given = validated(_Listed, given, label).points
    if isinstance(given, str | Path):
        given = {"above": given, "height": 0} if given == "starts" else {"file": str(given)}
    return _Formation(label, given, settings)


def _is_copy(source: Any) -> bool:
    return isinstance(source, dict) and "above" in source


def _needs_count(source: Any) -> bool:
    return isinstance(source, dict) and "shape" in source and source.get("count") is None


class _Maker:
    def __init__(self, folder: Path, seed: int, formations: list[_Formation]) -> None:
        self._folder, self._seed = folder, seed
        self._formations = {each.label: each for each in formations}
        self._paper: dict[int, Any] = {}

    def make(self, formation: _Formation) -> None:
        points = self._points(formation.source, formation.label)
        if "colour" in formation.settings:
            count, place = len(points.positions), f"{formation.label}.colour"
            points = points._replace(
                colours=colours_of(formation.settings.pop("colour"), count, place)
            )
        formation.points = points

    def _points(self, source: Any, label: str) -> Points:
        if are_places(source):
            return listed_places(source, label)
        if not isinstance(source, dict):
            return _on_the_ground(Points(_listed(source, label)))
        if source.get("shape") == "paper":
            count = validated(_Paper, source, label).count or self._fleet(label)
            if count not in self._paper:
                self._paper[count] = paper_points(count, self._seed)
            return Points(self._paper[count][label != "starts"])
        if "shape" in source:
            return self._shape(validated(Shape, source, label), label)
        if "above" in source:
            return self._above(validated(_Above, source, label), label)
        if "file" in source:
            return _from_file(validated(PointFile, source, label), self._folder)
        raise InputError(
            f"{label} needs the key shape, file, above or points, but has {listing(list(source))}"
        )

    def _fleet(self, label: str) -> int:
        """The number of drones: that of the starts or the targets, or else the most of any."""
        starts, targets, *others = (
            len(each.points.positions) for each in self._formations.values()
        )
        if count := starts or targets or max(others, default=0):
            return count
        raise InputError(
            f"{label}.count is missing, and no other formation gives the number of drones"
        )

    def _shape(self, spec: Shape, label: str) -> Points:
        points = shape_points(spec, spec.count or self._fleet(label), self._folder)
        z = points.positions[:, 2]
        if z.min() < 0:
            raise InputError(
                f"{label} is {np.ptp(z):.4g} m tall, and reaches {-z.min():.4g} m underground; "
                "place it by its lowest point, with a height such as bottom: 5 and no centre"
            )
        return points

    def _above(self, spec: _Above, label: str) -> Points:
        base = self._formations[spec.above].points.positions
        if not len(base) and _is_copy(self._formations[spec.above].source):
            raise InputError(
                f"{label} cannot be above {spec.above}, which has no points of its own"
            )
        return Points(base + np.array([0, 0, spec.height]))


def _listed(source: Any, label: str) -> Any:
    try:
        return np.array(validated(_Known, {"starts": source}).starts, float).reshape(-1, 3)
    except InputError as error:
        raise InputError(label + str(error).removeprefix("starts")) from None


def _from_file(spec: PointFile, folder: Path) -> Points:
    points = read_points(spec, folder)
    if points.above_sea:
        return points
    points = _on_the_ground(points)
    z = points.positions[:, 2]
    for k in np.flatnonzero(z < 0):
        line = f", line {points.lines[k]}" if points.lines else ""
        hint = "; if z points down, say {file: ..., z: down}" * bool(
            z.max() <= 0 and spec.z == "up"
        )
        raise InputError(
            f"{spec.file}{line}: {point_text(points.positions[k])} is underground: z must be 0 or "
            f"more{hint}"
        )
    return points


def _on_the_ground(points: Points) -> Points:
    """Motion capture puts a drone on the floor a little above it or below."""
    z = points.positions[:, 2]
    z[(z < 0) & (z >= -SURVEY_ERROR)] = 0.0
    return points


def _in_metres(formations: list[_Formation], given: Any) -> dict[str, Any]:
    """Turn degrees into metres, and give the origin that was used, if any."""
    placed = [each for each in formations if each.points.degrees]
    if not placed:
        return {}
    first = placed[0]
    origin = origin_for(given, first.label, first.points, on_ground=first.label == "starts")
    for each in placed:
        positions = in_metres(each.points, origin, each.label)
        each.points = each.points._replace(positions=positions, degrees=False, above_sea=False)
    return {"origin": origin}


def _name_starts(starts: _Formation, given: Any) -> Any:
    """The drones' names: those that the scenario lists, or else those of the starts' file."""
    if not given or not isinstance(given, list):
        return given or starts.points.names
    names = list(map(str, given))
    if len(names) == len(starts.points.positions) and not renames(starts.points, names):
        starts.points = _in_order(
            starts.points, drones_of(starts.points, names, len(names), "starts")
        )
    return names


def _match(formation: _Formation, names: Any, starts: _Formation) -> Any:
    """Give each drone the point that has its name, and return the drones' names."""
    points, fleet = formation.points, len(starts.points.positions)
    whole = len(points.positions) == fleet
    if (names and (not isinstance(names, list) or len(names) != fleet)) or len(
        points.positions
    ) > fleet:
        return names  # the schema says what is wrong
    drones = drones_of(points, names, fleet, formation.label)
    if whole:
        formation.points = _in_order(points, drones)
        if points.radios and not starts.points.radios and (drones or not names):
            starts.points = starts.points._replace(radios=formation.points.radios)
    elif drones:
        formation.settings["drones"] = drones
    return names or (points.names if whole else None)


def _in_order(points: Points, drones: list[int] | None) -> Points:
    if drones is None:
        return points
    rows = np.argsort(drones)
    lists = {key: getattr(points, key) for key in ("names", "radios", "colours")}
    ordered = {key: [given[row] for row in rows] for key, given in lists.items() if given}
    return Points(points.positions[rows], **ordered)


def _entry(formation: _Formation) -> dict[str, Any]:
    points = formation.points
    colours = {"colours": points.colours} if points.colours else {}
    return {"points": points.positions.tolist(), **colours, **formation.settings}
