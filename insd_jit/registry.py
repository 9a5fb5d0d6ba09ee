"""Making kernels and units known to numba, with the fastest options that work with its version.

This waits until numba compiles something. A start from the cache thus pays for no trial and no registration.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from insd_jit import fallback
from insd_jit.parallel import refuse_if_probing

STOCK_OPTIONS = {"error_model": "numpy"}

_pending: list[Callable[..., Any]] = []
_pending_units: list[Any] = []


def add(function: Callable[..., Any]) -> None:
    _pending.append(function)


def add_unit(unit: Any) -> None:
    _pending_units.append(unit)


def _entry_compiler(*arguments: Any) -> Any:
    """numba takes this for the compiler's class, which can thus be chosen after the trial."""
    if kernel_options() is STOCK_OPTIONS:
        from numba.core.compiler import Compiler

        return Compiler(*arguments)
    from insd_jit.pipeline import EntryCompiler

    return EntryCompiler(*arguments)


ENTRY_OPTIONS = STOCK_OPTIONS | {"no_cfunc_wrapper": True, "pipeline_class": _entry_compiler}


def compile_unit(unit: Any) -> bytes:
    """Its object code, or nothing on stock numba. The caller holds numba's lock."""
    with event.trigger_event("numba:compile"):
        return b"" if kernel_options() is STOCK_OPTIONS else _object_code(unit, kernel_options())


def _object_code(unit: Any, options: dict[str, Any]) -> bytes:
    from insd_jit.linking import object_code
    from insd_jit.signatures import signature

    compiled = numba.njit(signature(unit.function), no_cpython_wrapper=True, **options)(unit.function)
    (result,) = compiled.overloads.values()
    return object_code(result.library, result.fndesc.llvm_func_name, unit.name)


@functools.cache
def kernel_options() -> dict[str, Any]:
    try:
        from insd_jit.pipeline import KernelCompiler

        # Without reference counting and a wrapper for C, a kernel compiles in a fraction of the time.
        options = STOCK_OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
        _try_out(options)
    except Exception as error:
        fallback.report("linking of kernels", "compiling takes longer", error)
        return STOCK_OPTIONS
    return options


def _try_out(options: dict[str, Any]) -> None:
    """Compile and run an entry point, a unit and a kernel."""
    from insd_jit.calls import declare
    from insd_jit.pipeline import EntryCompiler
    from insd_jit.structs import Array3x3, Struct
    from insd_jit.units import Unit

    class Trial(Struct):
        grid: Array3x3

    @register_jitable(**options)
    def inner(x: float) -> float:
        return 2.0 * x

    def outer(trial: Trial, row: int) -> float:
        trial.grid[row, 1] = inner(3.0)
        return trial.grid[2][1] + 1.0

    unit, trials = Unit(outer), Trial.new()
    stub = unit.stub
    declare(unit)
    unit.bind(_object_code(unit, options))
    result = numba.njit(lambda given: stub(given[0], -1) + inner(3.0), pipeline_class=EntryCompiler)(trials)
    if (result, trials["grid"][0, 2, 1]) != (13.0, 6.0):
        raise ArithmeticError("a trial kernel gave a wrong result")


def _register_unit(unit: Any) -> None:
    if kernel_options() is STOCK_OPTIONS:
        overload(unit.stub, jit_options=STOCK_OPTIONS, strict=False)(lambda *_: unit.function)
    else:
        from insd_jit.calls import declare

        declare(unit)


class _Registrar(event.Listener):
    def on_start(self, _event: event.Event) -> None:
        refuse_if_probing()
        # Emptied first, because the trial compiles too.
        functions, units, _pending[:], _pending_units[:] = _pending[:], _pending_units[:], [], []
        for function in functions:
            register_jitable(**kernel_options())(function)
        for unit in units:
            _register_unit(unit)

    def on_end(self, _event: event.Event) -> None:
        pass


event.register("numba:compile", _Registrar())
