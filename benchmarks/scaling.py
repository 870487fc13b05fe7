"""How time and memory grow. Each case runs in a new process, so that its peak memory is its own."""

import gc
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import agents
from benchmarks import envs
from benchmarks.measure import Effort, print_heading, rate, table_row, timed
from microrts_env import Game, Map, Placement

Measured = tuple[object, ...]


def megabytes(field: str) -> float:
    """VmRSS is the resident memory now and VmHWM its peak. Linux only."""
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) / 1024


def armies(units: int, side: int) -> Map:
    """Two crowds of Light units, scattered over a half each of a square in the top left."""
    random, crowd = np.random.default_rng(0), int(np.ceil(np.sqrt(4 * units)))
    cells = [divmod(int(cell), crowd) for cell in random.choice(crowd**2 // 2, units // 2, False)]
    own = [Placement("Light", 0, x, y) for y, x in cells]
    other = [Placement("Light", 1, crowd - 1 - x, crowd - 1 - y) for y, x in cells]
    return Map(side, side, (*own, *other))


def corners(side: int) -> Map:
    units = [("Resource", 0, 0), ("Base", 2, 1), ("Worker", 1, 1)]
    placed = [
        Placement(
            kind, -1 if kind == "Resource" else owner, *cell, resources=20 * (kind == "Resource")
        )
        for kind, x, y in units
        for owner, cell in enumerate([(x, y), (side - 1 - x, side - 1 - y)])
    ]
    return Map(side, side, tuple(placed))


def search(game: Game, playouts: int, per: int = 1) -> Measured:
    agents.make("naive-mcts", playouts=1).act(game, 0)
    agent = agents.make("naive-mcts", playouts=playouts, seed=0)
    speed = rate(timed(playouts, lambda: agent.act(game, 0)), 0.5)
    tree = f"{agent.analysis.megabytes:,.1f}" + " (at the cap)" * agent.analysis.memory_full
    return f"{1e6 / speed / per:.2f}", tree, f"{megabytes('VmHWM'):,.0f}"


def by_budget(playouts: int) -> Measured:
    return search(Game("12x12-4base"), playouts)


def by_units(units: int) -> Measured:
    return search(Game(armies(units, 64)), 1000, per=units)


def by_side(side: int) -> Measured:
    searched = search(Game(corners(side)), 10_000)
    work = envs.native(4, "worker-rush", map=corners(side))
    work()
    step = 1e9 / rate(work, 0.5) / side**2
    return *searched, f"{step:.1f}", f"{megabytes('VmHWM'):,.0f}"


def by_envs(count: int) -> Measured:
    work = envs.native(count, "worker-rush")
    for _ in range(4):
        work()
    return f"{1e6 / rate(work, 1):.2f}", f"{megabytes('VmHWM'):,.0f}"


def leak(steps: int) -> Measured:
    work, sizes, begun = envs.native(64, "worker-rush", map="8x8-1base"), [], time.perf_counter()
    for _ in range(2):
        for _ in range(steps // 64):
            work()
        gc.collect()
        sizes.append(megabytes("VmRSS"))
    return *(f"{size:.1f}" for size in sizes), f"{time.perf_counter() - begun:.0f}"


def _table(
    title: str, columns: list[str], case: Callable[[int], Measured], sizes: list[int]
) -> None:
    print_heading(title, *columns)
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row: Any = pool.submit(case, size).result()
        print(table_row(f"{size:,}", *row), flush=True)


def growth(effort: Effort, has_peer: bool) -> None:
    if not Path("/proc/self/status").exists():
        print("\nThe tables of growth read memory from /proc, which this system lacks.")
        return
    by_side(8)  # compile here, or the compiler's memory would count
    memory = ["Tree, MB", "Peak of the process, MB"]
    title, sizes = "Search on 12x12-4base, by budget", [10**3, 10**4, 10**5, 10**6]
    _table(title, ["Playouts", "µs a playout", *memory], by_budget, sizes)
    title = "Search of 1,000 playouts in a melee, by units"
    _table(title, ["Units", "µs a playout and unit", *memory], by_units, [10, 100, 1000])
    columns = ["Side", "µs a playout", *memory, "ns an env step and cell", "Peak with 4 envs, MB"]
    _table(
        "Search of 10,000 playouts, and env steps, by map size",
        columns,
        by_side,
        [8, 16, 32, 64, 128],
    )
    columns = ["Envs", "µs an env step", memory[1]]
    _table("Vector env against worker-rush, by envs", columns, by_envs, [1, 16, 256, 4096])
    columns = ["Steps", "MB after them", "MB after as many again", "Seconds"]
    _table("Resident memory of a vector env", columns, leak, [10**6])
