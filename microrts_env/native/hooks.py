"""Every part of Numba and llvmlite that we use and that they do not promise to keep.

An override of a method that is gone would be ignored silently, and so would a check that we insert
beside a pass that is gone. So all are checked at import.
"""

import pkgutil
from types import SimpleNamespace
from typing import Any

import llvmlite
import numba

OLDEST, TOO_NEW = (0, 62), (0, 69)
"""The releases of Numba that pyproject.toml allows."""

HOOKS = {
    "llvmlite.binding": (
        "Linkage add_symbol create_new_module_pass_manager create_pass_builder "
        "create_pipeline_tuning_options get_host_cpu_features"
    ),
    "llvmlite.binding:ModulePassManager": (
        "add_instruction_combine_pass add_simplify_cfg_pass add_sroa_pass"
    ),
    "numba.core.analysis": "compute_cfg_from_blocks",
    "numba.core.caching:NullCache": "load_overload save_overload",
    "numba.core.callconv:CPUCallConv": (
        "_get_return_status call_function get_function_type raise_error return_exc "
        "return_status_propagate return_user_exc"
    ),
    "numba.core.cgutils": (
        "alloca_once alloca_once_value for_range get_or_insert_function if_unlikely is_not_null "
        "is_null make_anonymous_struct memset pack_array raw_memmove true_bit unpack_tuple "
        "voidptr_t"
    ),
    "numba.core.codegen:JITCPUCodegen": "_data_layout _tm magic_tuple set_env",
    "numba.core.codegen:JITCodeLibrary": (
        "_codegen _ensure_finalized _final_module _finalized _linking_libraries "
        "_optimize_final_module _optimize_functions add_ir_module codegen enable_object_caching "
        "finalize get_pointer_to_function has_dynamic_globals"
    ),
    "numba.core.compiler:CompileResult": "_rebuild _reduce codegen fndesc library",
    "numba.core.compiler:Compiler": "compile_extra define_pipelines library state targetctx",
    "numba.core.compiler_machinery": "register_pass",
    "numba.core.compiler_machinery:FunctionPass": "name run_pass",
    "numba.core.compiler_lock:global_compiler_lock": "acquire is_locked release",
    "numba.core.config": "BOUNDSCHECK CACHE_DIR CPU_NAME DISABLE_JIT reload_config",
    "numba.core.cpu:CPUContext": (
        "add_linking_libs call_conv call_internal cast codegen get_abi_sizeof get_data_type "
        "get_dummy_value get_python_api get_value_type make_array make_helper make_tuple "
        "pack_value populate_array unpack_value"
    ),
    "numba.core.cpu:CPUTargetOptions": (
        "_nrt error_model forceinline no_cfunc_wrapper no_cpython_wrapper"
    ),
    "numba.core.errors": "ConstantInferenceError NumbaError TypingError UnsupportedBytecodeError",
    "numba.core.funcdesc:FunctionDescriptor": "calltypes llvm_func_name",
    "numba.core.imputils": "RefType iternext_impl lower_constant",
    "numba.core.ir": "Assign Expr Global Return SetItem",
    "numba.core.ir:FunctionIR": "_definitions blocks func_id infer_constant",
    "numba.core.ir_utils": "build_definitions",
    "numba.core.lowering:Lower": (
        "loadvar lower_binop lower_call lower_inst pre_block pre_lower return_exception typeof"
    ),
    "numba.core.pythonapi:PythonAPI": (
        "call_function_objargs decref gil_ensure gil_release long_from_longlong pyobj"
    ),
    "numba.core.registry:CPUDispatcher": (
        "_cache _compile_for_args compile get_call_template overloads"
    ),
    "numba.core.runtime:rtsys": "initialize",
    "numba.core.serialize": "dumps",
    "numba.core.sigutils": "normalize_signature",
    "numba.core.typed_passes": "BaseNativeLowering",
    "numba.core.typed_passes:NativeLowering": "lowering_class",
    "numba.core.typing.context:Context": "resolve_function_type",
    "numba.core.typing.templates": "AbstractTemplate AttributeTemplate infer_global signature",
}

PASSES = (
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("rewrite_semantic_constants", "Rewrite dynamic raises", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    *("nopython_rewrites", "nopython_supported_feature_validation", "dump_parfor_diagnostics"),
    "nopython_type_inference",
)
"""The passes of Numba's compiler that we leave out, or put our own beside."""


def require_hooks() -> None:
    missing = [
        f"{owner.replace(':', '.')}.{name}"
        for owner, names in HOOKS.items()
        for name in names.split()
        if not _has(_find(owner), name)
    ]
    passes = pass_names()
    missing += [f"the compiler pass {name!r}" for name in PASSES if name not in passes]
    if missing:
        raise ImportError(f"microrts needs {', '.join(missing)}, which is missing. {versions()}")


def pass_names() -> set[str]:
    """Those that Numba runs by default. It is empty if even the way to ask has changed."""
    try:
        state = SimpleNamespace(flags=_find("numba.core.compiler:Flags")(), func_ir=None)
        manager = _find("numba.core.compiler:DefaultPassBuilder").define_nopython_pipeline(state)
        return {each.name() for each, _ in manager.passes}
    except Exception:
        return set()


def is_supported() -> bool:
    return OLDEST <= tuple(numba.version_info.short) < TOO_NEW


def versions() -> str:
    allowed = "numba>={}.{},<{}.{}".format(*OLDEST, *TOO_NEW)
    return (
        f"This is Numba {numba.__version__} with llvmlite {llvmlite.__version__}, and microrts "
        f'is made for {allowed}: pip install "{allowed}"'
    )


def _find(owner: str) -> Any:
    try:
        return pkgutil.resolve_name(owner)
    except (ImportError, AttributeError):
        return None


def _has(owner: Any, name: str) -> bool:
    """A field counts if a constructor names it: to make an instance would slow every start."""
    constructors = (
        vars(base).get(method)
        for base in getattr(owner, "__mro__", ())
        for method in ("__init__", "_init")
    )
    return hasattr(owner, name) or any(
        name in each.__code__.co_names for each in constructors if hasattr(each, "__code__")
    )
