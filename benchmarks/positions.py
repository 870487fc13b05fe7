"""How the CMAB positions were picked: `python -m benchmarks.positions FOLDER` writes them.

The rule looks at no reward and at no strategy. Two random-biased bots play seeds 0, 1, ... and
from each game the first board is taken on which player 0, with every unit idle, can attack and has
within a factor of 1.5 of the paper's number of macro-arms. The first of each size is in maps/, and
the next ten are in agents/experiments/boards.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from agents.experiments.positions import TEN_MORE
from microrts_env import Action, Bot, Game, Map, Placement, TooTangledError

ORIGINS = {
    "cmab1": (8, 2, 10_368),
    "cmab2": (8, 4, 1_008_288),
    "cmab3": (16, 8, 9.28e22),
}
"""The side of the map, the bases of each player, and the paper's macro-arms."""


def start(side: int, bases: int) -> Map:
    """The paper's layout."""
    units = []
    for owner in (0, 1):
        corner = [("Resource", -1, x, 0) for x in range(2 * bases - 1)]
        for x in range(0, 2 * bases, 2):
            corner += [("Worker", owner, x, 1), ("Base", owner, x, 2)]
        for kind, whose, x, y in corner:
            cell = (side - 1 - x, side - 1 - y) if owner else (x, y)
            units.append(Placement(kind, whose, *cell, resources=20 * (whose < 0)))
    return Map(side, side, tuple(units), banks=(5, 5))


def at_rest(game: Game) -> Map:
    units = (Placement(u.type, u.owner, u.x, u.y, u.hp, u.resources) for u in game.units)
    return Map(game.width, game.height, tuple(units), banks=game.banks)


def suits(board: Map, macro_arms: float) -> bool:
    game, attack = Game(board), Action.attack(0, 0).kind
    if not any(o.kind == attack for unit in game.idle_units(0) for o in game.options(unit)):
        return False
    try:
        return 1 / 1.5 < game.branching_factor(0) / macro_arms < 1.5
    except TooTangledError:
        return False


def pick(side: int, bases: int, macro_arms: float, first_seed: int = 0) -> Iterator[Map]:
    for seed in itertools.count(first_seed, 2):
        game = Game(start(side, bases))
        bots = [Bot("random-biased", seed=seed + player) for player in (0, 1)]
        while not game.done and game.time < 3000:
            # Unlike in `play_cycle`, player 1 sees player 0's orders. The boards were picked so.
            for player, bot in enumerate(bots):
                game.issue(player, bot.act(game, player))
            game.advance()
            if suits(at_rest(game), macro_arms):
                yield at_rest(game)
                break


if __name__ == "__main__":
    for size, origin in ORIGINS.items():
        for name, board in zip([size, *TEN_MORE[size]], pick(*origin), strict=False):
            Path(sys.argv[1], f"{name}.txt").write_text(board.to_text(), encoding="utf-8")
