"""PettingZoo's turn-by-turn env for the sequential layout: a turn for each idle unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from microrts_env.encoding.sequential import NO_CHOICE
from microrts_env.envs.base import METADATA
from microrts_env.envs.results import Results
from microrts_env.envs.two_players import PLAYERS, ByAgent, TwoPlayerEnv, by_agent
from microrts_env.support.locks import exclusive


class MicroRTSSequentialEnv(TwoPlayerEnv, AECEnv):
    """Player 0 orders its idle units, then player 1. Neither sees the other's choices."""

    metadata = METADATA | {"name": "microrts_v0", "is_parallelizable": False}

    @exclusive
    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        results = self._begin(seed, options)
        self._cumulative_rewards = dict.fromkeys(PLAYERS, 0.0)
        self._skip_agent_selection = None
        self._take(results)

    @exclusive
    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        player, actions = PLAYERS.index(agent), np.full(2, NO_CHOICE, np.int64)
        checked = self.encoding._checked_actions(action, ())
        self._check_strictly(0, player, checked)
        actions[player] = checked[0]
        results, is_over = self._batch.step(actions)
        self._is_playing = not is_over
        self._cumulative_rewards[agent] = 0.0
        self._take(results)
        self._accumulate_rewards()
        self._show_to_human(None)

    def _take(self, results: Results) -> None:
        step = by_agent(results)
        self._observations, self.rewards, self.terminations, self.truncations, self.infos = step
        first, second = self._batch.units_left(0)
        self.agent_selection: str = PLAYERS[bool(second and not first)]

    def observe(self, agent: str) -> ByAgent:
        return self._observations[agent]
