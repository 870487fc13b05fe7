"""The shape of the package: layers, the kernel cache, the wheel, and runs with bounds checks."""

import ast
import shutil
import zipfile

import pytest
from playing import run_python
from recordings import ROOT

from microrts_env import map_names

LAYERS = [
    *(f"microrts_env.{name}" for name in ("engine", "model", "formats", "bots", "render")),
    *(f"microrts_env.{name}" for name in ("encoding", "envs", "compat", "sb3")),
    "microrts_env",
    *(
        f"agents.{name}"
        for name in ("options", "bandits", "scripts", "search", "policy", "registry", "arena")
    ),
    "agents",
    "agents.cli",
]
SOURCES = sorted(path for top in ("microrts_env", "agents") for path in (ROOT / top).rglob("*.py"))


def layer(module):
    top, folder = [*module.split("."), ""][:2]
    return LAYERS.index(f"{top}.{folder}" if f"{top}.{folder}" in LAYERS else top)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    for path in SOURCES:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for name in imports(path):
            if name.partition(".")[0] in ("microrts_env", "agents"):
                assert layer(name) <= layer(module), f"{module} imports {name}"
            assert not name.startswith("torch") or module.startswith("microrts_env.sb3")


def test_importing_loads_nothing_heavy():
    code = "import sys, microrts_env.compat; assert 'agents' not in sys.modules; import agents"
    heavy = {"torch", "matplotlib", "pygame", "dask"}
    done = run_python("-c", f"{code}; print({heavy} & set(sys.modules))")
    assert done.stdout == "set()\n", done.stderr


def test_a_missing_extra_is_named():
    done = run_python("-c", "import sys; sys.modules['torch'] = None; import microrts_env.sb3")
    assert "comes with the extra 'sb3'" in done.stderr


def test_the_cache_announces_compiling_and_never_serves_stale_code(tmp_path):
    for folder in ("microrts_env", "maps"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    code = "from microrts_env import Game; print(Game('8x8-1base').unit_at(0, 1).action)"

    def run():
        done = run_python("-c", code, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(), run()] == [("None", True), ("None", False)]
    for stored in (tmp_path / "cache").rglob("*.nbc"):
        stored.write_bytes(b"damaged")
    assert run() == ("None", True)
    callee = tmp_path / "microrts_env" / "engine" / "units.py"
    edit = "    unit.doing, unit.target, unit.detail = WAIT, cell, 7\n"
    callee.write_text(callee.read_text().replace("    unit.doing = IDLE\n", edit))
    assert run() == ("wait 7", True)


def test_the_wheel_runs_from_outside_the_checkout(tmp_path):
    built = run_python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = wheel.namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {
        "agents",
        "microrts_env",
    }
    assert {"agents/py.typed", "microrts_env/py.typed", "agents/policies/ppo-8x8.npz"} <= set(names)
    code = (
        "import microrts_env as m; print(m.__file__, len(m.map_names()), m.Game('melee8x8').width)"
    )
    done = run_python("-c", code, cwd=tmp_path / "site")
    assert done.stdout.split() == [
        str(tmp_path / "site/microrts_env/__init__.py"),
        str(len(map_names())),
        "8",
    ]


def test_bounds_checks_catch_a_stray_index():
    code = (
        "import numpy as np; from microrts_env import Game; from microrts_env.engine import access;"
        "access.write_copy(Game('8x8-1base')._buffer, np.zeros(9, np.int64))"
    )
    assert "IndexError: span index" in run_python("-c", code, NUMBA_BOUNDSCHECK="1").stderr


@pytest.mark.parametrize(
    "tests",
    [
        ["test_properties.py", "test_fuzz.py"],
        [
            "test_planners.py",
            "test_bandits.py",
            "test_guided.py",
            "test_serve.py",
            "-k",
            "legal or memory_cap or tiny_budgets",
        ],
        [
            "test_encoding.py",
            "test_gymnasium.py",
            "test_compat.py",
            "-k",
            "not subprocess and not recorded and not stable",
        ],
    ],
    ids=["engine", "search", "envs"],
)
def test_with_bounds_checks_on(tests):
    done = run_python(
        "-m",
        "pytest",
        "-qx",
        "-p",
        "no:cacheprovider",
        *tests,
        cwd=ROOT / "tests",
        NUMBA_BOUNDSCHECK="1",
    )
    assert done.returncode == 0, done.stdout[-3000:]
