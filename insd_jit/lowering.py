"""Short LLVM code for what kernels do most: indexing a record's arrays, and calling one another.

numba's general code for these is long, and must be printed, parsed, linked and optimised away again.
All else is left to numba. This uses its internals, so `registry.py` tries it first.
"""

import math
from collections import Counter
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ir import UNDEFINED, Assign, StaticSetItem
from numba.core.lowering import Lower

from insd_jit.inference import memoised

# The library and the description of each compiled kernel, by the callable that numba files it under.
KERNELS: dict[Any, tuple[Any, Any]] = {}


class KernelLower(Lower):
    def init(self) -> None:
        super().init()
        # What only the first block assigns, as it does the arguments, needs no place on the stack.
        assigned = {
            label: [assignment.target.name for assignment in block.find_insts(Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for names in assigned.values() for name in names)
        self._singly_assigned_vars |= {name for name in assigned[self.firstblk] if counts[name] == 1}

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, StaticSetItem) and self._is_simple(inst.target, inst.index_var):
            self.lower_setitem(inst.target, inst.index_var, inst.value, self.fndesc.calltypes[inst])
        else:
            super().lower_inst(inst)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> None:
        array = self.typeof(target.name)
        if self._is_simple(target, index) and len(_parts(self.typeof(index.name))) == array.ndim:
            given = self._cast_var(value, signature.args[2])
            element = self.context.cast(self.builder, given, signature.args[2], array.dtype)
            self.context.pack_value(self.builder, array.dtype, element, self._address(target, index))
        else:
            super().lower_setitem(target, index, value, signature)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if self._is_simple(expr.value, index):
                found = self.fndesc.calltypes[expr].return_type
                return self.context.cast(self.builder, self._item(expr.value, index, found), found, kind)
        elif expr.op == "getattr" and isinstance(kind, types.NestedArray):
            record = self.typeof(expr.value.name)
            if isinstance(record, types.Record):
                element, offset = self.context.get_data_type(kind.dtype), record.offset(expr.attr)
                first = cgutils.get_record_member(
                    self.builder, self.loadvar(expr.value.name), offset, element
                )
                return self._view(kind, first, kind, 0)
        return super().lower_expr(kind, expr)

    def _is_simple(self, array: Any, index: Any) -> bool:
        """Whether the array's shape is part of its type, and the index is one integer or several."""
        if self.context.enable_boundscheck or not isinstance(self.typeof(array.name), types.NestedArray):
            return False
        parts = () if index is None else _parts(self.typeof(index.name))
        return bool(parts) and all(isinstance(part, types.Integer) for part in parts)

    def _item(self, array: Any, index: Any, kind: Any) -> Any:
        whole, axes = self.typeof(array.name), len(_parts(self.typeof(index.name)))
        address = self._address(array, index)
        if axes < whole.ndim:
            return self._view(kind, address, whole, axes)
        return self.context.unpack_value(self.builder, whole.dtype, address)

    def _address(self, array: Any, index: Any) -> Any:
        builder, whole, kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        value = self.loadvar(index.name)
        values = cgutils.unpack_tuple(builder, value) if isinstance(kind, types.BaseTuple) else [value]
        offset = None
        for axis, part in enumerate(_parts(kind)):
            at = self.context.cast(builder, values[axis], part, types.intp)
            if part.signed and getattr(part, "literal_value", -1) < 0:
                from_end = builder.add(at, at.type(whole.shape[axis]))
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), from_end, at)
            if axis < whole.ndim - 1:
                at = builder.mul(at, at.type(math.prod(whole.shape[axis + 1 :])))
            offset = at if offset is None else builder.add(offset, at)
        data = self.context.data_model_manager[whole].get(builder, self.loadvar(array.name), "data")
        return builder.gep(data, [offset])

    def _view(self, kind: Any, first: Any, whole: Any, axis: int) -> Any:
        """An array of the axes of `whole` from `axis` on. All but its address is constant."""
        model, shape = self.context.data_model_manager[kind], whole.shape[axis:]
        known = {
            "nitems": math.prod(shape),
            "itemsize": whole.size,
            "shape": shape,
            "strides": whole.strides[axis:],
        }
        constant = ir.Constant(model.get_value_type(), [known.get(field) for field in model._fields])
        return model.set(self.builder, constant, first, "data")

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        """numba first tries three ways to use a constant operand, even if it has noted none."""
        if expr.static_lhs is not UNDEFINED or expr.static_rhs is not UNDEFINED:
            return super().lower_binop(kind, expr, operation)
        signature, typing = self.fndesc.calltypes[expr], memoised(self.context.typing_context)
        operands = tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        function = typing.resolve_value_type(operation)
        lower = self.context.get_function(
            function, typing.resolve_function_type(function, signature.args, {})
        )
        return self.context.cast(self.builder, lower(self.builder, operands), signature.return_type, kind)

    def _lower_call_normal(self, function: Any, expr: Any, signature: Any) -> Any:
        callee = isinstance(function, types.Function) and KERNELS.get(function.get_impl_key(signature))
        # The status of an optional result, or of a call in a `try`, is more than success or failure.
        if not callee or isinstance(signature.return_type, types.Optional) or self._is_in_try:
            return super()._lower_call_normal(function, expr, signature)
        library, description = callee
        self.library.add_linking_library(library)
        arguments = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
        target = self.context.declare_function(self.module, description)
        return self._call(target, description, arguments)

    @property
    def _is_in_try(self) -> bool:
        return hasattr(self.builder, "_in_try_block")

    def _call(self, target: Any, description: Any, arguments: Any) -> Any:
        """The callee leaves any exception just where this kernel's own caller will look for it."""
        builder, convention = self.builder, self.call_conv
        with builder.goto_entry_block():
            result = builder.alloca(convention.get_return_type(description.restype).pointee)
        flat = convention._get_arg_packer(description.argtypes).as_arguments(builder, arguments)
        status = builder.call(target, [result, convention._get_excinfo_argument(self.function), *flat])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            builder.ret(status)
        return self.context.get_returned_value(builder, description.restype, builder.load(result))


def _parts(index: Any) -> tuple[Any, ...]:
    return tuple(index) if isinstance(index, types.BaseTuple) else (index,)
