"""The shape of the package: layers, the wheel, and runs with bounds checks."""

import ast
import graphlib
import zipfile

import pytest
from playing import run_python
from recordings import ROOT

from microrts_env import map_names

LAYERS = [
    *(f"microrts_env.{name}" for name in ("support", "native", "engine", "model", "formats")),
    *(f"microrts_env.{name}" for name in ("render", "bots", "encoding", "networks", "envs")),
    *(f"microrts_env.{name}" for name in ("compat", "sb3", "migrations")),
    "microrts_env",
    "agents.launch",
    *(f"agents.{name}" for name in ("bandits", "belief", "search", "policy")),
    *(f"agents.{name}" for name in ("gradient", "guided", "informed")),
    "agents.java",
    "agents.text",
    "agents.registry",
    "agents.versions",
    *(
        f"agents.{name}"
        for name in (
            "learning",
            "arena",
            "experiments",
            "java.protocol",
            "java.socket_server",
            "web",
        )
    ),
    "agents.migrations",
    "agents",
    "agents.cli",
]
ONLY_IMPORTERS = {
    "numba": "microrts_env.native",
    "llvmlite": "microrts_env.native",
    "torch": (
        "microrts_env.sb3",
        "microrts_env.networks.trainable",
        "microrts_env.networks.module",
        "microrts_env.networks.rows_needed",
        "agents.learning",
    ),
    "jpype": "agents.java.jvm",
}
SOURCES = sorted(path for top in ("microrts_env", "agents") for path in (ROOT / top).rglob("*.py"))


def layer(module):
    return LAYERS.index(max((n for n in LAYERS if f"{module}.".startswith(f"{n}.")), key=len))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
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
            assert module.startswith(ONLY_IMPORTERS.get(name.partition(".")[0], "")), (module, name)


@pytest.mark.parametrize("folder", ["encoding", "envs", "compat", "sb3"])
def test_no_imports_run_in_a_circle(folder):
    """Imports inside functions and under TYPE_CHECKING count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "microrts_env" / folder).rglob("*.py")
    }
    graph = {
        module: paths.keys()
        & {n for name in imports(path) for n in (name, name.rpartition(".")[0])}
        for module, path in paths.items()
    }
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()  # raises a CycleError that lists the circle


def test_the_bandits_know_nothing_of_the_game():
    allowed = "agents.bandits", "microrts_env.native", "microrts_env.support"
    for path in (ROOT / "agents" / "bandits").rglob("*.py"):
        ours = [name for name in imports(path) if name.startswith(("agents", "microrts_env"))]
        assert [name for name in ours if not name.startswith(allowed)] == []


def test_every_folder_has_its_layer():
    tops = "microrts_env", "agents"
    folders = {f"{top}.{p.parent.name}" for top in tops for p in (ROOT / top).glob("*/*.py")}
    assert folders <= set(LAYERS)


def test_importing_loads_nothing_heavy():
    code = "import sys, microrts_env.compat; assert 'agents' not in sys.modules; import agents"
    heavy = {"torch", "matplotlib", "pygame", "dask", "jpype", "unearth", "httpx2"}
    done = run_python("-c", f"{code}; print({heavy} & set(sys.modules))")
    assert done.stdout == "set()\n", done.stderr


def test_a_missing_extra_is_named():
    done = run_python("-c", "import sys; sys.modules['torch'] = None; import microrts_env.sb3")
    assert "comes with the extra 'sb3'" in done.stderr


@pytest.mark.slow
def test_the_tests_are_collected_without_what_windows_lacks():
    """Windows is emulated without torch, so there its tests are skipped unread."""
    code = (
        "import os, signal, sys, pytest;"
        "[vars(os).pop(name, None) for name in ('fork', 'killpg', 'getuid', 'mkfifo')];"
        "[vars(signal).pop(f'SIG{name}', None) for name in ('KILL', 'STOP', 'CONT', 'HUP')];"
        "sys.exit(pytest.main(['-qq', '--collect-only', '-p', 'no:cacheprovider']))"
    )
    done = run_python("-c", code)
    assert done.returncode == 0, done.stdout[-3000:]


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
    assert {"agents/py.typed", "microrts_env/py.typed"} <= set(names)
    assert {
        "agents/policies/generalist-extended.npz",
        "agents/experiments/boards/cmab1-1.txt",
    } <= set(names)
    pages = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("[am]*/*/static/*")}
    assert (
        {"agents/web/static/play.js", "microrts_env/render/static/page.css"} <= pages <= set(names)
    )
    code = (
        "import microrts_env as m; print(m.__file__, len(m.map_names()), m.Game('melee8x8').width)"
    )
    done = run_python("-c", code, cwd=tmp_path / "site")
    assert done.stdout.split() == [
        str(tmp_path / "site/microrts_env/__init__.py"),
        str(len(map_names())),
        "8",
    ]


@pytest.mark.parametrize(
    "tests",
    [
        ["engine/test_properties.py", "formats/test_fuzz.py", "scripts/test_orders.py"],
        [
            "search",
            "bandits",
            "gradient",
            "guided",
            "informed",
            "belief",
            "java/test_serve.py",
            "-k",
            "legal or memory_cap or tiny_budgets or a_full_tree or finishes",
        ],
        [
            "encoding",
            "envs/test_gymnasium.py",
            "envs/test_control.py",
            "envs/test_sequential.py",
            "envs/test_module_opponents.py",
            "envs/test_combat_rewards.py",
            "compat/test_compat.py",
            "-k",
            "not subprocess and not recorded and not stable",
        ],
        [
            "networks",
            "learning",
            "-k",
            "legal or just_as_it_would or minutes or only_the_search or advice or layers",
        ],
    ],
    ids=["engine", "search", "envs", "learning"],
)
@pytest.mark.slow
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
