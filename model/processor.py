"""Some of the processor's instructions for which Numba has no name. None changes a result."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from lanefree.model.arrays import Floats

_AHEAD_BYTES = 2048


def root(x: float) -> float:
    """The square root. `math.sqrt` under a condition would keep its loop from being vectorized."""
    return math.sqrt(x)


def either(condition: bool, yes: float, no: float) -> float:
    """Without a branch, for a condition that the processor cannot foresee."""
    return yes if condition else no


def fetch_ahead(row: Floats, writing: bool) -> None:
    """Ask early for what follows this row. If another core has it, waiting for it takes longer than the work on it."""


@lower_builtin(root, types.float64)
def _root(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [arguments[0].type]), arguments)


@lower_builtin(either, types.boolean, types.float64, types.float64)
def _either(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    word = ir.IntType(64)
    mask, (yes, no) = builder.sext(arguments[0], word), (builder.bitcast(value, word) for value in arguments[1:])
    return builder.bitcast(builder.xor(no, builder.and_(mask, builder.xor(yes, no))), ir.DoubleType())


@lower_builtin(fetch_ahead, types.Array, types.BooleanLiteral)
def _fetch_ahead(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (row, writing), word = signature.args, ir.IntType(32)
    # An address beyond the table does no harm.
    address = cgutils.pointer_add(builder, context.make_array(row)(context, builder, arguments[0]).data, _AHEAD_BYTES)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, word(int(writing.literal_value)), word(3), word(1)])
    return context.get_dummy_value()


type_callable(root)(lambda _context: lambda x: types.float64)
type_callable(either)(lambda _context: lambda condition, yes, no: types.float64)
type_callable(fetch_ahead)(
    lambda _context: lambda row, writing: types.none if isinstance(writing, types.BooleanLiteral) else None
)
