"""The PettingZoo env."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import wrappers
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from microrts_env.envs.base import METADATA
from microrts_env.envs.setting import OPTION_NAMES
from microrts_env.envs.two_players import PLAYERS, ByAgent, TwoPlayerEnv, by_agent, player_of
from microrts_env.envs.unit_by_unit import MicroRTSSequentialEnv
from microrts_env.model.internal import is_deciding
from microrts_env.support.checks import one_of, show
from microrts_env.support.locks import exclusive


class MicroRTSParallelEnv(TwoPlayerEnv, ParallelEnv):
    """Both players learn. The options are in docs/env.md."""

    metadata = METADATA | {"name": "microrts_v0", "is_parallelizable": True}

    @exclusive
    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """The options `map` and `game` hold for this one episode."""
        observations, *_, infos = by_agent(self._begin(seed, options))
        return observations, infos

    @exclusive
    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        """A player with no idle unit may be left out."""
        self._require_playing()
        results, is_over = self._batch.step(self._both_actions(actions))
        if is_over:
            self.agents, self._is_playing = [], False
        if self._setting.render_mode:
            self._show_to_human(None)
        return by_agent(results)

    def _both_actions(self, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        if type(actions) is dict and len(actions) == 2 and not self._setting.strict:
            joined = self.encoding._joined_if_valid(
                actions.get("player_0"), actions.get("player_1")
            )
            if joined is not None:
                return joined
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must map agents' names to actions, not {show(actions)}")
        for agent in actions:
            if agent not in PLAYERS:
                one_of("agent", agent, PLAYERS)
        return np.concatenate((self._action(0, actions), self._action(1, actions)))

    def _action(self, player: int, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        if PLAYERS[player] not in actions:
            if is_deciding(self._batch.game_to_act_in(0, player), player):
                raise ValueError(f"{PLAYERS[player]} has idle units but no action")
            return np.zeros(self.encoding._highest.shape, np.int64)
        action = self.encoding._checked_actions(actions[PLAYERS[player]], ())
        self._check_strictly(0, player, action)
        return action


class _TurnByTurn(parallel_to_aec_wrapper):
    """Checks each action as it is given, so that a bad one can be given again."""

    reset = exclusive(parallel_to_aec_wrapper.reset)

    @exclusive
    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            given = {} if action is None else {agent: action}
            action = self.env._action(player_of(agent), given)
        super().step(action)

    @property
    def max_cycles(self) -> int:
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.env.max_cycles = cycles


class _InOrder(wrappers.OrderEnforcingWrapper):
    """Passes on an option that is assigned, which a wrapper would keep to itself."""

    def __str__(self) -> str:
        return str(self.env)


def _forwarded(name: str) -> property:
    return property(
        lambda env: getattr(env.unwrapped, name), lambda env, new: setattr(env.unwrapped, name, new)
    )


for _name in {*OPTION_NAMES, "opponent", "seat"} - {"step", "rewards"}:
    setattr(_InOrder, _name, _forwarded(_name))


def parallel_env(map: Any = "8x8-1base", **options: Any) -> MicroRTSParallelEnv:
    """The game as a two-player, simultaneous-move env."""
    return MicroRTSParallelEnv(map, **options)


def env(map: Any = "8x8-1base", **options: Any) -> AECEnv:
    """The same in PettingZoo's turn-by-turn form. Both players still choose from one state."""
    if options.get("layout") == "sequential":
        return _InOrder(MicroRTSSequentialEnv(map, **options))
    return _InOrder(_TurnByTurn(parallel_env(map, **options)))
