"""Numba's compiler, made to link and optimise each kernel once, as a whole program.

Left alone, it optimises and emits machine code for every function with all that it calls, at
every level of the call tree, which more than doubles the wait at first use.
"""

from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core import codegen, compiler

from microrts_env.support.interrupts import raise_if_interrupted

_MANGLED_PACKAGES = ("_ZN12microrts_env", "_ZN6agents")  # how the packages begin a mangled name


class _NoMachineCode:
    """What a part has in place of a code generator, once it is finished."""

    def set_env(self, *_: Any) -> None:
        """There is no code that could read an environment."""


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy them, so that each kernel has less to optimise."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        passes.run(module, llvm.create_pass_builder(self._codegen._tm, tuning))


class Part(_Library):
    """The IR of one function, to be linked into kernels and never run by itself."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            is_ours = function.name.startswith(_MANGLED_PACKAGES) and not function.is_declaration
            if is_ours and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        """The kernel links and optimises it."""
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen


class Whole(_Library):
    has_long_loops = False
    """Most loops here run a few times each, so unrolled or vectorised forms only add branches."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # The linker drops what is not yet called, so callers go first.
        self._linking_libraries = list(reversed(_callees_first(self._linking_libraries, {})))
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Private functions lose the arguments that they do not use, which is most of a State.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(
                _MANGLED_PACKAGES
            ):
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = False
        tuning.loop_vectorization = tuning.loop_interleaving = self.has_long_loops
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)
        raise_if_interrupted()


class Bulk(Whole):
    has_long_loops = True


def _callees_first(libraries: list[Any], found: dict[Any, None]) -> dict[Any, None]:
    for library in libraries:
        if library not in found:
            if isinstance(library, Part):
                _callees_first(library._linking_libraries, found)
            found[library] = None
    return found


_UNUSED = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_semantic_constants", "Rewrite dynamic raises", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    *("nopython_rewrites", "nopython_supported_feature_validation", "dump_parfor_diagnostics"),
}
"""Numba's passes for closures, array expressions and the like, which kernels do without."""


class _RememberingTypes:
    """Numba's typing context, which would work out each `int + int` anew, and several times."""

    signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self.context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if self.signatures.get(key) is None:
            found = self.context.resolve_function_type(function, arguments, keywords)
            self.signatures[key] = found
        return self.signatures[key]


def _pipeline(library_type: type[Any]) -> type[Any]:
    class Pipeline(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            raise_if_interrupted()
            library = library_type(self.state.targetctx.codegen(), function.__qualname__)
            library.enable_object_caching()
            self.state.library = library
            self.state.typingctx = _RememberingTypes(self.state.typingctx)
            return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            (manager,) = super().define_pipelines()
            manager.passes = [each for each in manager.passes if each[0].name() not in _UNUSED]
            return [manager]

    return Pipeline


PART, WHOLE, BULK = _pipeline(Part), _pipeline(Whole), _pipeline(Bulk)
