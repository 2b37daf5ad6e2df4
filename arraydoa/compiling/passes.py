"""Less work for LLVM than Numba asks of it. The kernels run no slower for that.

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


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)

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
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _SubroutineLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


def compiler_class() -> type[compiler.Compiler]:
    oldest, newest = _TRIED_VERSIONS
    return _LeanCompiler if oldest <= numba.version_info.short <= newest else compiler.Compiler
