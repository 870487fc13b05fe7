"""An agent of your own, and a planner with your own evaluation.

From this folder, `microrts play own_agent:Brawler random-biased` plays it too.
"""

import agents
from microrts_env import Action, ActionKind, Game


class Brawler:
    """Attacks when it can, and otherwise does what worker-rush would."""

    def __init__(self) -> None:
        self.fallback = agents.make("worker-rush")

    def act(self, game: Game, player: int) -> dict[int, Action]:
        orders = self.fallback.act(game, player)
        for unit in game.idle_units(player):
            if attacks := [a for a in game.options(unit) if a.kind == ActionKind.ATTACK]:
                orders[unit.id] = attacks[0]
        return orders

    def reset(self, seed: int | None = None) -> None:
        self.fallback.reset(seed)


def headcount(game: Game, player: int) -> float:
    """From -1 to 1. A value network goes here just as well."""
    owners = [unit.owner for unit in game.units]
    own, other = owners.count(player), owners.count(1 - player)
    return (own - other) / max(own + other, 1)


if __name__ == "__main__":
    planner = agents.NaiveMCTS(playouts=100, evaluation=headcount)
    print(agents.play(Brawler(), planner, games=2, seed=0).tally())
