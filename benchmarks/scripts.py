"""A user's script against the built-in rush that plays like it."""

import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np

import agents
from benchmarks.measure import Effort, Work, compare, print_heading, table_row
from benchmarks.remote import ROOT
from microrts_env import Agent

EXAMPLE = ROOT / "examples" / "archers.py"
MAP, ENVS, VARIANTS = "basesWorkers16x16", 64, 1000
_FIRST_GAME = "import agents, archers; agents.play(archers.archers, 'light-rush')"


def _match(bot: Agent | str, opponent: Agent | str | None, board: str) -> Work:
    """Cycles, in games against the opponent or else against itself."""

    def work() -> tuple[float, float]:
        begun = time.perf_counter()
        games = agents.play(bot, opponent or bot, board, 100, seed=0).games
        return sum(game.cycles for game in games), time.perf_counter() - begun

    return work


def _env(opponent: Agent | str, step: str) -> Work:
    """Cycles, over whole episodes in which the learner waits."""
    envs = gymnasium.make_vec(
        "MicroRTS-v0", ENVS, map=MAP, opponent=opponent, step=step, copy=False
    )
    waits = np.zeros(envs.action_space.shape, np.int64)

    def work() -> tuple[float, float]:
        begun = time.perf_counter()
        envs.reset(seed=0)
        while not np.any((result := envs.step(waits))[2] | result[3]):
            pass
        return int(result[4]["cycle"].sum()), time.perf_counter() - begun

    return work


def against_the_rush(effort: Effort, has_peer: bool) -> None:
    archers = runpy.run_path(str(EXAMPLE))["archers"]
    print_heading("Cycles a second", "Where", "ranged-rush", "The script", "The script's cost")
    for board in ("basesWorkers8x8", MAP):
        for opponent in ("passive", "random-biased", "worker-rush", "light-rush", None):
            pair = [_match(bot, opponent, board) for bot in (agents.make("ranged-rush"), archers)]
            compare(f"Match against {opponent or 'itself'}, {board}", *pair, effort.finer(), 0)
    for step in ("decision", "cycle"):
        pair = [_env(bot, step) for bot in ("ranged-rush", archers)]
        compare(f"Opponent of {ENVS} envs, `step={step}`, {MAP}", *pair, effort.finer(), 0)

    print_heading("Seconds", "Task", "Time")
    rng, begun = np.random.default_rng(0), time.perf_counter()
    for seed in range(VARIANTS):
        soldier = ("Light", "Heavy", "Ranged")[rng.integers(3)]
        variant = archers(harvesters=rng.integers(1, 7), soldier=soldier)
        agents.play(variant, "light-rush", MAP, 10, seed=seed)
    seconds = f"{time.perf_counter() - begun:.1f}"
    print(table_row(f"{VARIANTS:,} variants play light-rush 10 times each on {MAP}", seconds))
    for label, seconds in zip(("a new", "a cached"), _first_games(), strict=True):
        print(table_row(f"From starting Python to the end of {label} script's first game", seconds))


def _first_games() -> list[str]:
    """The example, with a number in it that no cache has seen."""
    source = EXAMPLE.read_text().replace(
        "gathering = 0", f"gathering = me.time // {time.time_ns()}"
    )
    taken = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "archers.py").write_text(source)
        for _ in range(2):
            begun = time.perf_counter()
            subprocess.run([sys.executable, "-c", _FIRST_GAME], cwd=folder, check=True)
            taken.append(f"{time.perf_counter() - begun:.1f}")
    return taken
