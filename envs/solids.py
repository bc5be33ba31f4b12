"""Obstacles as fixed bodies in a PyBullet world."""

from collections.abc import Sequence

from tps_sim.common.quiet import pybullet
from tps_sim.model.settings.obstacles import Box, Cylinder, Obstacle, Sphere


def add_obstacles(obstacles: Sequence[Obstacle], client: int, lift: float) -> None:
    """`lift` is the height in that world of our z = 0. Shapes of one size are made once."""
    p, shapes = pybullet(), {}
    for obstacle in obstacles:
        kind, size = _geometry(obstacle.shape)
        key = kind, *size.values()
        if key not in shapes:
            shapes[key] = p.createCollisionShape(kind, **size, physicsClientId=client)
        x, y, z = obstacle.shape.centre
        # A plain rigid body costs a step far less than a multibody does.
        p.createMultiBody(
            0, shapes[key], -1, (x, y, z + lift), useMaximalCoordinates=True, physicsClientId=client
        )


def _geometry(shape: Box | Cylinder | Sphere) -> tuple[int, dict[str, object]]:
    p = pybullet()
    if isinstance(shape, Box):
        return p.GEOM_BOX, {"halfExtents": tuple(side / 2 for side in shape.size)}
    if isinstance(shape, Cylinder):
        return p.GEOM_CYLINDER, {"radius": shape.radius, "height": shape.height}
    return p.GEOM_SPHERE, {"radius": shape.radius}
