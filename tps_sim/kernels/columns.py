"""Arrays with a row a drone, laid out so that `lanes` can take several rows at once."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tps_sim.common.arrays import Floats

WIDTH = 4  # rows at once


def columns(values: ArrayLike) -> Floats:
    """A copy of (n,) or (n, k) values, laid out column by column, with spare rows out of sight.

    Copying or pickling the result loses that layout.
    """
    given = np.asarray(values, float)
    n, count = len(given), math.prod(given.shape[1:])
    # Never just n, so that Numba sees one layout for every n; odd, to spread out in the cache.
    height = WIDTH * ((n // WIDTH + 1) | 1)
    room = np.zeros(count * height + WIDTH)
    aligned = room[-(room.ctypes.data // room.itemsize) % WIDTH :][: count * height]
    table = aligned.reshape(*given.shape[1:], height).T[:n]
    table[:] = given
    return table


def blocks(count: int, parts: int) -> list[tuple[int, int]]:
    """Rows in nearly equal ranges, which threads can go through abreast without meeting."""
    edges = [count * k // parts // WIDTH * WIDTH for k in range(parts)]
    return list(pairwise([*edges, count]))
