"""What a controller must offer."""

from typing import Protocol

from tps_sim.common.arrays import Floats, Reference


class Controller(Protocol):
    """A flight builds a new one as `Class(vehicle, count, dt, **options)`."""

    def compute(self, observation: Floats, reference: Reference) -> Floats:
        """RPMs, (n, 4), from gym-pybullet-drones' observation, (n, 20). Called every dt."""
        ...
