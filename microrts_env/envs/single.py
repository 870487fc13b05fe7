"""The Gymnasium env."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from microrts_env.encoding.encoding import Mask, Observation, state_encoding
from microrts_env.envs.batch_env import METADATA, GymnasiumEnv, optional_seed
from microrts_env.envs.env_options import Setting
from microrts_env.envs.episodes import Opponents
from microrts_env.envs.results import Results
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.support.locks import exclusive


class MicroRTSEnv(GymnasiumEnv, gymnasium.Env[Observation, Any]):
    """One learner against a bot or an agent. The options are in docs/env.md."""

    metadata = METADATA

    def __init__(
        self,
        opponent: Opponents = "random-biased",
        seat: int | str = 0,
        **options: Any,
    ) -> None:
        self._setting = Setting(options, own=("opponent", "seat"))
        self._batch = self._setting.make_batch(games=1, rows=1)
        self._sources = self._first_sources(opponent, seat, 1)
        self.observation_space = self.encoding.observation_space()
        self.action_space = self.encoding.action_space()
        self.player = 0
        """The learner's seat in this episode."""
        self._mask: Mask | None = None

    @property
    def game(self) -> Game:
        """The live game, hidden parts included."""
        return self._batch.game(0)

    @exclusive
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The options `map`, `opponent`, `seat` and `game` hold for this one episode."""
        source = self._source_for(options)
        super().reset(seed=optional_seed(seed))
        self._is_playing = False
        self.player = self._begin_game(source, 0, [0], self.np_random)
        self._is_playing = True
        observation, *_, info = self._unpack(self._batch.observe())
        return observation, info

    @exclusive
    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Give the learner's orders, and run the game to its next decision, or for one cycle."""
        self._require_playing()
        checked = self._batch.codec.checked_actions(action, ())
        self._check_strictly(0, self.player, checked)
        results, is_over = self._batch.step(checked)
        self._is_playing = not is_over
        return self._unpack(results)

    def _unpack(self, results: Results) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        (info,), ((terminated,), (truncated,)) = results.row_infos(), results.ends.tolist()
        self._show_to_human(self.player)
        self._mask = info["action_mask"] = results.masks[0]
        return results.observations[0], results.rewards.item(), terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The mask of the latest observation."""
        if self._mask is None:
            raise ResetNeeded("call reset() before action_masks()")
        return self._mask.astype(np.bool_)

    def to_action(self, orders: Mapping[int, Action]) -> Any:
        """The action that gives these orders, such as a planner's."""
        game = self._batch.game_to_act_in(0, self.player)
        return self.encoding.to_action(game, self.player, orders)

    def to_orders(self, action: Any) -> dict[int, Action]:
        """The orders that this action would give now, by unit id."""
        game = self._batch.game_to_act_in(0, self.player)
        return self.encoding.to_orders(game, self.player, action)

    def bot_actions(self, bot: Any) -> Any:
        """What a compiled bot would do in the learner's seat."""
        return self._bot_actions(bot)[0]

    def state(self) -> Observation:
        """The whole game: player 0's grid observation without fog."""
        return state_encoding(self.encoding).observe(self.game, 0)[0]

    def render(self) -> Any:
        """Show the game as text, as pixels or in a window, according to `render_mode`."""
        return self._render_game(0, self.player)
