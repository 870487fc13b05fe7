"""One turn of any bot, and whole games between two."""

from microrts_env.bots.memory import (
    RANDOM,
    RANDOM_BIASED,
    WORKER_RUSH,
    Bot,
    open_bot,
    start_bot,
)
from microrts_env.bots.rush import plan_rush
from microrts_env.engine.access import Rows, plan_to_rows
from microrts_env.engine.dice import below, roll
from microrts_env.engine.jit import inline, kernel, routine
from microrts_env.engine.options import list_options, read_order, wait_order
from microrts_env.engine.plan import (
    Plan,
    add_order,
    fits,
    issue_plan,
    open_plan,
    seal_plan,
    start_plan,
)
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.span import Span, cut, span
from microrts_env.engine.state import STANDARD_WAIT, Buffer, Order, State, open_state
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import has_idle, is_over, next_idle


@inline
def wants_turn(state: State, bot: Bot, player: int) -> bool:
    watches = bot.mind.kind >= WORKER_RUSH and state.head.last_event > bot.mind.last_time
    return watches or has_idle(state, player)


@routine
def take_turn(state: State, bot: Bot, player: int, plan: Plan) -> None:
    """Put the bot's orders in `plan`. The game is left as it was."""
    start_plan(plan, player)
    if bot.mind.kind >= WORKER_RUSH:
        plan_rush(state, bot, plan)
    else:
        slot = next_idle(state, player, -1)
        while slot >= 0:
            add_order(state, plan, slot, _draw(state, bot, plan, slot))
            slot = next_idle(state, player, slot)
    seal_plan(state, plan)
    bot.mind.last_time = state.head.time


@inline
def _draw(state: State, bot: Bot, plan: Plan, slot: int) -> Order:
    unit = state.units[slot]
    if bot.mind.kind == RANDOM_BIASED:
        return draw_biased(state, unit, plan.tally.player, plan.tally.cost, roll(bot.dice))
    if bot.mind.kind != RANDOM:
        return wait_order(unit, STANDARD_WAIT)
    legal = 0
    for index in range(list_options(state, slot, bot.options)):
        if fits(state, plan, read_order(bot.options[index])):
            bot.options[legal] = bot.options[index]
            legal += 1
    return read_order(bot.options[below(bot.dice, legal)])


@inline
def half(buffer: Span, player: int) -> Span:
    """One player's part of a buffer that serves both."""
    return cut(buffer, player * (len(buffer) >> 1), len(buffer) >> 1)


@routine
def play_bots(state: State, bots: Span, plans: Span, limit: int, in_turn: bool) -> None:
    """Play to cycle `limit` or the end. With `in_turn`, player 1 sees player 0's orders."""
    while state.head.time < limit and not is_over(state):
        for player in range(2):
            bot, plan = open_bot(state, half(bots, player)), open_plan(half(plans, player))
            start_plan(plan, player)
            if wants_turn(state, bot, player):
                take_turn(state, bot, player, plan)
            if in_turn:
                issue_plan(state, plan)
        if not in_turn:
            for player in range(2):
                issue_plan(state, open_plan(half(plans, player)))
        next_event(state, limit)


@kernel
def act(buffer: Buffer, memory: Buffer, kind: int, player: int, work: Buffer, orders: Rows) -> int:
    """One turn from Python; return the number of orders. A `kind` of -1 goes on with the game."""
    state, plan = open_state(span(buffer)), open_plan(span(work))
    bot = open_bot(state, span(memory))
    if kind >= 0:
        start_bot(state, bot, kind)
    take_turn(state, bot, player, plan)
    return plan_to_rows(state, plan, span(orders))


@kernel
def play_game(
    buffer: Buffer, bots: Buffer, kinds: tuple[int, int], plans: Buffer, limit: int
) -> None:
    """Two bots play from Python. A kind of -1 goes on with the game."""
    state = open_state(span(buffer))
    for player in range(2):
        if kinds[player] >= 0:
            start_bot(state, open_bot(state, half(span(bots), player)), kinds[player])
    play_bots(state, span(bots), span(plans), limit, False)
