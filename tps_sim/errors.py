"""The errors that users are meant to see. The command line turns each into an exit code."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input. The message names the cause and the place. Exit code 2."""


class SpacingError(InputError):
    """Two points of one formation are within SF x R_col, so only a smaller SF can be planned."""


class NoPlanError(RuntimeError):
    """The planner found no plan. Exit code 3.

    Attributes:
        drones: Indices of the drones that block each other.
    """

    def __init__(self, message: str, drones: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.drones = tuple(drones)
