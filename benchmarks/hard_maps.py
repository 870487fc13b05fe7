"""Generated maps that can be won, but not by walking straight at the enemy."""

import dataclasses

import numpy as np

from microrts_env import Map, MapGenerator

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


def open_map(seed: int) -> Map:
    random = np.random.default_rng(seed)
    side, bases = int(random.integers(8, 17)), 1 + int(random.random() < 0.25)
    board = MapGenerator(side, bases=bases, mines=2 * bases, walls=0)(seed)
    return dataclasses.replace(board, name=f"open-{seed}")  # games are noted by their maps' names
