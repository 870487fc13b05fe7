"""One turn of any bot from Python, and whole games between two."""

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.handle import restart, take_turn, wants_turn
from microrts_env.engine.access import Rows, plan_to_rows
from microrts_env.engine.plan import issue_plan, open_plan, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import State, open_state
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import is_over, winner
from microrts_env.native.buffers import Buffer, half
from microrts_env.native.jit import kernel, routine
from microrts_env.native.span import Span, span


@routine
def play_bots(state: State, bots: tuple[int, int], plans: Span, limit: int, in_turn: bool) -> None:
    """Play to cycle `limit` or the end. With `in_turn`, player 1 sees player 0's orders."""
    while state.head.time < limit and not is_over(state):
        for player in range(2):
            plan = open_plan(half(plans, player))
            start_plan(plan, player)
            if wants_turn(state, bots[player], player):
                take_turn(state, bots[player], player, half(plans, player))
            if in_turn:
                issue_plan(state, plan)
        if not in_turn:
            for player in range(2):
                issue_plan(state, open_plan(half(plans, player)))
        next_event(state, limit)


@kernel
def act(buffer: Buffer, bot: int, player: int, work: Buffer, orders: Rows) -> int:
    """Return the number of orders."""
    state = open_state(span(buffer))
    take_turn(state, bot, player, span(work))
    return plan_to_rows(state, open_plan(span(work)), span(orders))


@kernel
def start_game(
    source: Buffer, game: Buffer, first: int, second: int, dice: NDArray[np.uint64]
) -> None:
    """`dice` has those of the two bots, and of the game."""
    copy_game(span(game), open_state(span(source)))
    restart(first, span(dice)[0])
    restart(second, span(dice)[1])
    open_state(span(game)).dice[0] = span(dice)[2]


@kernel
def play_game(
    buffer: Buffer, first: int, second: int, plans: Buffer, limit: int
) -> tuple[int, int, bool]:
    """Return the time, the winner, and whether the game is over."""
    state = open_state(span(buffer))
    play_bots(state, (first, second), span(plans), limit, False)
    return state.head.time, winner(state), is_over(state)
