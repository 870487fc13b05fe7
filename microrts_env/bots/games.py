"""Bots at play in compiled code: one turn, a playout, or whole games as a match would play them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.interface import restart, take_turn, take_turn_in_view, wants_turn
from microrts_env.engine.access import Rows, plan_to_rows
from microrts_env.engine.plan import issue_plan, open_plan, plan_buffer, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import NOBODY, State, open_state
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import is_over, winner
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, cell_bytes, lock_of, mark_changed
from microrts_env.native.buffers import Buffer, half
from microrts_env.native.jit import kernel, routine
from microrts_env.native.span import Span, cut, span, view
from microrts_env.support.checks import seed_word
from microrts_env.support.locks import holding


@routine
def play_bots(
    state: State, bots: tuple[int, int], plans: Span, limit: int, in_turn: bool, views: Span
) -> None:
    """Play to cycle `limit` or the end. With `in_turn`, player 1 sees player 0's orders.

    `views` is a `view_buffer`. If it is not empty, the bots play under fog.
    """
    fog, viewed, seen = len(views) > 0, views, view(views, 0, 0, np.uint8)
    if fog:
        viewed = cut(views, 0, len(state.buffer))
        seen = view(views, len(viewed), len(state.cells), np.uint8)
    while state.head.time < limit and not is_over(state):
        for player in range(2):
            plan = open_plan(half(plans, player))
            start_plan(plan, player)
            if wants_turn(state, bots[player], player):
                take_turn_in_view(
                    state, bots[player], player, half(plans, player), fog, viewed, seen
                )
            if in_turn:
                issue_plan(state, plan)
        if not in_turn:
            for player in range(2):
                issue_plan(state, open_plan(half(plans, player)))
        next_event(state, limit)


@kernel
def take_one_turn(buffer: Buffer, bot: int, player: int, work: Buffer, orders: Rows) -> int:
    """Write out the bot's orders, and return their number."""
    state = open_state(span(buffer))
    take_turn(state, bot, player, span(work))
    return plan_to_rows(state, open_plan(span(work)), span(orders))


@kernel
def start_game(
    source: Buffer, game: Buffer, first: int, second: int, rng: NDArray[np.uint64]
) -> None:
    """Copy `source` to `game`. `rng` has the random states of the two bots and of the game."""
    copy_game(span(game), open_state(span(source)))
    restart(first, span(rng)[0])
    restart(second, span(rng)[1])
    open_state(span(game)).rng[0] = span(rng)[2]


@kernel
def play_game(
    buffer: Buffer, first: int, second: int, plans: Buffer, views: Buffer, limit: int
) -> tuple[int, int, bool]:
    """Return the time, the winner, and whether the game is over."""
    state = open_state(span(buffer))
    play_bots(state, (first, second), span(plans), limit, False, span(views))
    return state.head.time, winner(state), is_over(state)


_CELL_CYCLES_A_CALL = 2_000_000  # keeps a compiled call short enough for Ctrl-C


class Fixture(NamedTuple):
    seat: int
    """Of the first agent."""
    seeds: tuple[int, int]
    """What the agents are reset with, by seat."""
    rng: int
    """The game's seed."""


def _cycles_a_call(game: Game) -> int:
    return max(1, _CELL_CYCLES_A_CALL // (game.width * game.height))


def view_buffer(game: Game, fog: bool) -> Buffer:
    """Room for a player's view of this game, and a byte a cell; empty without fog."""
    size = len(buffer_of(game)) + cell_bytes(game).size // 8 + 1
    return np.zeros(size if fog else 0, np.int64)


def play_compiled(game: Game, agents: tuple[Any, Any], until: int, fog: bool = False) -> None:
    with holding(*agents):
        first, second = (
            agent._instance(game, seat, fog).address for seat, agent in enumerate(agents)
        )
        plans, views = plan_buffer(game.width * game.height, 2), view_buffer(game, fog)
        while game.time < until and not game.done:
            with lock_of(game):
                limit = min(until, game.time + _cycles_a_call(game))
                mark_changed(game)
                play_game(buffer_of(game), first, second, plans, views, limit)


def play_series(
    start: Game, pair: tuple[Any, Any], fixtures: Iterable[Fixture], until: int, fog: bool
) -> list[tuple[tuple[int, int | None, int, bool], int]]:
    """Of each game, the seat, winner, length and whether it reached the limit; and its last key.

    It spares the work of Python between games, which would take as long as they do.
    """
    playing = start.clone()
    source, game = buffer_of(start.clone()), buffer_of(playing)
    plans, words = plan_buffer(start.width * start.height, 2), np.empty(3, np.uint64)
    views = view_buffer(start, fog)
    begun, cycles, ends = start.time, _cycles_a_call(start), []
    with holding(*pair):
        seatings = [
            [agent._instance(start, seat, fog).address for seat, agent in enumerate(players)]
            for players in (pair, pair[::-1])
        ]
        for seat, seeds, rng in fixtures:
            words[:] = seed_word(seeds[0]), seed_word(seeds[1]) ^ 1, seed_word(rng)
            first, second = seatings[seat]
            start_game(source, game, first, second, words)
            time, winner, is_over = begun, NOBODY, False
            while time < until and not is_over:
                limit = min(until, time + cycles)
                time, winner, is_over = play_game(game, first, second, plans, views, limit)
            end = seat, None if winner == NOBODY else winner, time, not is_over
            ends.append((end, playing.key()))
    return ends
