"""The record of finished trials from which a killed sweep resumes.

It is JSON lines: the settings' digests, then one trial a line. Only whole lines count, so a kill
in mid-write costs that trial one more flight and nothing else.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from tps_sim.common.text import listing
from tps_sim.errors import InputError
from tps_sim.formats.atomic import atomic_file, writing_to
from tps_sim.formats.reading import parse_json
from tps_sim.formats.stored import FORMAT, JOURNAL, SUMMARY, check_format
from tps_sim.sweeps.results import Trial


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@contextmanager
def journal(
    folder: Path | None, settings: dict[str, Any]
) -> Iterator[tuple[list[Trial], Callable[[list[Trial]], None]]]:
    """Yield the trials already flown, and a function that stores more. No folder, no journal."""
    if folder is None:
        yield [], lambda _: None
        return
    if (folder / SUMMARY).exists():
        raise InputError(
            f"{folder} holds a run, whose report a sweep would replace; choose another folder"
        )
    path, digests = folder / JOURNAL, {key: digest(value) for key, value in settings.items()}
    with ExitStack() as stack:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
            except Timeout:
                raise InputError(f"another sweep is running in {folder}") from None
            if not path.exists() or path.read_bytes().count(b"\n") < 2:  # no trial to lose
                with atomic_file(path) as scratch:
                    scratch.write_text(json.dumps({"format": FORMAT, "settings": digests}) + "\n")
            flown = _resume(path, digests)

        def append(trials: list[Trial]) -> None:
            with writing_to(folder), path.open("ab") as stream:
                stream.write(b"".join(t.model_dump_json().encode() + b"\n" for t in trials))

        yield flown, append


def _resume(path: Path, digests: dict[str, str]) -> list[Trial]:
    content = path.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    first, *lines = whole.splitlines() or [b""]
    header = parse_json(first.decode(errors="replace"), str(path))
    check_format(header.get("format") if isinstance(header, dict) else None, path)
    if changed := [key for key in digests if header.get("settings", {}).get(key) != digests[key]]:
        raise InputError(
            f"{path.parent} holds a sweep with other settings ({listing(changed)}), so this one "
            "cannot resume it; repeat those settings, or choose another folder"
        )
    trials = []
    for number, line in enumerate(lines, 2):
        try:
            trials.append(Trial.model_validate_json(line))
        except ValidationError:
            raise InputError(
                f"{path}, line {number} is damaged; delete the line to fly it again"
            ) from None
    os.truncate(path, len(whole))
    return trials
