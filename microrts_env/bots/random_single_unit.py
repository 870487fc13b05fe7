"""MicroRTS-Py's `randomAI`."""

from dataclasses import dataclass

from microrts_env.bots.handle import open_turn
from microrts_env.bots.interface import CompiledBot
from microrts_env.engine.options import wait_order
from microrts_env.engine.plan import add_order
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.state import STANDARD_WAIT
from microrts_env.engine.units import next_idle
from microrts_env.native.callbacks import Callback
from microrts_env.native.dice import below, roll
from microrts_env.native.span import Span


@Callback
def _take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    player = plan.tally.player
    idle, slot = 0, next_idle(state, player, -1)
    while slot >= 0:
        idle += 1
        slot = next_idle(state, player, slot)
    chosen = below(bot.dice, max(idle, 1))
    for index in range(idle):
        slot = next_idle(state, player, slot)
        order = wait_order(state.units[slot], STANDARD_WAIT)
        if index == chosen:
            order = draw_biased(state, state.units[slot], player, 0, roll(bot.dice))
        add_order(state, plan, slot, order)


@dataclass(frozen=True)
class RandomSingleUnit(CompiledBot):
    """One idle unit acts as in random-biased; the others wait."""

    take_turn = _take_turn
