"""Random numbers that are a function of a key and counters.

They need no generator, so they do not depend on the engine, on threads or on the order of calls.
"""

import math

import numpy as np

from tps_sim.kernels.jit import inlined, kernel

GUSTS, SENSORS, BUILD, CLOCKS = range(4)  # independent streams of one seed


def stream_key(seed: int, stream: int) -> int:
    return int(generator(seed, stream).integers(2**63))


def generator(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([stream, seed])


@inlined
def mix(key: int, counter: int) -> int:
    """A new key: the output function of Steele, Lea and Flood's SplitMix64."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def uniform(key: int, counter: int) -> float:
    """Strictly between 0 and 1."""
    return ((mix(key, counter) & (2**52 - 1)) + 0.5) * 2.0**-52


@kernel
def normals(key: int, counter: int) -> tuple[float, float]:
    """Two independent standard normal numbers, by Marsaglia's polar method."""
    own, attempt = mix(key, counter), 0
    while True:
        u, v = 2.0 * uniform(own, attempt) - 1.0, 2.0 * uniform(own, attempt + 1) - 1.0
        squared = u * u + v * v
        if squared < 1.0:
            factor = math.sqrt(-2.0 * math.log(squared) / squared)
            return u * factor, v * factor
        attempt += 2
