"""numba's compiler, less the passes that kernels have no use for. `registry.py` tries it first."""

import functools
from typing import Any

from numba import _dynfunc, types
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa

from insd_jit.inference import memoised
from insd_jit.linking import Part, Program
from insd_jit.lowering import KERNELS, KernelLower

# Each pass spells out its function's argument types for a log, and a nested record's runs to many pages.
types.Record.__repr__ = functools.cache(types.Record.__repr__)


# numba's own two passes also work out the variables' lifetimes, which only reference counting needs.
@register_pass(mutates_CFG=True, analysis_only=False)
class _ReconstructSSA(untyped.ReconstructSSA):
    _name = "insd_reconstruct_ssa"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _StripPhis(typed.PreLowerStripPhis):
    _name = "insd_strip_phis"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed.NativeLowering):
    _name, lowering_class = "insd_lowering", KernelLower


# Kernels have no closures, `with` blocks or array expressions, and hold no references to release.
PASSES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.GenericRewrites,  # it ends with the work of `IRProcessing`
    _ReconstructSSA,
    typed.NopythonTypeInference,
    _StripPhis,
    typed.InlineOverloads,
    _Lowering,
    typed.NoPythonBackend,
)


def _placeholder(library: Part, description: Any, environment: Any) -> Any:
    """numba files a compiled function under a callable, even if Python may not call it."""
    made = _dynfunc.make_function(
        description.lookup_module(), description.qualname, "", 0, environment, (library,)
    )
    KERNELS[made] = library, description
    return made


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state, passes = self.state, PassManager("kernel")
        state.library = Part(state.targetctx.codegen(), state.func_id.func_qualname)
        state.typingctx = memoised(state.typingctx)
        state.targetctx = state.targetctx.subtarget(get_executable=_placeholder)
        state.type_annotation = None
        for kind in PASSES:
            passes.add_pass(kind)
        passes.finalize()
        return [passes]


class EntryCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = Program(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
