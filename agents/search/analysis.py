"""The outcome of a search: the move, and why."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agents.bandits.storage import ArmTotals
from agents.search.tree import Tree
from microrts_env import Action, Game, Unit
from microrts_env.formats.reasons import OptionScore, Reasons
from microrts_env.model.internal import orders_from_rows

TOP = 20
"""How many macro-arms an analysis lists."""


class MacroArmStats(NamedTuple):
    """A macro-arm at the root of a search: its orders by unit id, its visits and its mean."""

    orders: dict[int, Action]
    visits: int
    mean: float | None
    """None if a user's strategy has recommended it untried."""


class OptionStats(NamedTuple):
    """One option of a unit at the root of a search. Its mean is None if it was never tried."""

    action: Action
    visits: int
    mean: float | None


@dataclass(frozen=True)
class Analysis:
    """How a planner spent its budget on one decision, and what it found.

    A mean is of discounted evaluations for the searching player, and lies between -1 and 1.
    """

    time: int
    player: int
    playouts: int
    millis: float
    macro_arms: int
    """How many were tried at the root, summed over the threads."""
    nodes: int
    megabytes: float
    memory_full: bool
    top: tuple[MacroArmStats, ...]
    """The move that was played, then the most visited of the rest."""
    units: dict[Unit, tuple[OptionStats, ...]]
    """For each idle unit, the visits and the mean of each of its options."""
    doctrine: dict[str, int | str] | None = None
    """The one that guided-mcts followed. Other planners have none."""


def chosen_orders(game: Game, trees: Sequence[Tree]) -> dict[int, Action]:
    if len(trees) == 1:
        return orders_from_rows(game, trees[0].best_rows())
    return orders_from_rows(game, trees[0].value_rows()[list(_chosen_arm(trees).choices)])


def analyse(game: Game, player: int, trees: Sequence[Tree], seconds: float) -> Analysis:
    bandits, rows = [tree.root_bandit() for tree in trees], trees[0].value_rows()
    played = _chosen_arm(trees)
    others = {arm.choices: None for bandit in bandits for arm in bandit.most_visited(TOP)}
    del others[played.choices]
    pooled = [arm for choices in others if (arm := _pooled(trees, choices)).visits]
    top = [played, *sorted(pooled, key=lambda arm: (-arm.visits, -arm.total))][:TOP]

    units: dict[Unit, list[OptionStats]] = defaultdict(list)
    for index in range(len(rows)):
        ((unit_id, action),) = orders_from_rows(game, rows[index : index + 1]).items()
        visits = sum(int(bandit.values["visits"][index]) for bandit in bandits)
        total = sum(float(bandit.values["total"][index]) for bandit in bandits)
        if unit := game.unit(unit_id):
            units[unit].append(OptionStats(action, visits, total / visits if visits else None))
    return Analysis(
        time=game.time,
        player=player,
        playouts=sum(tree.playouts for tree in trees),
        millis=1000 * seconds,
        macro_arms=sum(tree.macro_arms_tried() for tree in trees),
        nodes=sum(tree.nodes for tree in trees),
        megabytes=sum(tree.bytes_used for tree in trees) / 2**20,
        memory_full=any(tree.is_full for tree in trees),
        top=tuple(
            MacroArmStats(orders_from_rows(game, rows[list(arm.choices)]), arm.visits, _mean(arm))
            for arm in top
        ),
        units={unit: tuple(options) for unit, options in units.items()},
    )


def reasons_in(analysis: Analysis | None, game: Game, player: int) -> Reasons | None:
    """The analysis as a replay keeps it; None unless it is of this player and this cycle."""
    if analysis is None or (analysis.time, analysis.player) != (game.time, player):
        return None
    units = {
        unit.id: [OptionScore(*option) for option in options]
        for unit, options in analysis.units.items()
    }
    return Reasons(units, {"playouts": analysis.playouts, **(analysis.doctrine or {})})


def _chosen_arm(trees: Sequence[Tree]) -> ArmTotals:
    """Each tree's recommended macro-arm; of several, the one with the best mean over all trees."""
    candidates = {tree.root_bandit().best().choices: None for tree in trees}
    pooled = [_pooled(trees, choices) for choices in candidates]
    return max(pooled, key=lambda arm: arm.total / arm.visits if arm.visits else -math.inf)


def _mean(arm: ArmTotals) -> float | None:
    return arm.total / arm.visits if arm.visits else None


def _pooled(trees: Sequence[Tree], choices: tuple[int, ...]) -> ArmTotals:
    """What all the trees know of one macro-arm of their roots."""
    visits, total = 0, 0.0
    for tree in trees:
        arm = tree.look_up(choices)
        visits, total = visits + arm.visits, total + arm.total
    return ArmTotals(choices, visits, total)
