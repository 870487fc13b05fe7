"""What we need of Numba, and its settings."""

import re
import tomllib
from pathlib import Path

import numba
import pytest
from playing import run_python
from recordings import ROOT

from microrts_env.native import cache, hooks
from microrts_env.native.jit import kernel

HERE = Path(__file__).parent


def test_the_allowed_versions_are_those_of_the_package():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (need for need in needs if need.startswith("numba"))
    assert f'"{allowed}"' in hooks.versions()
    assert hooks.is_supported()


def test_every_private_name_that_we_use_is_checked():
    checked = {name for names in hooks.HOOKS.values() for name in names.split()}
    source = "".join(path.read_text() for path in (ROOT / "microrts_env/native").glob("*.py"))
    foreign = re.findall(r"(?<!self)(?<!os)\.(_[a-z]\w*)", source)
    for module in ("linking", "dispatchers"):
        text = (ROOT / f"microrts_env/native/{module}.py").read_text()
        foreign += re.findall(r"(?:self\.|    def )(_[a-z]\w*)", text)
    assert set(foreign) - checked == set()
    assert "_optimize_final_module" in foreign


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
