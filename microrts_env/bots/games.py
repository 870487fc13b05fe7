"""Whole games between two compiled agents, just as if they were called each cycle."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from microrts_env.bots import playing
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import NOBODY
from microrts_env.model.game import Game
from microrts_env.support.checks import seed_word
from microrts_env.support.locks import holding

_CELL_CYCLES_A_CALL = 2_000_000  # keeps a compiled call short enough for Ctrl-C


class Fixture(NamedTuple):
    seat: int
    """Of the first agent."""
    seeds: tuple[int, int]
    """What the agents are reset with, by seat."""
    dice: int
    """The game's seed."""


def _cycles_a_call(game: Game) -> int:
    return max(1, _CELL_CYCLES_A_CALL // (game.width * game.height))


def play_compiled(game: Game, agents: tuple[Any, Any], until: int) -> None:
    with holding(*agents):
        first, second = (agent._instance(game, seat).address for seat, agent in enumerate(agents))
        plans = plan_buffer(game.width * game.height, 2)
        while game.time < until and not game.done:
            with game._lock:
                limit = min(until, game.time + _cycles_a_call(game))
                game._changed()
                playing.play_game(game._buffer, first, second, plans, limit)


def play_series(
    start: Game, pair: tuple[Any, Any], fixtures: Iterable[Fixture], until: int
) -> list[tuple[int, int | None, int, bool]]:
    """The seat, winner and length of each game, and whether it reached the limit.

    It spares the work of Python between games, which would take as long as they do.
    """
    source, game = start.clone()._buffer, np.empty_like(start._buffer)
    plans, words = plan_buffer(start.width * start.height, 2), np.empty(3, np.uint64)
    begun, span, ends = start.time, _cycles_a_call(start), []
    with holding(*pair):
        seatings = [
            [agent._instance(start, seat).address for seat, agent in enumerate(players)]
            for players in (pair, pair[::-1])
        ]
        for seat, seeds, dice in fixtures:
            words[:] = seed_word(seeds[0]), seed_word(seeds[1]) ^ 1, seed_word(dice)
            first, second = seatings[seat]
            playing.start_game(source, game, first, second, words)
            time, winner, is_over = begun, NOBODY, False
            while time < until and not is_over:
                limit = min(until, time + span)
                time, winner, is_over = playing.play_game(game, first, second, plans, limit)
            ends.append((seat, None if winner == NOBODY else winner, time, not is_over))
    return ends
