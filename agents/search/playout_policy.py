"""Picks the paper's evaluator for a planner's `policy` and `evaluation`."""

import functools
from typing import Any

from agents.search import rollouts
from agents.search.evaluator import Iterate
from agents.search.settings import Settings
from microrts_env import Game
from microrts_env.bots.baselines import RandomBiased
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.registry import parse_bot
from microrts_env.engine.plan import plan_buffer


class RandomRollouts(functools.partial[bool]):
    """Their cost is low, and known well enough to size a first slice by."""


def kernel_for(settings: Settings) -> Any:
    is_random = isinstance(parse_bot(settings.policy), RandomBiased)
    return rollouts.iterate_randomly if is_random else rollouts.iterate_with_bots


def iterate_for(settings: Settings, game: Game) -> Iterate:
    """For one tree."""
    if isinstance(bot := parse_bot(settings.policy), RandomBiased):
        return RandomRollouts(rollouts.iterate_randomly, settings._form)
    return _WithBots(bot, settings._form, game)


class _WithBots:
    def __init__(self, bot: CompiledBot, form: int, game: Game) -> None:
        self._bots = [BotInstance(bot, game.rules, game.width, game.height) for _ in range(2)]
        addresses = self._bots[0].address, self._bots[1].address
        self._own = form, addresses, plan_buffer(game.width * game.height, 2)

    def __call__(self, *arguments: Any) -> bool:
        return rollouts.iterate_with_bots(*self._own, *arguments)
