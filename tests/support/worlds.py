"""Seeded worlds and crowds like those of the public missions, as scenario keys."""

import numpy as np

CRAZYFLIES = {
    "vehicle": "crazyflie",
    "limits": {"v_max": 1, "a_max": 2},
    "safety": {"r_col": 0.3, "safety_factor": 1, "vertical_stretch": 2},
}


def box(centre, size):
    return {"box": {"centre": [float(x) for x in centre], "size": [float(x) for x in size]}}


def keys(starts, targets, low, high, obstacles=(), **settings):
    points = {"starts": np.asarray(starts).tolist(), "targets": np.asarray(targets).tolist()}
    airspace = {"min": list(low), "max": list(high)}
    return CRAZYFLIES | points | {"airspace": airspace, "obstacles": list(obstacles)} | settings


def forest(seed):
    """Ten drones swap sides of a ring, through 40 square trunks as tall as their room."""
    rng, angle = np.random.default_rng(seed), np.arange(10) * np.pi / 5
    ring = np.column_stack([4 * np.cos(angle), 4 * np.sin(angle), np.ones(10)])
    trees = []
    while len(trees) < 40:
        centre = rng.uniform(-4.75, 4.75, 2)
        if np.abs(ring[:, :2] - centre).max(axis=1).min() > 0.75:
            trees.append(box([*centre, 1.25], [0.5, 0.5, 2.5]))
    return keys(ring, ring * [-1, -1, 1], [-5, -5, 0], [5, 5, 2.5], trees)


def maze(seed, flat=False):
    """Five drones each way through a maze of 4 x 4 cells, with lanes of 0.5 m and one way through.

    In a flat one all fly at one height, so that two cannot pass in a lane.
    """
    rng, wall = np.random.default_rng(seed), np.ones((9, 9), bool)
    trail, wall[1, 1] = [np.array([1, 1])], False
    while trail:
        ahead = trail[-1] + 2 * rng.permutation([[1, 0], [-1, 0], [0, 1], [0, -1]])
        unseen = [cell for cell in ahead if 0 < cell.min() <= cell.max() < 8 and wall[tuple(cell)]]
        if unseen:
            wall[tuple(unseen[0])] = wall[tuple((unseen[0] + trail[-1]) // 2)] = False
        trail = [*trail, unseen[0]] if unseen else trail[:-1]
    wall[0, 1] = wall[8, 7] = False
    blocks = [box([*cell / 2, 1.25], [0.5, 0.5, 2.5]) for cell in np.argwhere(wall)]
    starts = np.array([[x, y, 1] for x in (-1, 5) for y in (1, 1.5, 2, 2.5, 3)])
    low, high = (1, 1) if flat else (0, 2.5)
    return keys(starts, starts[::-1], [-2, -0.3, low], [6, 4.3, high], blocks)


def dmpc_cube(seed, count=20):
    """Luis and Schoellig's: 4 m^3, with points 0.35 m apart once heights are halved."""
    rng, side, sets = np.random.default_rng(seed), 4 ** (1 / 3), ([], [])
    low, high = [-side / 2, -side / 2, 0.2], [side / 2, side / 2, side + 0.2]
    for points in sets:
        while len(points) < count:
            point = rng.uniform(low, high)
            if all(np.linalg.norm((point - other) / [1, 1, 2]) > 0.3501 for other in points):
                points.append(point)
    safety = {"r_col": 0.35, "safety_factor": 1, "vertical_stretch": 2}
    return keys(*sets, low, high, limits={"v_max": 2, "a_max": 1}, safety=safety)


def field(seed, drones=500, obstacles=200):
    """A block of drones crosses 100 m of trunks, walls and balls, each to a random place beyond."""
    rng = np.random.default_rng(seed)
    block = np.indices((drones // 100, 25, 4)).reshape(3, -1).T * 3.0 + [0, -36, 2]
    shapes = []
    for k, (x, y) in enumerate(rng.uniform([20, -45], [120, 45], (obstacles, 2)).tolist()):
        size = rng.uniform(1, 4)
        trunk = {"cylinder": {"centre": [x, y, 8], "radius": size / 3, "height": 16}}
        ball = {"sphere": {"centre": [x, y, rng.uniform(2, 12)], "radius": size / 2}}
        shapes.append([trunk, box([x, y, 8], [size / 2, size, 16]), trunk, ball][k % 4])
    outdoors = {"vehicle": "x500", "limits": {"v_max": 5, "a_max": 3}, "safety": {}}
    targets = np.add(rng.permutation(block), [128, 0, 0])
    return keys(block, targets, [-10, -45, 0], [150, 45, 15], shapes, **outdoors)
