"""Numba's compiler, without the work that kernels have no use for."""

from typing import Any, ClassVar

from numba.core import compiler

from microrts_env.native.linking import Bulk, Part, Whole
from microrts_env.support.interrupts import raise_if_interrupted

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
