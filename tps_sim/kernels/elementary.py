"""The logarithm and the exponential for SIMD lanes, which the C library would take one by one.

They are within three units in the last place, and give the same bits on every machine.
"""

import math

import numpy as np

from tps_sim.kernels.integer_lanes import bits_of, from_bits
from tps_sim.kernels.jit import inlined

LN2 = math.log(2)
# ln 2 in two parts. The first has so few bits that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_ROUNDER = 1.5 * 2.0**52  # added to a number, it rounds that to an integer in the sum's low bits
_FRACTION_BITS, _FRACTION = np.uint64(52), np.uint64(2**52 - 1)
_ONE, _ROOT_HALF = bits_of(1.0), bits_of(math.sqrt(0.5))
_CARRY = _ONE - _ROOT_HALF  # raises the exponent of a float whose significand is over sqrt 2


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of a finite number of at least 1e-300. NaN passes through.

    With x = 2^n m and m near 1, it is n ln 2 + 2 artanh((m - 1) / (m + 1)), by Taylor's series.
    """
    bits = bits_of(x) + _CARRY
    n, m = float(bits >> _FRACTION_BITS) - 1023.0, from_bits((bits & _FRACTION) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    y = s * s
    y2 = y * y
    low = (2 / 3 + y * (2 / 5)) + y2 * (2 / 7 + y * (2 / 9))
    high = (2 / 11 + y * (2 / 13)) + y2 * ((2 / 15 + y * (2 / 17)) + y2 * (2 / 19))
    return (n * LN2 + (x - x)) + (2.0 * s + (s * y) * (low + (y2 * y2) * high))


@inlined
def exp(x: float) -> float:
    """Return e^x, for x from -700 to 700. NaN passes through.

    With x = n ln 2 + r and r near 0, it is 2^n e^r, by Taylor's series.
    """
    n = (x * (1 / LN2) + _ROUNDER) - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    r2 = r * r
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return (1.0 + (r + r2 * (low + (r2 * r2) * (middle + (r2 * r2) * high)))) * power_of_two(n)


@inlined
def power_of_two(n: float) -> float:
    """Return 2^n, for a whole number n from -1022 to 1023."""
    return from_bits((bits_of(n + _ROUNDER) << _FRACTION_BITS) + _ONE)
