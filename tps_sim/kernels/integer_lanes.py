"""Unsigned 64-bit integers in SIMD lanes, for hashes and for the bits of a float.

They wrap around, and have `+`, `*`, `^`, `&`, `<<` and `>>`. `float` converts them, and
`math.floor` of a SIMD value gives them. As in `lanes`, the same code also runs on one number.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from tps_sim.kernels.columns import SIMD_WIDTH
from tps_sim.kernels.lanes import (
    INTEGERS,
    NUMBERS,
    TRUTHS,
    llvm_intrinsic,
    register_operation,
    where,
)

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_WORDS, _DOUBLES = ir.VectorType(_WORD, SIMD_WIDTH), ir.VectorType(_DOUBLE, SIMD_WIDTH)


def unsigned(value: Any) -> Any:
    """Return an integer's 64 bits as an unsigned integer."""
    return np.uint64(int(value) % 2**64)


def signed(value: Any) -> int:
    """Return an unsigned integer's 64 bits as a signed integer, as tables hold them."""
    return int(np.uint64(value).view(np.int64))


def bits_of(value: float) -> Any:
    """Return the IEEE 754 bits of a float, as an unsigned integer."""
    return np.float64(value).view(np.uint64)


def from_bits(bits: Any) -> float:
    """Return the float that has these IEEE 754 bits."""
    return float(np.uint64(bits).view(np.float64))


def _define_operations() -> None:
    """Register the arithmetic and the conversions with Numba."""
    names = {"add": "add", "mul": "mul", "xor": "xor", "and_": "and_"}
    for name, instruction in (names | {"lshift": "shl", "rshift": "lshr"}).items():
        register_operation(getattr(operator, name), INTEGERS, INTEGERS, INTEGERS)(
            getattr(ir.IRBuilder, instruction)
        )
    register_operation(where, INTEGERS, TRUTHS, INTEGERS, INTEGERS)(ir.IRBuilder.select)
    register_operation(float, NUMBERS, INTEGERS)(lambda code, x: code.sitofp(x, _DOUBLES))
    for function, wide, single in (
        (unsigned, (INTEGERS, INTEGERS, _WORDS), (types.uint64, types.int64, _WORD)),
        (signed, (INTEGERS, INTEGERS, _WORDS), (types.int64, types.uint64, _WORD)),
        (bits_of, (INTEGERS, NUMBERS, _WORDS), (types.uint64, types.float64, _WORD)),
        (from_bits, (NUMBERS, INTEGERS, _DOUBLES), (types.float64, types.uint64, _DOUBLE)),
    ):
        for result, parameter, kind in (wide, single):
            register_operation(function, result, parameter, wide=kind in (_WORDS, _DOUBLES))(
                lambda code, x, kind=kind: code.bitcast(x, kind)
            )


_define_operations()


@register_operation(math.floor, INTEGERS, NUMBERS)
def _floor(code: Any, x: Any) -> Any:
    """Emit code for `math.floor`. It gives 0 for NaN, and for a number too large to convert."""
    fits = code.fcmp_ordered("<", llvm_intrinsic("fabs")(code, x), _DOUBLES([2.0**62] * SIMD_WIDTH))
    return code.fptosi(llvm_intrinsic("floor")(code, code.select(fits, x, _DOUBLES(None))), _WORDS)
