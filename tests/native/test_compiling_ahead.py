"""`microrts compile`, portable and read-only kernels, and the helper process."""

import importlib.util
import sys

import pytest
from playing import run_python
from recordings import ROOT

from agents.cli import compile as compile_command
from microrts_env.engine import access
from microrts_env.native import cache, compile_processes
from microrts_env.native.dispatchers import ENTRY_POINTS

SMALL = [access.write_copy.name, access.evaluate_game.name]
COPY = (
    "import logging, numpy as np; logging.basicConfig(level='INFO');"
    "from microrts_env import Rules; from microrts_env.engine import access, state;"
    "game = state.blank_buffer(np.zeros((2, 2), bool), *Rules.standard()._tables);"
    "copy = np.zeros_like(game); access.write_copy(game, copy); print(copy[0] == game[0]);"
)
needs_locks = pytest.mark.skipif(sys.platform == "win32", reason="needs flock")


def stored(folder):
    return sorted(path.name.rpartition("-")[0] for path in folder.rglob("*.kernel"))


def test_every_kernel_is_found_in_the_source():
    ours = {name for name in ENTRY_POINTS if name.startswith(("agents.", "microrts_env."))}
    ours -= {name for name in ours if ".entries.user_" in name}  # other tests' scripts
    assert len(ours) > 50
    assert ours <= set(compile_command.kernel_names())


def test_portable_kernels_load_from_a_folder_that_cannot_be_written(
    tmp_path, microrts, monkeypatch
):
    monkeypatch.setattr(compile_command, "kernel_names", lambda: SMALL[:1])
    assert "any processor" in microrts("compile", "--portable", "--out", tmp_path / "kernels")
    assert stored(tmp_path) == SMALL[:1] * len(cache.portable_kinds())
    # A folder's permissions do not hold for root.
    locked = "from microrts_env.native import cache; cache._is_writable = lambda _: False;"
    oldest = "cache.kinds_that_run_here = lambda: ['generic'];"
    for code in (locked + COPY, locked + oldest + COPY):
        done = run_python("-c", code, NUMBA_CACHE_DIR=str(tmp_path / "kernels"))
        assert (done.stdout, done.stderr) == ("True\n", "")


def test_a_processor_gets_no_kernel_that_it_cannot_run(monkeypatch):
    monkeypatch.setattr(cache.llvm, "get_host_cpu_features", lambda: {"sse3": True})
    assert cache.kinds_that_run_here.__wrapped__() == ("generic",)


def test_failures_name_their_cause(tmp_path, microrts, monkeypatch):
    (tmp_path / "file").touch()
    assert "file" in microrts("compile", "--out", tmp_path / "file", code=2)
    assert "workers" in microrts("compile", "--workers", 0, code=2)
    monkeypatch.setattr(compile_command, "kernel_names", lambda: ["agents.missing.kernel"])
    assert "No module named" in microrts("compile", "--out", tmp_path, code=2)


@needs_locks
@pytest.mark.parametrize("is_off", [False, True])
def test_a_helper_compiles_what_is_expected(tmp_path, is_off):
    code = (
        "from microrts_env.engine import access; import threading;"
        "from microrts_env.native import compile_processes, dispatchers;"
        "compile_processes.usable_cores = lambda: 2;"
        f"dispatchers.expect(access.evaluate_game); {COPY}"
        "[each.join() for each in threading.enumerate() if each.daemon]"
    )
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "MICRORTS_NO_HELPER": "1" * is_off}
    done = run_python("-c", code, **variables)
    assert done.stdout == "True\n", done.stderr
    assert "evaluate_game" not in done.stderr
    assert stored(tmp_path) == sorted(SMALL[: 2 - is_off])


@needs_locks
def test_a_claim_has_one_holder_and_leaves_nothing(tmp_path):
    with (
        compile_processes.claim(tmp_path / "a.kernel") as first,
        compile_processes.claim(tmp_path / "a") as second,
    ):
        assert (first, second) == (True, False)
    with (
        compile_processes.claim(tmp_path / "a") as again,
        compile_processes.claim(tmp_path / "no" / "a") as anyway,
    ):
        assert (again, anyway) == (True, True)
    assert not list(tmp_path.iterdir())


@needs_locks
def test_a_worker_ends_with_its_parent(tmp_path):
    names = compile_command.kernel_names()
    with compile_processes.start_worker(names, {"NUMBA_CACHE_DIR": str(tmp_path)}) as worker:
        worker.stdin.close()
        assert worker.wait() == 1
    assert len(stored(tmp_path)) < len(names)


@pytest.mark.slow
def test_nothing_is_left_to_compile(microrts, tmp_path):
    """Calls use the types that the kernels declare; see also conftest.py."""
    assert str(cache.cache_folder()) in microrts("compile")
    code = (
        "import agents, gymnasium;"
        "[agents.play(name, 'tactician', max_cycles=30, fog=fog) for fog in (False, True)"
        " for name in ('naive-mcts', 'guided-mcts', 'informed-mcts:playouts=9', 'policy')];"
        "env = gymnasium.make('MicroRTS-v0', compact=True); env.reset(); env.step([0] * 64);"
    )
    if importlib.util.find_spec("tensorboard"):
        code += (
            f"import sys; sys.path.append({str(ROOT / 'examples')!r});"
            "given = [{}, {'teacher': 'search'}, {'potential': 'paper', 'rewards': {'lost': -1}},"
            " {'network': 'perceptron:Perceptron', 'map': 'varied', 'teacher': 'light'},"
            " {'network': 'attention:UnitAttention', 'layout': 'units', 'fog': True}];"
            "[agents.train(steps=200, batch=64, max_cycles=200, out=f'{n}.npz', **each)"
            " for n, each in enumerate(given)]"
        )
    done = run_python("-W", "ignore", "-c", code, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
