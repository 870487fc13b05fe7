"""The PettingZoo env."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import wrappers
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from microrts_env.encoding.encoding import Observation
from microrts_env.encoding.spaces import MaskedMultiDiscrete
from microrts_env.envs.base import METADATA, BatchEnv, optional_seed
from microrts_env.envs.results import Results
from microrts_env.envs.setting import Setting
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.support.checks import one_of, show

PLAYERS = ("player_0", "player_1")
ByAgent = dict[str, Any]


class MicroRTSParallelEnv(BatchEnv, ParallelEnv):
    """Both players learn. The options are in docs/env.md."""

    metadata = METADATA | {"name": "microrts_v0", "is_parallelizable": True}

    def __init__(self, map: Any = "8x8-1base", **options: Any) -> None:
        self._setting = Setting({"map": map, **options})
        self._batch = self._setting.batch(games=1, rows=2)
        self.render_mode = self._setting.render_mode
        self.possible_agents = list(PLAYERS)
        self.agents: list[str] = []
        self.action_spaces = {agent: self.encoding.action_space() for agent in PLAYERS}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=self.encoding.observation_space(),
                action_mask=spaces.Box(0, 1, (self.encoding._mask_size,), np.int8),
            )
            for agent in PLAYERS
        }
        self._whole = dataclasses.replace(self.encoding, layout="grid", fog=False)
        self.state_space = self._whole.observation_space()
        self._random = np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> MaskedMultiDiscrete:
        return self.action_spaces[agent]

    @property
    def game(self) -> Game:
        """The live game, hidden parts included."""
        return self._batch.game(0)

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._random = np.random.default_rng(optional_seed(seed))
        self._batch.start(0, self._setting.draw_start(self._random), [0, 1], None, self._random)
        self.agents, self._is_playing = list(PLAYERS), True
        self._show_to_human(None)
        observations, *_, infos = _by_agent(self._batch.observe())
        return observations, infos

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        """A player with no idle unit may be left out."""
        self._require_playing()
        if not isinstance(actions, dict | Mapping):
            raise TypeError(f"actions must map agents' names to actions, not {show(actions)}")
        for agent in actions:
            if agent not in PLAYERS:
                one_of("agent", agent, PLAYERS)
        checked = self._action(0, actions), self._action(1, actions)
        results, is_over = self._batch.step(np.concatenate(checked))
        if is_over:
            self.agents, self._is_playing = [], False
        self._show_to_human(None)
        return _by_agent(results)

    def _action(self, player: int, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        if PLAYERS[player] not in actions:
            if self.game._is_deciding(player):
                raise ValueError(f"{PLAYERS[player]} has idle units but no action")
            return self.encoding.to_action(self.game, player, {})
        action = self.encoding._checked_actions(actions[PLAYERS[player]], ())
        self._check_strictly(0, player, action)
        return action

    def to_action(self, agent: str | int, orders: Mapping[int, Action]) -> NDArray[np.int64]:
        """The action that gives these orders, such as a planner's."""
        return self.encoding.to_action(self.game, _player(agent), orders)

    def to_orders(self, agent: str | int, action: Any) -> dict[int, Action]:
        return self.encoding.to_orders(self.game, _player(agent), action)

    def state(self) -> Observation:
        """The whole game: player 0's grid observation without fog."""
        return self._whole.observe(self.game, 0)[0]

    def render(self) -> Any:
        return self._draw(0, None)


def _player(agent: str | int) -> int:
    return PLAYERS.index(one_of("agent", agent, PLAYERS)) if isinstance(agent, str) else agent


def _by_agent(results: Results) -> tuple[ByAgent, ...]:
    observations = [
        {"observation": results.observations[row], "action_mask": results.masks[row]}
        for row in (0, 1)
    ]
    pairs: Any = observations, results.rewards.tolist(), *results.ends.tolist(), results.row_infos()
    return tuple([{"player_0": first, "player_1": second} for first, second in pairs])


class _TurnByTurn(parallel_to_aec_wrapper):
    """Checks each action as it is given, so that a bad one can be given again."""

    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            given = {} if action is None else {agent: action}
            action = self.env._action(_player(agent), given)
        super().step(action)

    @property
    def max_cycles(self) -> int:
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.env.max_cycles = cycles


def parallel_env(map: Any = "8x8-1base", **options: Any) -> MicroRTSParallelEnv:
    """The game as a two-player, simultaneous-move env."""
    return MicroRTSParallelEnv(map, **options)


def env(map: Any = "8x8-1base", **options: Any) -> AECEnv:
    """The same in PettingZoo's turn-by-turn form. Both players still choose from one state."""
    return wrappers.OrderEnforcingWrapper(_TurnByTurn(parallel_env(map, **options)))
