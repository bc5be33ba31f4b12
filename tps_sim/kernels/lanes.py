"""A Numba extension for SIMD: loops written for one drone run on several at once.

In `for i in simd_rows(begin, end)`, i stands for WIDTH rows at once, `table[i, column]` for their
numbers, and arithmetic on those is done in the lanes of the processor's vector registers. Each lane
gets exactly the result that its drone would get alone. An `if` cannot differ between lanes, so it
does not compile: use `where`, and `anywhere` to skip rare work, which may go row by row in a loop
over `rows_of`. Uncompiled, it is a plain loop.

Only arrays made by `columns` may be indexed so. LLVM does not vectorise these loops by itself,
because it cannot tell that their many arrays do not overlap.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typeconv import Conversion
from numba.core.types.common import SimpleIteratorType
from numba.core.types.containers import BaseTuple, Tuple
from numba.core.types.misc import EphemeralPointer, literal
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

from tps_sim.kernels.columns import SIMD_WIDTH


def simd_rows(begin: int, end: int) -> range:
    """Like `range` over rows; when compiled, each iteration handles several rows by SIMD.

    The range must be a whole table or one of its thread blocks. The last lanes may be padding.
    """
    return range(begin, end)


def where(condition: bool, then: float, otherwise: float) -> float:
    """Return `then` if the condition holds, else `otherwise`; in a SIMD loop, lane by lane."""
    return then if condition else otherwise


def anywhere(condition: bool) -> bool:
    """Return whether the condition holds in any SIMD lane; outside a SIMD loop, the condition."""
    return condition


def rows_of(group: int, end: int) -> range:
    """Return the single rows, below `end`, for which the index of a SIMD loop stands."""
    return range(group, min(group + 1, end))


def is_below(group: int, end: int) -> bool:
    """Return, lane by lane, whether a row is below `end`, and so is no padding."""
    return group < end


def is_between(group: int, begin: int, end: int) -> bool:
    """Return, lane by lane, whether a row is one of those from `begin` up to `end`."""
    return begin <= group < end


def least_lane(value: float) -> float:
    """Return the least of a SIMD value's lanes, none of which may be NaN."""
    return value


class _SimdType(types.Type):
    """The Numba type of a SIMD vector of `element`s. A scalar that fits converts to it."""

    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """Tell Numba that a scalar of the matching kind converts safely to this type."""
        single = (types.Float, types.Integer) if self == NUMBERS else type(self.element)
        return Conversion.safe if isinstance(other, single) else None

    def unify(self, context: Any, other: Any) -> Any:
        """Return this type as the common type of it and a matching scalar, else None."""
        return self if self.can_convert_from(context, other) else None


class _RowGroupType(types.Type):
    """The Numba type of a SIMD loop's index: a group of rows, held as the index of the first."""


class _RowIteratorType(SimpleIteratorType):
    """The Numba type of the iterator that `simd_rows` returns."""

    pass


NUMBERS = _SimdType("lanes", types.float64)
TRUTHS = _SimdType("lane_truths", types.boolean)
INTEGERS = _SimdType("lane_integers", types.uint64)  # `integer_lanes` defines their arithmetic
GROUP = _RowGroupType("lane_rows")
GROUPS = _RowIteratorType("simd_rows", GROUP)
_CELL = Tuple((GROUP, types.intp))
# The tables that a SIMD loop can index: the type of the index, and that of the values.
_TABLES = {
    types.float64[::1]: (GROUP, NUMBERS),
    types.float64[:, :]: (_CELL, NUMBERS),
    types.int64[:, :]: (_CELL, INTEGERS),
}
_DOUBLES = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    """Tells Numba to represent a SIMD value as an LLVM vector."""

    def __init__(self, manager: Any, wide: _SimdType) -> None:
        element = manager.lookup(wide.element).get_value_type()
        super().__init__(manager, wide, ir.VectorType(element, SIMD_WIDTH))


@register_model(_RowGroupType)
class _RowGroupModel(models.PrimitiveModel):
    """Tells Numba to represent a group of rows as one integer."""

    def __init__(self, manager: Any, group: _RowGroupType) -> None:
        super().__init__(manager, group, cgutils.intp_t)


@register_model(_RowIteratorType)
class _RowIteratorModel(models.StructModel):
    """Tells Numba to represent the `simd_rows` iterator as its next row and its end."""

    def __init__(self, manager: Any, groups: _RowIteratorType) -> None:
        members = [("next", EphemeralPointer(types.intp)), ("end", types.intp)]
        super().__init__(manager, groups, members)


def register_operation(function: Any, result: Any, *parameters: Any, wide: bool = True) -> Any:
    """Return a decorator that registers an LLVM code emitter as Numba's version of `function`.

    If `wide`, it applies only to calls with a SIMD argument; otherwise only to calls without.
    """

    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if (
                len(arguments) == len(parameters)
                and wide == any(isinstance(each, _SimdType) for each in arguments)
                and all(map(self.context.can_convert, arguments, parameters))
            ):
                return signature(result, *parameters)
            return None

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        infer_global(function)(Typing)
        lower_builtin(function, *parameters)(lambda _, code, __, values: emit(code, *values))
        return emit

    return register


@lower_cast(types.Number, _SimdType)
@lower_cast(types.Boolean, _SimdType)
def _broadcast(context: Any, code: Any, single: Any, wide: _SimdType, value: Any) -> Any:
    """Emit code that copies a scalar into every lane of a SIMD vector."""
    return _splat(code, context.cast(code, value, single, wide.element))


def _splat(code: Any, value: Any) -> Any:
    """Emit code for a vector that has one LLVM value in every lane."""
    lanes = ir.VectorType(value.type, SIMD_WIDTH)(ir.Undefined)
    for lane in range(SIMD_WIDTH):
        lanes = code.insert_element(lanes, value, cgutils.int32_t(lane))
    return lanes


def llvm_intrinsic(name: str) -> Callable[[Any, Any], Any]:
    """Return a code emitter that calls the named LLVM intrinsic, such as `sqrt`, on a vector."""

    def emit(code: Any, x: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        known = cgutils.get_or_insert_function(code.module, kind, f"llvm.{name}.v{SIMD_WIDTH}f64")
        return code.call(known, [x])

    return emit


def _define_arithmetic() -> None:
    """Register arithmetic, comparisons, maths functions and `where` for SIMD values with Numba."""
    names = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in names.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            register_operation(function, NUMBERS, NUMBERS, NUMBERS)(
                getattr(ir.IRBuilder, instruction)
            )
    for name, sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
        register_operation(getattr(operator, name), TRUTHS, NUMBERS, NUMBERS)(
            lambda code, a, b, sign=sign: code.fcmp_ordered(sign, a, b)
        )
    for function, sign in ((min, "<"), (max, ">")):  # as Python's: the first, unless it is beaten
        register_operation(function, NUMBERS, NUMBERS, NUMBERS)(
            lambda code, a, b, sign=sign: code.select(code.fcmp_ordered(sign, b, a), b, a)
        )
    for unary, name in ((abs, "fabs"), (math.sqrt, "sqrt"), (math.sin, "sin"), (math.cos, "cos")):
        register_operation(unary, NUMBERS, NUMBERS)(llvm_intrinsic(name))
    register_operation(operator.neg, NUMBERS, NUMBERS)(ir.IRBuilder.fneg)
    register_operation(operator.pow, NUMBERS, NUMBERS, literal(2))(
        lambda code, x, _: code.fmul(x, x)
    )
    register_operation(anywhere, types.boolean, types.boolean, wide=False)(lambda _, truth: truth)
    register_operation(operator.and_, TRUTHS, TRUTHS, TRUTHS)(ir.IRBuilder.and_)
    register_operation(where, NUMBERS, TRUTHS, NUMBERS, NUMBERS)(ir.IRBuilder.select)
    register_operation(where, types.float64, types.boolean, *[types.float64] * 2, wide=False)(
        ir.IRBuilder.select
    )


_define_arithmetic()


@register_operation(anywhere, types.boolean, TRUTHS)
def _any_lane(code: Any, truths: Any) -> Any:
    """Emit code for `anywhere`: whether any lane of a boolean vector is true."""
    mask = code.bitcast(truths, ir.IntType(SIMD_WIDTH))
    return code.icmp_unsigned("!=", mask, mask.type(0))


@register_operation(rows_of, types.range_state64_type, GROUP, types.intp, wide=False)
def _range_of_group(code: Any, first: Any, end: Any) -> Any:
    """Emit code for `rows_of`: the start, stop and step of a range."""
    stop = code.add(first, first.type(SIMD_WIDTH))
    stop = code.select(code.icmp_signed("<", stop, end), stop, end)
    code.assume(code.icmp_signed(">=", first, first.type(0)))  # so no index wraps around
    return cgutils.pack_struct(code, [first, stop, first.type(1)])


@register_operation(is_below, TRUTHS, GROUP, types.intp, wide=False)
def _lanes_below(code: Any, first: Any, end: Any) -> Any:
    """Emit code for `is_below`: which lanes of a group hold rows before `end`."""
    count = code.sitofp(code.sub(end, first), _DOUBLES.element)
    return code.fcmp_ordered("<", _DOUBLES([*map(float, range(SIMD_WIDTH))]), _splat(code, count))


@register_operation(is_between, TRUTHS, GROUP, types.intp, types.intp, wide=False)
def _lanes_between(code: Any, first: Any, begin: Any, end: Any) -> Any:
    """Emit code for `is_between`."""
    return code.xor(_lanes_below(code, first, begin), _lanes_below(code, first, end))


@register_operation(least_lane, types.float64, NUMBERS)
def _least_of_lanes(code: Any, lanes: Any) -> Any:
    """Emit code for `least_lane`, which halves the number of candidates at each turn."""
    indices, apart = ir.VectorType(cgutils.int32_t, SIMD_WIDTH), SIMD_WIDTH
    while apart := apart // 2:
        other = code.shuffle_vector(lanes, lanes, indices([k ^ apart for k in range(SIMD_WIDTH)]))
        lanes = code.select(code.fcmp_ordered("<", other, lanes), other, lanes)
    return code.extract_element(lanes, cgutils.int32_t(0))


@infer_global(simd_rows)
class _SimdRowsTyping(AbstractTemplate):
    """Tells Numba the argument and result types of `simd_rows`."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        return signature(GROUPS, types.intp, types.intp)


@lower_builtin(simd_rows, types.intp, types.intp)
def _make_row_iterator(context: Any, code: Any, _: Any, values: Any) -> Any:
    """Emit code that creates the iterator for `simd_rows(begin, end)`."""
    groups = context.make_helper(code, GROUPS)
    groups.next, groups.end = cgutils.alloca_once_value(code, values[0]), values[1]
    return groups._getvalue()


@lower_builtin("iternext", GROUPS)
@iternext_impl(RefType.UNTRACKED)
def _next_group(context: Any, code: Any, _: Any, values: Any, result: Any) -> None:
    """Emit code that yields the next group of rows in a `simd_rows` loop."""
    groups = context.make_helper(code, GROUPS, values[0])
    first = code.load(groups.next)
    result.set_valid(code.icmp_signed("<", first, groups.end))
    result.yield_(first)
    code.store(code.add(first, cgutils.intp_t(SIMD_WIDTH)), groups.next)


def _is_simd_index(table: Any, index: Any) -> bool:
    """Return whether these types are those of `table[i]` or `table[i, column]` in a SIMD loop."""
    row, *rest = (list(index) if isinstance(index, BaseTuple) else [index]) or [None]
    whole = all(isinstance(column, types.Integer) for column in rest)
    return row == GROUP and whole and table in _TABLES and table.ndim == 1 + len(rest)


@infer_global(operator.getitem)
class _GetItemTyping(AbstractTemplate):
    """Tells Numba that indexing an array with a group of rows gives a SIMD vector."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        table, index = arguments
        if _is_simd_index(table, index):
            return signature(_TABLES[table][1], table, _TABLES[table][0])
        return None


@infer_global(operator.setitem)
class _SetItemTyping(AbstractTemplate):
    """Tells Numba that a SIMD vector can be assigned to an array at a group of rows."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        table, index, _ = arguments
        if _is_simd_index(table, index):
            return signature(types.none, table, *_TABLES[table])
        return None


def _address(context: Any, code: Any, kinds: Any, values: Any) -> Any:
    """Emit code for the pointer to a group of rows in one column, checking the array's layout."""
    row, *rest = [values[1]] if kinds[1] == GROUP else cgutils.unpack_tuple(code, values[1])
    table = context.make_array(kinds[0])(context, code, values[0])
    step = code.extract_value(table.strides, 0)
    with cgutils.if_unlikely(code, code.icmp_signed("!=", step, table.itemsize)):
        context.call_conv.return_user_exc(code, TypeError, ("lanes need a table of `columns`",))
    top = cgutils.get_item_pointer(context, code, kinds[0], table, [cgutils.intp_t(0), *rest])
    vector = context.get_value_type(_TABLES[kinds[0]][1])
    return code.bitcast(code.gep(top, [row]), vector.as_pointer())


def _load_vector(context: Any, code: Any, call: Any, values: Any) -> Any:
    """Emit code that loads a SIMD vector from a group of rows in an array."""
    return code.load(_address(context, code, call.args, values), align=8)


def _store_vector(context: Any, code: Any, call: Any, values: Any) -> Any:
    """Emit code that stores a SIMD vector to a group of rows in an array."""
    code.store(values[2], _address(context, code, call.args, values), align=8)
    return context.get_dummy_value()


for _table, (_index, _values) in _TABLES.items():
    lower_builtin(operator.getitem, _table, _index)(_load_vector)
    lower_builtin(operator.setitem, _table, _index, _values)(_store_vector)
