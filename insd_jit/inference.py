"""Type inference that remembers. This uses numba's internals, so `registry.py` tries it first."""

import functools
from typing import Any

from numba import types


class MemoisedContext:
    """numba's typing context tries dozens of templates for each `a + b`, and does so several times.

    Only kernels may use this one, because it takes for granted that all callers have the same options.
    """

    def __init__(self, context: Any) -> None:
        self._context = context
        self._calls: dict[Any, tuple[Any, Any]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        kind = function if isinstance(function, types.Type) else self._context._lookup_global(function)
        if named or not isinstance(kind, types.Function):
            return self._context.resolve_function_type(function, arguments, named)
        key = kind, *arguments
        if not (known := self._calls.get(key)):
            if not (signature := self._context.resolve_function_type(function, arguments, named)):
                return None
            known = self._calls[key] = signature, kind.get_impl_key(signature)
        signature, implementation = known
        # Other code in this process may since have had it compiled with other options, such as fastmath.
        kind._impl_keys[signature.args] = implementation
        return signature


memoised = functools.cache(MemoisedContext)
