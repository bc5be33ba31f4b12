"""From a name or a file, and any overrides, to a scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tps_sim.common import caps
from tps_sim.common.text import suggestion
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.formats.mission import mission_document
from tps_sim.formats.reading import parse_json, read_text
from tps_sim.formats.stored import check_format
from tps_sim.formats.yaml_reader import parse_yaml
from tps_sim.scenarios.catalogue import builtin_names, builtin_text
from tps_sim.scenarios.formations import with_points
from tps_sim.scenarios.schema import Scenario

Source = str | Path | Mapping[str, Any] | Scenario

# A section that may be given as one word: the key that the word stands for, and the default word.
SHORTHANDS = {
    "vehicle": ("preset", "hummingbird"),
    "positioning": ("preset", "perfect"),
    "controller": ("name", None),
    "starts": ("file", None),
    "targets": ("file", None),
}


def load_scenario(
    source: Source, seed: int | None = None, *, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A built-in's name; a scenario file, mission JSON, summary.json or sweep.json; a
            mapping with a scenario file's keys; or a `Scenario` to change.
        seed: Replaces the scenario's own.
        overrides: Values by dotted key, such as `{"world.wind.speed": 5}`.

    Raises:
        InputError: With the cause and the place.
    """
    document, folder, label = _document(source)
    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    for key, value in changes.items():
        document = _with_value(document, key.split("."), _from_here(key, value), key)
    try:
        return validated(Scenario, with_points(document, folder))
    except InputError as error:
        raise InputError(f"{label}: {error}" if label else str(error)) from None


def _document(source: Source) -> tuple[dict[str, Any], Path, str]:
    """The keys, the folder that their paths start from, and what to call it in a message."""
    if isinstance(source, Scenario):
        return source.model_dump(mode="json", exclude_unset=True), Path(), ""
    if isinstance(source, Mapping):
        return dict(source), Path(), ""
    if isinstance(source, str) and (text := builtin_text(source)):
        return parse_yaml(text, source), Path(), source
    path = Path(source)
    if not path.suffix and len(path.parts) == 1 and not os.path.lexists(path):
        known = [name.replace("-N", "-30") for name in builtin_names()]
        raise InputError(
            f"{source} is neither a file nor a built-in scenario; {suggestion(str(source), known)}"
        )
    parse = parse_json if path.suffix.lower() == ".json" else parse_yaml
    document = parse(read_text(path, limit=caps.MAX_FILE_BYTES), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a scenario: it should map starts and targets to points")
    if "format" in document:
        check_format(document.pop("format"), path)
        if "drones" in document and "scenario" not in document:
            raise InputError(
                f"{path} is a plan, not a scenario; `tps-sim check` and `export` read it"
            )
        if isinstance(document.get("scenario"), dict):
            document = document["scenario"]
    elif "agents" in document:
        document = mission_document(document, str(path))
    elif {"robots", "crazyflies"} & set(document):
        raise InputError(f"{path} is a Crazyswarm file, not a scenario; give it as --starts")
    return document | {"name": document.get("name") or path.stem}, path.parent, str(path)


def _from_here(key: str, value: Any) -> Any:
    """A path in an override starts from the working folder, not from the scenario's."""
    if key in ("starts", "targets") and isinstance(value, dict) and "file" in value:
        return value | {"file": _from_here("starts.file", value["file"])}
    names_file = key in ("starts", "targets") or (
        key.endswith(".file") and not key.startswith("controller")
    )
    if names_file and isinstance(value, str | Path) and value != "starts":
        return str(Path(value).expanduser().absolute())
    return value


def _with_value(node: Any, steps: list[str], value: Any, key: str) -> Any:
    """A copy of `node` with one value changed."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(node, list):
        if not step.isdecimal() or int(step) >= len(node):
            raise InputError(f"cannot set {key}: {step!r} is not an index of a list of {len(node)}")
        return [
            _with_value(item, rest, value, key) if k == int(step) else item
            for k, item in enumerate(node)
        ]
    if not isinstance(node, dict) or not step or len(steps) > caps.MAX_YAML_DEPTH:
        raise InputError(f"cannot set {key}: there is no such key")
    inner = node.get(step)
    if rest and step in SHORTHANDS and not isinstance(inner, dict | list):
        word_key, word = SHORTHANDS[step]
        inner = {word_key: inner or word} if inner or word else {}
    return {**node, step: _with_value({} if inner is None else inner, rest, value, key)}
