"""A compiled bot that is asked what it would do in the learners' seats."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from microrts_env.bots.interface import CompiledBot
from microrts_env.encoding.encoding import Encoding
from microrts_env.engine.plan import plan_buffer
from microrts_env.envs import queries
from microrts_env.envs.bot_pool import BotPool
from microrts_env.model.game import Game
from microrts_env.native.buffers import Buffer

Seats = Iterable[tuple[int, Game, int]]
"""For each learner of a game: its row, the game's start, and random numbers for a bot."""


class Adviser:
    """It has a memory for each row, and plans once a cycle however often it is asked."""

    def __init__(self, bot: CompiledBot, encoding: Encoding, games: int, rows: int) -> None:
        self._bot, self._instances = bot, BotPool()
        self._shape = rows, *encoding._action_shape
        self._asked = np.zeros(rows, queries.ASKED)
        self._work = plan_buffer(encoding.width * encoding.height)
        self._plans = np.zeros(rows * len(self._work), np.int64)
        self.new_games = set(range(games))
        """Those that began after it was last asked."""

    def actions(
        self, arrays: tuple[Buffer, Buffer, Buffer], seats: Callable[[int], Seats]
    ) -> Buffer:
        for index in self.new_games:
            for row, start, rng in seats(index):
                self._asked[row] = self._instances.seat(row, self._bot, start), -1
                self._instances.playing[row].restart(rng)
        self.new_games.clear()
        actions = np.zeros(self._shape, np.int64)
        queries.ask_bots(*arrays, self._asked, self._plans, self._work, actions.reshape(-1))
        return actions

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for row, instance in self._instances.playing.items():
            self._asked["bot"][row] = instance.address
