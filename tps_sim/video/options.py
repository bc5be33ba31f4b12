"""What a video may be asked to be. The command line reads this before it loads anything heavy."""

from enum import StrEnum


class Camera(StrEnum):
    follow = "follow"
    overview = "overview"
    orbit = "orbit"
    closeup = "closeup"
    audience = "audience"
