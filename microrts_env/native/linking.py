"""Makes Numba optimise each kernel once, as a whole program.

Left alone, it optimises and emits machine code for every function with all that it calls, at
every level of the call tree, which more than doubles the wait at first use.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler

from microrts_env.support.interrupts import raise_if_interrupted

_OURS = ("_ZN12microrts_env", "_ZN6agents")  # how the packages begin a mangled name


class _NoMachineCode:
    """What a part has in place of a code generator, once it is finished."""

    def set_env(self, *_: Any) -> None:
        """There is no code that could read an environment."""


class _Part(codegen.JITCodeLibrary):
    """The IR of one function, to be linked into kernels and never run by itself."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            is_ours = function.name.startswith(_OURS) and not function.is_declaration
            if is_ours and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """The kernel does it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen


class _Whole(codegen.JITCodeLibrary):
    has_long_loops = False
    """Most loops here run a few times each, so unrolled or vectorised forms only add branches."""

    def _optimize_final_module(self) -> None:
        # Private functions lose the arguments that they do not use, which is most of a State.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(_OURS):
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = False
        tuning.loop_vectorization = tuning.loop_interleaving = self.has_long_loops
        for _ in range(2):
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            builder.getModulePassManager().run(self._final_module, builder)
            raise_if_interrupted()


class _Bulk(_Whole):
    has_long_loops = True


def _pipeline(library_type: type[Any]) -> type[Any]:
    class Pipeline(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            raise_if_interrupted()
            library = library_type(self.state.targetctx.codegen(), function.__qualname__)
            library.enable_object_caching()
            self.state.library = library
            return super().compile_extra(function)

    return Pipeline


PART, WHOLE, BULK = _pipeline(_Part), _pipeline(_Whole), _pipeline(_Bulk)
