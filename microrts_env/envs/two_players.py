"""What PettingZoo's two forms of env have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from microrts_env.encoding.encoding import Observation
from microrts_env.envs.base import BatchEnv, optional_seed
from microrts_env.envs.episodes import Source
from microrts_env.envs.results import Results
from microrts_env.envs.setting import Setting
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.support.checks import instance, one_of, player_index

PLAYERS = ("player_0", "player_1")
ByAgent = dict[str, Any]


class TwoPlayerEnv(BatchEnv):
    def __init__(self, map: Any = "8x8-1base", **options: Any) -> None:
        self._setting = Setting({"map": map, **options})
        self._batch = self._setting.batch(games=1, rows=2)
        self._sources = [Source(self._setting.maps)]
        self.possible_agents = list(PLAYERS)
        self.agents: list[str] = []
        self.action_spaces = {agent: self.encoding.action_space() for agent in PLAYERS}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=self.encoding.observation_space(),
                action_mask=spaces.Box(0, 1, self.encoding._mask_shape, np.int8),
            )
            for agent in PLAYERS
        }
        self.state_space = self.encoding._whole.observation_space()
        self._random = np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    @property
    def game(self) -> Game:
        """The live game, hidden parts included."""
        return self._batch.game(0)

    @property
    def np_random(self) -> np.random.Generator:
        """What the episodes are drawn with."""
        return self._random

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._random = instance("np_random", random, np.random.Generator)

    def _begin(self, seed: int | None, options: Any) -> Results:
        source = self._source_for(options)
        if seed is not None:
            self._random = np.random.default_rng(optional_seed(seed))
        source.begin(self._setting, self._batch, 0, [0, 1], self._random)
        self.agents, self._is_playing = list(PLAYERS), True
        self._show_to_human(None)
        return self._batch.observe()

    def to_action(self, agent: str | int, orders: Mapping[int, Action]) -> Any:
        """The action that gives these orders, such as a planner's."""
        player = player_of(agent)
        return self.encoding.to_action(self._batch.game_to_act_in(0, player), player, orders)

    def to_orders(self, agent: str | int, action: Any) -> dict[int, Action]:
        player = player_of(agent)
        return self.encoding.to_orders(self._batch.game_to_act_in(0, player), player, action)

    def bot_actions(self, bot: Any) -> ByAgent:
        """What a compiled bot would do in each seat."""
        return dict(zip(PLAYERS, self._bot_actions(bot), strict=True))

    def state(self) -> Observation:
        """The whole game: player 0's grid observation without fog."""
        return self.encoding._whole.observe(self.game, 0)[0]

    def render(self) -> Any:
        return self._draw(0, None)


def player_of(agent: str | int) -> int:
    if isinstance(agent, str):
        return PLAYERS.index(one_of("agent", agent, PLAYERS))
    return player_index(agent)


def by_agent(results: Results) -> tuple[ByAgent, ...]:
    """Spelled out, since loops here would be a tenth of a step."""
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
