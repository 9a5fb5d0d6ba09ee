"""Link-time optimisation for kernels.

numba optimises and emits every function together with all that it calls, so a leaf is compiled once for each
function above it. For the navigator's few hundred small kernels that takes minutes. Here a kernel stays
raw LLVM code until an entry point or a unit links it, and all is optimised once. This uses numba's
internals, so `registry.py` tries it on a small kernel first.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class Part(JITCodeLibrary):
    """The code of one kernel, which never runs by itself."""

    _shared_module: Any

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            whole = self._final_module.clone()
            # Callers first: the linker takes only what is already asked for.
            for library in reversed(_callees_first(self, {})[:-1]):
                if isinstance(library, Part):
                    whole.link_in(_discardable(library._final_module.clone()))
                else:
                    whole.link_in(library._get_module_for_linking(), preserve=True)
            self._shared_module = _discardable(whole)
        return self._shared_module


class Program(JITCodeLibrary):
    """The code of an entry point, with that of its kernels."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        _optimise(self._final_module, self._codegen, vectorises_loops=True)


def object_code(part: Part, symbol: str, name: str) -> bytes:
    """The machine code of a kernel and all that it calls, which exports the kernel's `symbol` as `name`."""
    module = part._get_module_for_linking().clone()
    function = module.get_function(symbol)
    function.name, function.linkage = name, "external"
    # Units loop over records, for which the vectoriser picks gathers and scatters. Scalar code is faster.
    _optimise(module, part._codegen, vectorises_loops=False)
    return part._codegen._tm.emit_object(module)


def _optimise(module: Any, codegen: Any, *, vectorises_loops: bool) -> None:
    # A private function can be inlined away, and cannot clash with one that another process has named.
    for function in module.functions:
        if function.linkage == binding.Linkage.linkonce_odr:
            function.linkage = "internal"
            # A call passes its tuples through memory, and keeps a constant argument from folding.
            if b"noinline" not in b" ".join(function.attributes):
                function.add_function_attribute("alwaysinline")
    passes, builder = codegen._module_pass_manager(slp_vectorize=True, loop_vectorize=vectorises_loops)
    passes.run(module, builder)


def _callees_first(library: Any, found: dict[Any, None]) -> list[Any]:
    for callee in library._linking_libraries if isinstance(library, Part) else ():
        if callee not in found:
            _callees_first(callee, found)
    found[library] = None
    return list(found)


def _discardable(module: Any) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage == binding.Linkage.external:
            function.linkage = "linkonce_odr"
    return module
