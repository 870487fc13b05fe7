"""Generated maps that can be won, but not by walking straight at the enemy."""

import dataclasses

import numpy as np

from microrts_env import Map, MapGenerator, Placement
from microrts_env.engine.state import NOBODY

KINDS = ("gates", "chokes", "islands", "distant mines", "all of these")


def hard_map(seed: int) -> Map:
    """Of the kind `KINDS[seed % 5]`, from 10 to 16 cells wide.

    Every enemy can be walked to once the gates are used up, or be shot from a free cell, and the
    mines pay for that many times over.
    """
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def between(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    options = {
        "gates": {"gates": between(1, 2), "gate_resources": between(1, 10)},
        "chokes": {"chokes": between(1, 2)},
        "islands": {"islands": between(1, 2)},
        "distant mines": {"mines": 0, "distant_mines": between(2, 3)},
        "all of these": {"gates": 1, "chokes": between(0, 1), "islands": 1, "distant_mines": 1},
    }[kind]
    side = between(12 if kind == "all of these" else 10, 16)
    return MapGenerator(side, between(side - 2, side), walls=between(0, 20) / 100, **options)(seed)


def diagonal_map(seed: int) -> Map:
    """A square of 8 to 12 cells a side, parted by a diagonal of walls with some mines in it.

    On every third map those are the only mines.
    """
    random = np.random.default_rng(seed)
    side, amount = int(random.integers(8, 13)), int(random.integers(5, 26))
    half = [(side - 1 - y, y) for y in random.permutation((side + 1) // 2).tolist()]
    gates = int(random.integers(1, len(half) + 1))
    x, y = random.integers(1, 3, 2).tolist()
    things = {(x, y): ("Base", 0), (x - 1, y): ("Worker", 0)}
    things |= dict.fromkeys(half[:gates], ("Resource", amount))
    if seed % 3:
        things[0, 0] = "Resource", 20
    units = {}
    for (x, y), (kind, held) in things.items():
        for player, cell in enumerate([(x, y), (side - 1 - x, side - 1 - y)]):
            units[cell] = Placement(kind, NOBODY if held else player, *cell, None, held)
    walls = frozenset((side - 1 - y, y) for y in range(side)) - units.keys()
    return Map(side, side, tuple(units.values()), frozenset(walls), (5, 5), f"diagonal-{seed}")


def open_map(seed: int) -> Map:
    random = np.random.default_rng(seed)
    side, bases = int(random.integers(8, 17)), 1 + int(random.random() < 0.25)
    board = MapGenerator(side, bases=bases, mines=2 * bases, walls=0)(seed)
    return dataclasses.replace(board, name=f"open-{seed}")  # games are noted by their maps' names
