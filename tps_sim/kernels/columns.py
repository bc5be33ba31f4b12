"""Column-major, padded arrays with one row per drone, which SIMD loops need."""

import ctypes
from itertools import pairwise

import numpy as np
from numba.core import codegen, config
from numpy.typing import ArrayLike

from tps_sim.common.arrays import Floats, Ints

# Rows at once. It follows the features that Numba compiles for, which also key the cache.
_FEATURES = getattr(config, "CPU_FEATURES", None)
SIMD_WIDTH = (
    8 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 4
)


def as_columns(values: ArrayLike) -> Floats:
    """Copy (n,) or (n, k) values into a column-major array, padded with hidden rows for SIMD.

    Copying or pickling the result loses that layout.
    """
    given = np.asarray(values, float)
    table = zero_columns(*given.shape)
    table[:] = given
    return table


def zero_columns(n: int, count: int | None = None) -> Floats:
    """Return zeros, (n,) or (n, count), in the aligned, padded column-major layout for SIMD."""
    # Never just n, so that Numba sees one layout for every n; odd, to spread out in the cache.
    height = SIMD_WIDTH * ((n // SIMD_WIDTH + 1) | 1)
    room = np.zeros((count or 1) * height + SIMD_WIDTH)
    if count is None:
        return np.ndarray((n,), float, room, bytes_to_alignment(room))
    return np.ndarray((n, count), float, room, bytes_to_alignment(room), (8, 8 * height))


def as_integer_columns(values: Ints) -> Ints:
    """Copy (n, k) integers into the layout of `as_columns`."""
    table = zero_columns(*values.shape).view(np.int64)
    table[:] = values
    return table


def bytes_to_alignment(room: Floats) -> int:
    """Return how many bytes into an array the first address lies that suits a SIMD vector."""
    return -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % (8 * SIMD_WIDTH)


def row_blocks(count: int, parts: int) -> list[tuple[int, int]]:
    """Split `count` rows into nearly equal (begin, end) ranges for threads, at SIMD boundaries."""
    edges = [count * k // parts // SIMD_WIDTH * SIMD_WIDTH for k in range(parts)]
    return list(pairwise([*edges, count]))
