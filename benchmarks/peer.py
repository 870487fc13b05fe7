"""Gets the Java microRTS and MicroRTS-Py, and runs them as black boxes.

They are GPL, so they stay in a cache folder outside the repository.
"""

import contextlib
import functools
import hashlib
import json
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from microrts_env import Game, Rules
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.support.folders import user_cache

RELEASE = "gym-microrts-0.4.3"
SHA256 = "6779aa081749f7925facddd9b3acd27b1a85aa22a9d81836641fb28f0807a462"
CACHE = user_cache() / "peer"
JAVA_HOME = CACHE / RELEASE / "gym_microrts" / "microrts"


class PeerMissingError(RuntimeError):
    """Says why there is nothing to compare with."""


def _fetch() -> None:
    archive = CACHE / f"{RELEASE}.tar.gz"
    if not archive.exists():
        command = ["pip", "download", "--no-deps", "-d", str(CACHE), "gym-microrts==0.4.3"]
        done = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
        if done.returncode or not archive.exists():
            raise PeerMissingError(f"pip could not download {RELEASE}: {done.stderr[-200:]}")
    if hashlib.sha256(archive.read_bytes()).hexdigest() != SHA256:
        raise PeerMissingError(f"{archive} is not the expected file; delete it and try again")
    with tarfile.open(archive) as tar:
        wanted = [member for member in tar if not member.name.endswith(".java")]
        tar.extractall(CACHE, wanted, filter="data")
    (CACHE / "ready").touch()


def _compile_loops() -> None:
    """Our own loops over whole games, so that no call from Python slows the Java engine."""
    if shutil.which("javac"):
        sources = sorted(Path(__file__).parent.glob("*.java"))
        jar = JAVA_HOME / "microrts.jar"
        subprocess.run(["javac", "-cp", jar, "-d", CACHE / "classes", *sources], check=True)


@functools.cache
def start() -> Any:
    """Start the JVM, and return JPype."""
    try:
        import jpype
    except ImportError:
        raise PeerMissingError("JPype is not installed (the extra 'bench')") from None
    try:
        jpype.getDefaultJVMPath()
    except Exception:
        raise PeerMissingError("no Java runtime was found (tested with Java 17)") from None
    if not (CACHE / "ready").exists():
        _fetch()
    _compile_loops()
    bots = sorted(JAVA_HOME.glob("*.jar"))
    jars = [JAVA_HOME / "microrts.jar", *bots, CACHE / "classes"]  # the engine goes first
    jpype.startJVM(classpath=[str(path) for path in jars], convertStrings=False)
    return jpype


def java(name: str) -> Any:
    return start().JClass(name)


def java_table(rules: Rules) -> Any:
    fields = rules_fields(rules)
    table = java("rts.units.UnitTypeTable").fromJSON(json.dumps(fields))
    for given in fields["unitTypes"]:  # the peer's reader gets these two wrong
        unit_type = table.getUnitType(given["name"])
        unit_type.harvestTime, unit_type.returnTime = given["harvestTime"], given["returnTime"]
    return table


def java_json(value: Any) -> str:
    writer = java("java.io.StringWriter")()
    value.toJSON(writer)
    return str(writer)


def java_state(game: Game, table: Any) -> Any:
    return java("rts.GameState").fromJSON(game.to_json(), table)


def java_naive_mcts(millis: int, playouts: int) -> Any:
    """With our defaults: lookahead 100, depth 10, NS(0.4, 0.33, 0)."""
    policy = java("ai.RandomBiasedAI")()
    evaluation = java("ai.evaluation.SimpleSqrtEvaluationFunction3")()
    search = java("ai.mcts.naivemcts.NaiveMCTS")
    return search(millis, playouts, 100, 10, 0.33, 0.0, 0.4, policy, evaluation, True)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """MicroRTS-Py and the competition bots print from Java as they go."""
    system, stream = java("java.lang.System"), java("java.io.PrintStream")
    usual, nowhere = (
        (system.out, system.err),
        stream(java("java.io.OutputStream").nullOutputStream()),
    )
    system.setOut(nowhere)
    system.setErr(nowhere)
    try:
        yield
    finally:
        system.setOut(usual[0])
        system.setErr(usual[1])


def microrts_py(selfplay_envs: int, bot_envs: int, max_steps: int) -> Any:
    """Its vector env on basesWorkers16x16, with worker-rush as the bot."""
    start()
    # The release predates Gymnasium and NumPy 1.24.
    for module in ("", ".envs", ".envs.registration"):
        sys.modules.setdefault(f"gym{module}", sys.modules[f"{gymnasium.__name__}{module}"])
    vars(np).setdefault("int", int)
    sys.path.append(str(CACHE / RELEASE))
    from jpype.imports import registerDomain

    # It names these Java packages only when it starts the JVM itself.
    registerDomain("ts", alias="tests")
    registerDomain("ai")
    from gym_microrts import microrts_ai
    from gym_microrts.envs.vec_env import MicroRTSGridModeVecEnv

    with silenced():
        return MicroRTSGridModeVecEnv(
            num_selfplay_envs=selfplay_envs,
            num_bot_envs=bot_envs,
            max_steps=max_steps,
            ai2s=[microrts_ai.workerRushAI] * bot_envs,
            map_path="maps/16x16/basesWorkers16x16.xml",
        )
