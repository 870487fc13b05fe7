"""Whole games between scripted bots."""

import time

import agents
from benchmarks import peer
from benchmarks.measure import Effort, compare, print_heading
from microrts_env import Game

MAP, LIMIT, GAMES = "basesWorkers16x16", 4000, 40


def ours() -> tuple[float, float]:
    begun = time.perf_counter()
    match = agents.play("worker-rush", "light-rush", MAP, GAMES, max_cycles=LIMIT, seed=0)
    return len(match.games), time.perf_counter() - begun


def play_in_java() -> tuple[int, float]:
    """The cycles played and the seconds taken. Seats alternate, as in ours."""
    table = peer.java("rts.units.UnitTypeTable")(1)
    start, loop = peer.java_state(Game(MAP), table), peer.java("GameLoop")
    bots = [peer.java(f"ai.abstraction.{name}")(table) for name in ("WorkerRush", "LightRush")]
    begun = time.perf_counter()
    cycles = sum(loop.play(start, *pair, GAMES // 2, LIMIT) for pair in (bots, bots[::-1]))
    return cycles, time.perf_counter() - begun


def java() -> tuple[float, float]:
    return GAMES, play_in_java()[1]


def against_java(effort: Effort, has_peer: bool) -> None:
    print_heading("Whole games a second", "Games", "Ours", "Java", "Ratio")
    has_loop = has_peer and (peer.CACHE / "classes" / "GameLoop.class").exists()
    compare(
        f"worker-rush against light-rush, {MAP}",
        ours,
        java if has_loop else None,
        effort,
        effort.warm_up,
    )
    if has_loop:
        lengths = [game.cycles for game in agents.play("worker-rush", "light-rush", MAP, 2).games]
        here, there = sum(lengths) / 2, play_in_java()[0] / GAMES
        print(f"\nA game lasts {here:.0f} cycles here and {there:.0f} in Java.")
    elif has_peer:
        print("\nNo ratio: the loop inside the JVM needs javac, which was not found.")
