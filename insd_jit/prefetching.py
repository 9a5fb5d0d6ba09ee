"""A hint that a row will soon be needed. The processor does not foresee a stream as slow as a filter's."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from insd_jit import CACHE_LINE

_BYTE, _INT = ir.IntType(8), ir.IntType(32)
# LLVM's arguments: for reading, into the nearest cache, as data.
_KIND = _INT(0), _INT(3), _INT(1)


def prefetch(array: np.ndarray, index: int) -> None:
    """The index may lie past the end, since a hint touches nothing."""


type_callable(prefetch)(lambda _: lambda array, index: types.none if isinstance(array, types.Array) else None)


@lower_builtin(prefetch, types.Array, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    size = builder.extract_value(array.strides, 0)
    row = builder.gep(builder.bitcast(array.data, _BYTE.as_pointer()), [builder.mul(arguments[1], size)])
    kind = ir.FunctionType(ir.VoidType(), [row.type, _INT, _INT, _INT])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    with cgutils.for_range_slice(builder, size.type(0), size, size.type(CACHE_LINE)) as (offset, _):
        builder.call(hint, [builder.gep(row, [offset]), *_KIND])
    return context.get_dummy_value()
