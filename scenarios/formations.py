"""Every way of giving a formation, turned into points."""

import logging
from pathlib import Path
from typing import Any, Literal

from tps_sim.common.text import listing
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.points import PointFile, read_points
from tps_sim.model.settings.base import NonNegative, Point, Section, Seed
from tps_sim.scenarios.paper import paper_points
from tps_sim.scenarios.shapes import Count, Shape, shape_points

STAGE_KEYS = ("hold", "assignment")


class _Paper(Section):
    shape: Literal["paper"]
    count: Count | None = None


class _Above(Section):
    above: Literal["starts", "targets"]
    height: NonNegative


class _Known(Section):
    points: tuple[Point, ...] = ()
    seed: Seed = 0


def with_points(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The document with lists of points for its starts, formations and targets."""
    stages = document.get("formations", [])
    if not isinstance(stages, list):
        raise InputError("formations must be a list")
    specs: dict[str, Any] = {key: document[key] for key in ("starts", "targets") if key in document}
    settings = []
    for k, stage in enumerate(stages):
        stage = dict(stage) if isinstance(stage, dict) else {"points": stage}
        settings.append({key: stage.pop(key) for key in STAGE_KEYS if key in stage})
        specs[f"formations[{k}]"] = stage.pop("points") if "points" in stage else stage
        if specs[f"formations[{k}]"] is not stage:
            settings[-1] |= stage  # unknown keys, for the schema to refuse
    if not {"starts", "targets"} <= set(specs):
        return document  # the schema says what is missing

    resolver = _Resolver(folder, validated(_Known, {"seed": document.get("seed", 0)}).seed)
    for label in sorted(specs, key=lambda label: _turn(specs[label])):
        resolver.resolve(label, specs[label])
    names = document.get("names") or resolver.names.get("starts")
    ways = {f"formations[{k}]": each.get("assignment") for k, each in enumerate(settings)}
    for label in [*ways, "targets"]:
        if (ways.get(label) or document.get("assignment", "fixed")) == "fixed":
            names = resolver.match_names(label, names)
    resolved = {
        **document,
        "starts": resolver.points["starts"],
        "targets": resolver.points["targets"],
    }
    if stages:
        resolved["formations"] = [
            {"points": resolver.points[label], **each}
            for label, each in zip(ways, settings, strict=True)
        ]
    return resolved | ({"names": names} if names else {})


def _turn(spec: Any) -> int:
    """Formations with a count of their own go first, and copies of others last."""
    if spec == "starts" or (isinstance(spec, dict) and "above" in spec):
        return 2
    return int(isinstance(spec, dict) and "shape" in spec and spec.get("count") is None)


class _Resolver:
    def __init__(self, folder: Path, seed: int) -> None:
        self.points: dict[str, Any] = {}
        self.names: dict[str, list[str]] = {}
        self._folder, self._seed = folder, seed
        self._paper: dict[int, Any] = {}

    def resolve(self, label: str, spec: Any) -> None:
        if isinstance(spec, str):
            spec = {"above": spec, "height": 0} if spec == "starts" else {"file": spec}
        if not isinstance(spec, dict):
            self.points[label] = spec
        elif spec.get("shape") == "paper":
            count = self._count(validated(_Paper, spec, label).count, label)
            if count not in self._paper:
                self._paper[count] = paper_points(count, self._seed)
            self.points[label] = self._paper[count][label != "starts"].tolist()
        elif "shape" in spec:
            shape = validated(Shape, spec, label)
            self.points[label] = shape_points(
                shape, self._count(shape.count, label), self._folder
            ).tolist()
        elif "above" in spec:
            self.points[label] = self._above(validated(_Above, spec, label), label)
        elif "file" in spec:
            positions, names, _ = read_points(validated(PointFile, spec, label), self._folder)
            self.points[label] = positions.tolist()
            if names:
                self.names[label] = names
        else:
            raise InputError(
                f"{label} needs the key shape, file or above, but has {listing(list(spec))}"
            )

    def match_names(self, label: str, drones: Any) -> Any:
        """Order a file's points by the drones' names, if it names the same drones."""
        own = self.names.get(label)
        if not own or not isinstance(drones, list):
            return drones or own
        drones = [str(name) for name in drones]
        if sorted(own) == sorted(drones):
            by_name = dict(zip(own, self.points[label], strict=True))
            self.points[label] = [by_name[name] for name in drones]
            if own != drones:
                logging.getLogger("tps_sim").info(f"{label}: points are matched to drones by name.")
        elif set(own) & set(drones) and len(own) == len(drones):
            stranger = next(name for name in own if name not in drones)
            raise InputError(
                f"{label} names some of the drones, but {stranger!r} is none of them; name "
                "the same drones to match by name, or none of them to match by row"
            )
        return drones

    def _count(self, own: int | None, label: str) -> int:
        known = [
            len(points) for points in self.points.values() if isinstance(points, list) and points
        ]
        if not own and not known:
            raise InputError(
                f"{label}.count is missing, and no other formation gives the number of drones"
            )
        return own or known[0]

    def _above(self, spec: _Above, label: str) -> list[list[float]]:
        if spec.above not in self.points:
            raise InputError(
                f"{label} cannot be above {spec.above}, which has no points of its own"
            )
        base = validated(_Known, {"points": self.points[spec.above]}, spec.above).points
        return [[x, y, z + spec.height] for x, y, z in base]
