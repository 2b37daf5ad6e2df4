"""A shorter way through Numba's compiler. The kernels run no slower for it.

Numba optimises every subroutine and makes machine code of it, and then does both again in each
caller. It also unrolls loops, which are short here. It has no options for either, so this overrides
its internals, and only in the versions that were tried.
"""

from typing import Any, Self

import llvmlite.binding as llvm
import numba
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

_TRIED_VERSIONS = ((0, 62), (0, 68))
# These are for closures, inlining and array expressions, which kernels do without.
_IDLE_PASSES = {"InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites"}


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        manager = llvm.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_instruction_combine_pass()
        manager.add_simplify_cfg_pass()
        manager.add_refprune_pass()
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        manager.run(module, llvm.create_pass_builder(self._codegen._tm, tuning))

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        tuning.slp_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        manager = builder.getModulePassManager()
        manager.add_refprune_pass()
        manager.run(self._final_module, builder)


class _SubroutineLibrary(_KernelLibrary):
    """Is only linked into kernels, so it has no machine code that points to an environment."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Self:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LeanCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _SubroutineLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


def compiler_class() -> type[compiler.Compiler]:
    oldest, newest = _TRIED_VERSIONS
    return _LeanCompiler if oldest <= numba.version_info.short <= newest else compiler.Compiler
