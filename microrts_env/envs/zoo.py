"""The PettingZoo envs: parallel, turn by turn, and unit by unit for the sequential layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import wrappers
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from microrts_env.encoding.encoding import Observation, state_encoding
from microrts_env.encoding.sequential import NO_CHOICE
from microrts_env.envs.batch_env import METADATA, BatchEnv, optional_seed
from microrts_env.envs.env_options import OPTION_NAMES, Setting
from microrts_env.envs.episodes import Source
from microrts_env.envs.results import Results
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.internal import is_deciding
from microrts_env.support.checks import instance, one_of, player_index, show
from microrts_env.support.locks import exclusive

PLAYERS = ("player_0", "player_1")
ByAgent = dict[str, Any]


def parallel_env(map: Any = "8x8-1base", **options: Any) -> "MicroRTSParallelEnv":
    """Make a PettingZoo env in which both players act at once. The options are in docs/env.md."""
    return MicroRTSParallelEnv(map, **options)


def env(map: Any = "8x8-1base", **options: Any) -> AECEnv:
    """Make a PettingZoo env in which the players take turns. The options are in docs/env.md.

    Both players still choose from the same state, so neither sees the other's choice.
    """
    if options.get("layout") == "sequential":
        return _InOrder(MicroRTSSequentialEnv(map, **options))
    return _InOrder(_TurnByTurn(parallel_env(map, **options)))


class TwoPlayerEnv(BatchEnv):
    """What PettingZoo's parallel and turn-by-turn envs have in common."""

    def __init__(self, map: Any = "8x8-1base", **options: Any) -> None:
        self._setting = Setting({"map": map, **options})
        self._batch = self._setting.make_batch(games=1, rows=2)
        self._sources = [Source(self._setting.maps)]
        self.possible_agents = list(PLAYERS)
        self.agents: list[str] = []
        self.action_spaces = {agent: self.encoding.action_space() for agent in PLAYERS}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=self.encoding.observation_space(),
                action_mask=spaces.Box(0, 1, self._batch.codec.mask_shape, np.int8),
            )
            for agent in PLAYERS
        }
        self.state_space = state_encoding(self.encoding).observation_space()
        self._random = np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Dict:
        """A dict of the spaces of `observation` and `action_mask`."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The space of a player's actions. Its `sample` takes the mask."""
        return self.action_spaces[agent]

    @property
    def game(self) -> Game:
        """The live game, hidden parts included."""
        return self._batch.game(0)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that episodes are drawn with."""
        return self._random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._random = instance("np_random", rng, np.random.Generator)

    def _begin(self, seed: int | None, options: Any) -> Results:
        source = self._source_for(options)
        if seed is not None:
            self._random = np.random.default_rng(optional_seed(seed))
        self._begin_game(source, 0, [0, 1], self._random)
        self.agents, self._is_playing = list(PLAYERS), True
        self._show_to_human(None)
        return self._batch.observe()

    def to_action(self, agent: str | int, orders: Mapping[int, Action]) -> Any:
        """The action that gives these orders, such as a planner's."""
        player = _player_of(agent)
        return self.encoding.to_action(self._batch.game_to_act_in(0, player), player, orders)

    def to_orders(self, agent: str | int, action: Any) -> dict[int, Action]:
        """The orders that this action would give now, by unit id."""
        player = _player_of(agent)
        return self.encoding.to_orders(self._batch.game_to_act_in(0, player), player, action)

    def bot_actions(self, bot: Any) -> ByAgent:
        """What a compiled bot would do in each seat."""
        return dict(zip(PLAYERS, self._bot_actions(bot), strict=True))

    def state(self) -> Observation:
        """The whole game: player 0's grid observation without fog."""
        return state_encoding(self.encoding).observe(self.game, 0)[0]

    def render(self) -> Any:
        """Show the whole game as text, as pixels or in a window, according to `render_mode`."""
        return self._render_game(0, None)


class MicroRTSParallelEnv(TwoPlayerEnv, ParallelEnv):
    """Both players learn. The options are in docs/env.md."""

    metadata = METADATA | {"name": "microrts_v0", "is_parallelizable": True}

    @exclusive
    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """The options `map` and `game` hold for this one episode."""
        observations, *_, infos = _by_agent(self._begin(seed, options))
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
        return _by_agent(results)

    def _both_actions(self, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        if type(actions) is dict and len(actions) == 2 and not self._setting.strict:
            joined = self._batch.codec.joined_if_valid(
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
            return np.zeros(self._batch.codec.action_size, np.int64)
        action = self._batch.codec.checked_actions(actions[PLAYERS[player]], ())
        self._check_strictly(0, player, action)
        return action


class _TurnByTurn(parallel_to_aec_wrapper):
    """The parallel env, turn by turn. It checks each action at once, so a bad one can be redone."""

    reset = exclusive(parallel_to_aec_wrapper.reset)

    @exclusive
    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            given = {} if action is None else {agent: action}
            action = self.env._action(_player_of(agent), given)
        super().step(action)

    @property
    def max_cycles(self) -> int:
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.env.max_cycles = cycles


class MicroRTSSequentialEnv(TwoPlayerEnv, AECEnv):
    """Player 0 orders its idle units, then player 1. Neither sees the other's choices."""

    metadata = METADATA | {"name": "microrts_v0", "is_parallelizable": False}

    @exclusive
    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        """Start an episode. The options `map` and `game` hold for this one only."""
        results = self._begin(seed, options)
        self._cumulative_rewards = dict.fromkeys(PLAYERS, 0.0)
        self._skip_agent_selection = None
        self._take(results)

    @exclusive
    def step(self, action: Any) -> None:
        """Take the choice for one idle unit of the player in `agent_selection`."""
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        player, actions = PLAYERS.index(agent), np.full(2, NO_CHOICE, np.int64)
        checked = self._batch.codec.checked_actions(action, ())
        self._check_strictly(0, player, checked)
        actions[player] = checked[0]
        results, is_over = self._batch.step(actions)
        self._is_playing = not is_over
        self._cumulative_rewards[agent] = 0.0
        self._take(results)
        self._accumulate_rewards()
        self._show_to_human(None)

    def _take(self, results: Results) -> None:
        step = _by_agent(results)
        self._observations, self.rewards, self.terminations, self.truncations, self.infos = step
        first, second = self._batch.units_left(0)
        self.agent_selection: str = PLAYERS[1 if second and not first else 0]

    def observe(self, agent: str) -> ByAgent:
        """The player's latest `observation` and `action_mask`, as a dict."""
        return self._observations[agent]


class _InOrder(wrappers.OrderEnforcingWrapper):
    """PettingZoo's check of the order of calls. It also passes on options that are assigned."""

    def __str__(self) -> str:
        return str(self.env)


def _forwarded(name: str) -> property:
    return property(
        lambda env: getattr(env.unwrapped, name), lambda env, new: setattr(env.unwrapped, name, new)
    )


for _name in {*OPTION_NAMES, "opponent", "seat"} - {"step", "rewards"}:
    setattr(_InOrder, _name, _forwarded(_name))


def _player_of(agent: str | int) -> int:
    if isinstance(agent, str):
        return PLAYERS.index(one_of("agent", agent, PLAYERS))
    return player_index(agent)


def _by_agent(results: Results) -> tuple[ByAgent, ...]:
    """A step's five dicts. They are spelled out, since loops here would be a tenth of a step."""
    observations, masks = results.observations, results.masks
    rewards, (terminated, truncated) = results.rewards.tolist(), results.ends.tolist()
    infos = results.row_infos()
    return (
        {
            "player_0": {"observation": observations[0], "action_mask": masks[0]},
            "player_1": {"observation": observations[1], "action_mask": masks[1]},
        },
        {"player_0": rewards[0], "player_1": rewards[1]},
        {"player_0": terminated[0], "player_1": terminated[1]},
        {"player_0": truncated[0], "player_1": truncated[1]},
        {"player_0": infos[0], "player_1": infos[1]},
    )
