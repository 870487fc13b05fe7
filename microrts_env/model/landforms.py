"""What makes a generated map hard to finish: a fenced yard, and islands."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microrts_env.model.ground import Cell, Ground, sides

_LONGEST_CHOKE = 3
_ISLAND_TRIES = 100


class Fence(NamedTuple):
    walls: list[Cell]
    gates: list[Cell]
    yard: set[Cell]


def fence_in(
    ground: Ground, random: np.random.Generator, home: Sequence[Cell], gates: int, chokes: int
) -> Fence | None:
    """A rectangle around `home`, from snug to nearly half of the map; None if it does not fit."""
    xs, ys = (
        _span(random, [cell[axis] for cell in home], size)
        for axis, size in enumerate((ground.width, ground.height))
    )
    yard = set(itertools.product(xs, ys))
    around = itertools.product(range(xs[0] - 1, xs[-1] + 2), range(ys[0] - 1, ys[-1] + 2))
    fence = [
        (x, y)
        for x, y in around
        if (x, y) not in yard and 0 <= x < ground.width and 0 <= y < ground.height
    ]
    doors = [
        (cell, way)
        for cell in (fence[index] for index in random.permutation(len(fence)))
        if (way := _way_through(ground, cell, yard))
    ][: gates + chokes]
    taken = yard.union(fence)
    if len(doors) < gates + chokes or taken & set(map(ground.twin, taken)):
        return None
    for cell, way in doors:
        ground.keep([cell, *way])
    walls = [cell for cell in fence if cell not in dict(doors)]
    if not ground.block_all(walls):
        return None
    for cell, (_, outside) in doors[gates:]:
        walls += _lengthen(ground, cell, outside, int(random.integers(_LONGEST_CHOKE)))
    return Fence(walls, [cell for cell, _ in doors[:gates]], yard)


def _span(random: np.random.Generator, taken: Sequence[int], size: int) -> range:
    """It reaches the edge of the map if a fence there would leave only a strip."""
    before, after = random.integers(0, 2 + size // 5, 2).tolist()
    low, high = min(taken) - before, max(taken) + after
    return range(0 if low <= 2 else low, size if high >= size - 3 else high + 1)


def _way_through(ground: Ground, cell: Cell, yard: set[Cell]) -> tuple[Cell, Cell] | None:
    """The free cells inside and outside."""
    around = sides(cell)
    for inside, outside in zip(around, around[2:] + around[:2], strict=True):
        if inside in yard and ground.is_free(inside) and ground.is_free(outside):
            return inside, outside
    return None


def _lengthen(ground: Ground, door: Cell, outside: Cell, length: int) -> list[Cell]:
    dx, dy = outside[0] - door[0], outside[1] - door[1]
    flanks = [
        (door[0] + step * dx + side * dy, door[1] + step * dy + side * dx)
        for step in range(1, length + 1)
        for side in (-1, 1)
    ]
    return list(filter(ground.block, flanks))


def wall_island(
    ground: Ground, random: np.random.Generator, yard: set[Cell]
) -> tuple[Cell, list[Cell]] | None:
    """One or two cells inside walls, and a place to shoot at each. Return one, and the walls."""
    for _ in range(_ISLAND_TRIES):
        cell = int(random.integers(ground.width)), int(random.integers(ground.height))
        island = {cell, sides(cell)[random.integers(4)] if random.integers(2) else cell}
        walls = sorted({s for each in island for s in sides(each) if ground.is_free(s)} - island)
        taken = island.union(walls)
        posts = [
            [s for side in sides(each) for s in sides(side) if ground.is_free(s) and s not in taken]
            for each in sorted(island)
        ]
        twins = set(map(ground.twin, taken))
        posts = [[post for post in each if post not in twins] for each in posts]
        is_clear = not (taken | twins) & yard and not taken & twins
        if is_clear and all(posts) and ground.block_all(taken):
            ground.keep(each[0] for each in posts)
            return cell, walls
    return None
