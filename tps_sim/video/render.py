"""A flight's log to a video."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Self

from PIL import Image
from pydantic import Field, model_validator

from tps_sim.common.arrays import Progress
from tps_sim.errors import InputError
from tps_sim.formats.atomic import atomic_file
from tps_sim.model.results import FlightResult
from tps_sim.model.settings.base import Positive, Section
from tps_sim.video.camera import Director
from tps_sim.video.encoder import encode
from tps_sim.video.options import Camera
from tps_sim.video.painter import Painter

CLOSEUP_SECONDS, CLOSEUP_SPEED = 1.5, 0.2
MOST_FRAMES = 500_000

Side = Annotated[int, Field(ge=64, le=4096, multiple_of=2)]  # H.264 needs even sides


class VideoSettings(Section):
    camera: Camera = Camera.follow
    size: tuple[Side, Side] = (1280, 720)
    fps: Annotated[float, Field(ge=1, le=240)] = 30.0
    speed: Positive | None = None  # seconds of flight in a second of video; None suits the camera
    gif: bool = False

    @model_validator(mode="after")
    def _playable(self) -> Self:
        if self.gif and self.fps > 50:
            raise ValueError("a GIF plays at most 50 frames a second")
        return self

    @property
    def file_name(self) -> str:
        return "flight.gif" if self.gif else "flight.mp4"


def write_video(
    result: FlightResult, path: Path, settings: VideoSettings, progress: Progress | None = None
) -> None:
    suffix = Path(settings.file_name).suffix
    if path.suffix.lower() != suffix:
        raise InputError(f"{path}: the name of this video must end in {suffix}")
    stream = frames(result, settings, progress)
    with atomic_file(path) as scratch:
        encode(stream, scratch, settings.size, settings.fps)


def frames(
    result: FlightResult, settings: VideoSettings, progress: Progress | None = None
) -> Iterator[Image.Image]:
    begin, end = result.log.t[[0, -1]]
    closeup, moment = settings.camera is Camera.closeup, result.summary.closest_time
    speed = settings.speed or (CLOSEUP_SPEED if closeup else 1.0)
    step = speed / settings.fps
    if closeup:
        if moment is None:
            raise InputError("the close-up needs a closest pair, and this flight has none")
        lead = (
            min(CLOSEUP_SECONDS / 2, moment - begin) // step * step
        )  # a frame falls on the moment
        begin, end = moment - lead, min(end, moment + CLOSEUP_SECONDS / 2)
    count = math.floor((end - begin) / step + 1e-6) + 1
    if count > MOST_FRAMES:
        raise InputError(
            f"that is {count:,} frames, and the limit is {MOST_FRAMES:,}; raise the speed"
        )
    painter = Painter(result, settings.size, speed)
    director = Director(result, settings.camera, settings.size[0] / settings.size[1])

    def painted() -> Iterator[Image.Image]:
        for k in range(count):
            t = begin + k * step
            yield painter.frame(t, t - step, director.view(t))
            if progress:
                progress(k + 1, count)

    return painted()
