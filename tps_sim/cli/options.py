"""The options that several commands share, and what they mean."""

import math
import re
import time
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from tps_sim.errors import InputError
from tps_sim.video.options import Camera

if TYPE_CHECKING:
    from tps_sim.video.render import VideoSettings

MOST_FACTORS = 1_000


class EngineName(StrEnum):
    pybullet = "pybullet"
    fast = "fast"
    aviary = "aviary"


ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in's name, a scenario file, a mission JSON or a summary.json.",
    ),
]
Starts = Annotated[
    Path | None, Option(help="A file of start points; with --targets, no scenario is needed.")
]
Targets = Annotated[Path | None, Option(help="A file of target points.")]
Out = Annotated[Path | None, Option(help="The folder for the results; by default one under runs/.")]
Seed = Annotated[int | None, Option(help="Replaces the scenario's seed.")]
SafetyFactor = Annotated[
    float | None, Option("--sf", help="Replaces the scenario's safety factor.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, such as world.wind.speed=5."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Engine = Annotated[EngineName, Option(help="What flies the drones.")]
Physics = Annotated[
    str | None,
    Option(
        metavar="MODE",
        help="For --engine aviary: pyb, dyn, pyb_gnd, pyb_drag, pyb_dw or pyb_gnd_drag_dw.",
    ),
]
VideoCamera = Annotated[Camera | None, Option(help="The video's camera; follow by default.")]
VideoSize = Annotated[
    str | None,
    Option(metavar="WxH", help="The video's size; 1280x720 by default, 640x360 for a GIF."),
]
VideoRate = Annotated[float | None, Option(help="Frames a second; 30 by default, 12.5 for a GIF.")]
VideoSpeed = Annotated[
    float | None,
    Option(help="Seconds of flight in a second of video; 1 by default, 0.2 in close-up."),
]
Gif = Annotated[bool, Option("--gif", help="Write the video as a GIF.")]


def source_and_overrides(
    scenario: str | None,
    starts: Path | None,
    targets: Path | None,
    settings: list[str] | None,
    seed: int | None,
    safety_factor: float | None = None,
    physics: str | None = None,
) -> tuple[str | dict[str, Any], dict[str, Any]]:
    """What `load_scenario` takes."""
    from tps_sim.formats.yaml_reader import parse_yaml

    overrides: dict[str, Any] = {
        key: str(path) for key, path in (("starts", starts), ("targets", targets)) if path
    }
    for setting in settings or []:
        key, text = _assignment(setting, "--set", "world.wind.speed=5")
        overrides.pop(key, None)  # the last word counts, in its own turn
        overrides[key] = parse_yaml(text, f"--set {key}")
    flags = {
        "seed": seed,
        "safety.safety_factor": safety_factor,
        "simulation.aviary_physics": physics,
    }
    overrides |= {key: value for key, value in flags.items() if value is not None}
    if scenario is None and not {"starts", "targets"} <= {key.split(".")[0] for key in overrides}:
        raise InputError("give a SCENARIO, or both --starts and --targets; see `tps-sim scenarios`")
    return {} if scenario is None else scenario, overrides


def _assignment(text: str, flag: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{flag} {text}: write it as KEY=VALUE, such as {example}")
    return key.strip(), value


def varied(text: str) -> tuple[str, list[Any]]:
    from tps_sim.formats.yaml_reader import parse_yaml

    key, values = _assignment(text, "--vary", "world.wind.speed=0,5,10")
    return key, parse_yaml(f"[{values}]", f"--vary {key}")


def safety_factors(text: str) -> list[float]:
    """`1.2,1.5`, `FROM:TO:STEP` with both ends included, or a list of both."""
    factors: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) == 1:
            numbers += [numbers[0], 1.0]
        if (
            len(numbers) != 3
            or not all(map(math.isfinite, numbers))
            or numbers[1] < numbers[0]
            or numbers[2] <= 0
        ):
            raise InputError(
                f"--sf {text}: write a list such as 1.2,1.5, or FROM:TO:STEP such as 1.0:2.0:0.1"
            )
        low, high, step = numbers
        if len(factors) + (high - low) / step >= MOST_FACTORS:
            raise InputError(f"--sf {text}: more factors than the limit of {MOST_FACTORS:,}")
        factors += [round(low + k * step, 10) for k in range(int((high - low) / step + 1e-9) + 1)]
    return factors


def video_settings(
    gif: bool, camera: Camera | None, size: str | None, fps: float | None, speed: float | None
) -> "VideoSettings":
    from tps_sim.validation import validated
    from tps_sim.video.render import VideoSettings

    sides = re.fullmatch(r"(\d{1,9})[xX](\d{1,9})", size or ("640x360" if gif else "1280x720"))
    if not sides:
        raise InputError(f"--size {size}: write it as WIDTHxHEIGHT, such as 1920x1080")
    given = {
        "camera": camera or Camera.follow,
        "size": (int(sides[1]), int(sides[2])),
        "fps": fps if fps is not None else 12.5 if gif else 30.0,
        "speed": speed,
        "gif": gif,
    }
    return validated(VideoSettings, given, "video")


def default_folder(name: str, suffix: str | None = None) -> Path:
    """Under runs/. Without a suffix it is a new one, named after the time."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_-") or "scenario"
    if suffix:
        return Path("runs", f"{stem}-{suffix}")
    stamp = time.strftime("%Y%m%d-%H%M%S")
    folders = (Path("runs", f"{stem}-{stamp}" + f"-{k}" * (k > 1)) for k in count(1))
    return next(folder for folder in folders if not folder.exists())
