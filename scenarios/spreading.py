"""Choosing a number of points from many, as far apart as can be found."""

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Floats, Ints

PRECISION = 1e-3  # of the spacing, as a share of it


def samples_for(count: int) -> int:
    """Enough that a chosen point is off its best place by a small part of the spacing."""
    return min(max(20_000, 40 * count), max(1_000_000, 10 * count))


def chosen(samples: Floats, count: int) -> Floats:
    """Exactly `count` of the samples, by `spread`."""
    points = samples[spread(samples, count)[0]]
    return points[without_surplus(points, count)]


def spread(samples: Floats, count: int) -> tuple[Ints, float]:
    """At least `count` of the samples, and seldom many more, with a distance that all pairs keep.

    Each sample in turn is taken unless one that was taken is too near, so those that matter most
    should come first. The distance is the largest found at which enough are taken. No one pair can
    then be much closer than the rest, and shrink a shape that is scaled to its closest pair.

    Args:
        samples: (k, d), with at least `count` different ones.
    """
    tree = KDTree(samples)
    low, high = 0.0, float(np.linalg.norm(np.ptp(samples, axis=0)))
    best = np.sort(np.unique(samples, axis=0, return_index=True)[1])
    for _ in range(60):
        if high - low <= PRECISION * high:
            break
        distance = (low + high) / 2
        taken = _taken(tree, distance, 2 * count)
        if len(taken) < count:
            high = distance
        else:
            low, best = distance, taken
    return best, low


def _taken(tree: KDTree, distance: float, most: int) -> Ints:
    free = bytearray(b"\1" * tree.n)  # whose `find` is a quick search
    view = np.frombuffer(free, np.uint8)
    taken: list[int] = []
    while len(taken) <= most and (k := free.find(1, taken[-1] if taken else 0)) >= 0:
        taken.append(k)
        view[tree.query_ball_point(tree.data[k], distance, return_sorted=False)] = 0
    return np.array(taken)


def without_surplus(points: Floats, count: int, kept: int = 0) -> Ints:
    """The indices of `count` of the points. Those in the thick of others go, far from each other.

    Args:
        kept: So many of the first go only if there are no others.
    """
    surplus = len(points) - count
    if not surplus:
        return np.arange(count)
    crowding = KDTree(points).query(points, k=min(5, len(points)))[0].sum(axis=1)
    crowded = np.argsort(np.where(np.arange(len(points)) < kept, np.inf, crowding), kind="stable")
    candidates = np.sort(crowded[: max(surplus, min(len(points) - kept, len(points) // 2))])
    dropped = candidates[((np.arange(surplus) + 0.5) * len(candidates) / surplus).astype(int)]
    return np.setdiff1d(np.arange(len(points)), dropped)
