"""What we need of Numba, and its settings."""

import ast
import importlib
import inspect
import pkgutil
import tomllib
from pathlib import Path

import numba
import pytest
from numba.core import cgutils, untyped_passes
from playing import run_python
from recordings import ROOT

from microrts_env.native import cache, hooks
from microrts_env.native.jit import kernel

HERE = Path(__file__).parent
NO_OVERRIDES = "__", "_abc", "_name", "pass_id"


def test_the_allowed_versions_are_those_of_the_package():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (allowed,) = (need for need in needs if need.startswith("numba"))
    assert f'"{allowed}"' in hooks.versions()
    assert hooks.is_supported()


def nodes(*kinds):
    """Each node of these kinds in the modules that use Numba, with its module."""
    for path in (ROOT / "microrts_env/native").rglob("*.py"):
        if path.stem not in ("hooks", "__init__"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, kinds):
                    yield importlib.import_module(module), node


def is_private(module):
    """Numba exports its types and data models, as `numba.types` and from `numba.extending`."""
    is_exported = module.startswith(("numba.core.types", "numba.core.datamodel"))
    return module.startswith(("numba.core", "llvmlite.binding")) and not is_exported


def checked_in(owner):
    """The names that are checked in a module, or else in a class or its relatives."""
    names = set()
    for path, listed in hooks.HOOKS.items():
        found, (module, _, member) = pkgutil.resolve_name(path), path.partition(":")
        if found is owner or (inspect.isclass(owner) and owner in getattr(found, "__mro__", ())):
            names.update(listed.split())
        elif module == getattr(owner, "__name__", None):
            names.add(member)
    return names


def test_every_name_from_a_private_module_is_checked():
    used = set()
    for module, node in nodes(ast.ImportFrom, ast.Attribute):
        if isinstance(node, ast.ImportFrom):
            owner = importlib.import_module(node.module)
            names = [each.name for each in node.names]
        else:
            owner, names = vars(module).get(getattr(node.value, "id", None)), [node.attr]
        if inspect.ismodule(owner) and is_private(owner.__name__):
            used |= {(owner, n) for n in names if not inspect.ismodule(getattr(owner, n))}
    assert (cgutils, "for_range") in used
    assert {(owner.__name__, n) for owner, n in used if n not in checked_in(owner)} == set()


def test_every_method_that_we_override_is_checked():
    overrides = set()
    for module, node in nodes(ast.ClassDef):
        ours = vars(module).get(node.name)
        for base in getattr(ours, "__mro__", ()):
            if is_private(base.__module__) and "templates" not in base.__module__:
                overrides |= {(base, name) for name in vars(ours).keys() & vars(base).keys()}
    overrides = {(base, name) for base, name in overrides if not name.startswith(NO_OVERRIDES)}
    assert "lower_binop" in {name for _, name in overrides}
    assert {(base, name) for base, name in overrides if name not in checked_in(base)} == set()


@pytest.mark.parametrize(
    ("variables", "owner"),
    [
        (["context", "target_context", "targetctx"], "numba.core.cpu:CPUContext"),
        (["convention", "call_conv"], "numba.core.callconv:CPUCallConv"),
        (["api"], "numba.core.pythonapi:PythonAPI"),
        (["func_ir", "function_ir"], "numba.core.ir:FunctionIR"),
    ],
)
def test_every_member_of_the_compilers_objects_is_checked(variables, owner):
    used = {
        node.attr
        for _, node in nodes(ast.Attribute)
        if ast.unparse(node.value).rpartition(".")[2] in variables
    }
    kind = pkgutil.resolve_name(owner)
    theirs = {name for name in used if hooks._has(kind, name)}
    assert theirs
    assert theirs - checked_in(kind) == set()


def test_every_pass_that_we_name_is_checked():
    named = {node.value for _, node in nodes(ast.Constant)} & hooks.pass_names()
    assert "inline_closure_likes" in named
    assert named - set(hooks.PASSES) == set()


def test_a_renamed_pass_is_named_with_the_versions(monkeypatch):
    monkeypatch.setattr(untyped_passes.InlineClosureLikes, "_name", "other")
    with pytest.raises(ImportError, match=r"needs the compiler pass 'inline_closure_likes', which"):
        hooks.require_hooks()


@pytest.mark.parametrize("owner", hooks.HOOKS)
def test_a_missing_hook_is_named_with_the_versions(owner, monkeypatch):
    monkeypatch.setitem(hooks.HOOKS, owner, f"{hooks.HOOKS[owner]} _gone")
    with pytest.raises(ImportError, match=rf"needs \S+\._gone, which.*Numba {numba.__version__}"):
        hooks.require_hooks()


def test_the_import_fails_clearly_without_a_hook():
    code = (
        "import sys; from numba.core import codegen;"
        "del codegen.CPUCodeLibrary._optimize_final_module;"
        "sys.modules['numba.core.caching'] = None; import microrts_env"
    )
    last = run_python("-c", code).stderr.splitlines()[-1]
    assert last.startswith("ImportError: microrts needs numba.core.caching.NullCache")
    assert "JITCodeLibrary._optimize_final_module" in last
    assert last.endswith(hooks.versions())


def test_a_failure_under_another_numba_names_the_versions(monkeypatch):
    monkeypatch.setattr(hooks, "TOO_NEW", hooks.OLDEST)
    monkeypatch.setattr(cache.KernelCache, "load_overload", lambda _: None)
    with pytest.raises(TypeError) as raised:
        kernel(lambda number: number)(1)
    assert raised.value.__notes__ == [hooks.versions()]


@pytest.mark.slow
def test_with_jit_disabled_ours_is_compiled_and_a_users_is_not(tmp_path):
    code = (
        f"import sys; sys.path.append({str(HERE)!r}); import agents, numba, tiny_kernels;"
        "print(*tiny_kernels.answers(), type(numba.njit(lambda: 1)).__name__)"
    )
    done = run_python("-c", code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout == "20 50 function\n", done.stderr
