"""Runs the Java microRTS and MicroRTS-Py, which `microrts fetch` gets, as black boxes."""

import contextlib
import functools
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from agents.java import jvm, mirror
from microrts_env import Game, Rules
from microrts_env.formats import release
from microrts_env.formats.release import RELEASE
from microrts_env.support.extras import MissingExtraError

CACHE, JAVA_HOME = release.cache_folder(), release.java_folder()


class PeerMissingError(RuntimeError):
    """Says why there is nothing to compare with."""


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
        jvm.find_java()
        if not release.is_fetched():
            raise PeerMissingError(f"the Java game is missing: {release.FETCH_HINT}")
        _compile_loops()
        bots = sorted(JAVA_HOME.glob("*.jar"))
        jars = [JAVA_HOME / "microrts.jar", *bots, CACHE / "classes"]  # the engine goes first
        return jvm.start(jars, for_bots=False)
    except (MissingExtraError, jvm.JavaMissingError) as error:
        raise PeerMissingError(str(error)) from None


def java(name: str) -> Any:
    return start().JClass(name)


def java_table(rules: Rules) -> Any:
    return mirror.java_table(java, rules)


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


def silenced() -> contextlib.AbstractContextManager[None]:
    """MicroRTS-Py and the competition bots print from Java as they go."""
    start()
    return jvm.silenced()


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
