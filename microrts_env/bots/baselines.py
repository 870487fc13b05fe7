"""The bots that decide for each unit by itself, and remember nothing."""

from dataclasses import dataclass

import numpy as np

from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.engine.options import (
    MAX_ADJACENT_OPTIONS,
    ORDER,
    list_options,
    read_order,
    wait_order,
)
from microrts_env.engine.plan import add_order, fits
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.state import STANDARD_WAIT
from microrts_env.engine.units import count_idle, next_idle
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.native.callbacks import Callback
from microrts_env.native.rng import below, random_bits
from microrts_env.native.span import Span, view, words

_ORDER_WORDS = words(ORDER)


@Callback
def _wait(game: Span, handle: Span, orders: Span) -> None:
    state, _, plan = open_turn(game, handle, orders)
    slot = next_idle(state, plan.tally.player, -1)
    while slot >= 0:
        add_order(state, plan, slot, wait_order(state.units[slot], STANDARD_WAIT))
        slot = next_idle(state, plan.tally.player, slot)


@Callback
def _draw_uniformly(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    options = view(bot.workspace, 0, len(bot.workspace) // _ORDER_WORDS, ORDER)
    slot = next_idle(state, plan.tally.player, -1)
    while slot >= 0:
        legal = 0
        for index in range(list_options(state, slot, options)):
            if fits(state, plan, read_order(options[index])):
                options[legal] = options[index]
                legal += 1
        add_order(state, plan, slot, read_order(options[below(bot.rng, legal)]))
        slot = next_idle(state, plan.tally.player, slot)


@Callback
def _draw_biased(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    player = plan.tally.player
    slot = next_idle(state, player, -1)
    while slot >= 0:
        order = draw_biased(state, state.units[slot], player, plan.tally.cost, random_bits(bot.rng))
        add_order(state, plan, slot, order)
        slot = next_idle(state, player, slot)


@dataclass(frozen=True)
class Passive(CompiledBot):
    """Waits."""

    take_turn = _wait


@dataclass(frozen=True)
class Random(CompiledBot):
    """Gives each unit any legal order."""

    take_turn = _draw_uniformly

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        return np.empty(words(ORDER, MAX_ADJACENT_OPTIONS + width * height), np.int64)


@dataclass(frozen=True)
class RandomBiased(CompiledBot):
    """Random, but favours attacks, harvests and deliveries."""

    take_turn = _draw_biased


@Callback
def _draw_for_one_unit(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    player = plan.tally.player
    idle, slot = count_idle(state, player), -1
    chosen = below(bot.rng, max(idle, 1))
    for index in range(idle):
        slot = next_idle(state, player, slot)
        order = wait_order(state.units[slot], STANDARD_WAIT)
        if index == chosen:
            order = draw_biased(state, state.units[slot], player, 0, random_bits(bot.rng))
        add_order(state, plan, slot, order)


@dataclass(frozen=True)
class RandomSingleUnit(CompiledBot):
    """One idle unit acts as in random-biased; the others wait."""

    take_turn = _draw_for_one_unit
