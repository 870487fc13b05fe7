"""MicroRTS-Py's vector env of bot against bot."""

from collections.abc import Sequence
from typing import Any

from gymnasium import spaces

from microrts_env.compat.bot_client import BotClient
from microrts_env.compat.gym_interface import DEFAULT_WEIGHTS, BaseVecEnv, Step
from microrts_env.compat.map_paths import DEFAULT_PATHS, path_for_each_env
from microrts_env.compat.observations import PLANES
from microrts_env.envs.batch import MAX_ENVS
from microrts_env.model.map import MapLike
from microrts_env.support.checks import MAX_CYCLE, whole
from microrts_env.support.locks import exclusive


class MicroRTSBotVecEnv(BaseVecEnv[BotClient]):
    """A game for each pair of `ai1s` and `ai2s`. Rewards are player 0's; actions are ignored."""

    def __init__(
        self,
        ai1s: Sequence[Any] = (),
        ai2s: Sequence[Any] = (),
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        map_paths: Sequence[MapLike] | MapLike = DEFAULT_PATHS,
        reward_weight: Any = DEFAULT_WEIGHTS,
        autobuild: bool = True,
        jvm_args: Sequence[str] = (),
        *,
        seed: int | None = None,
        planes: int = PLANES,
        map_path: MapLike | None = None,
    ) -> None:
        if isinstance(ai1s, str) or isinstance(ai2s, str) or len(ai1s) != len(ai2s):
            raise ValueError("ai1s and ai2s must be lists of the same length, a bot for each env")
        self.num_envs = whole("the number of envs", len(ai1s), 1, MAX_ENVS)
        paths = path_for_each_env(map_paths, map_path, self.num_envs)
        super().__init__(
            partial_obs, max_steps, render_theme, paths, [], reward_weight, planes, seed
        )
        self.ai1s, self.ai2s = list(ai1s), list(ai2s)
        self.start_client()
        self.observation_space: spaces.Space[Any] = spaces.Discrete(2)
        self.action_space: spaces.Space[Any] = spaces.Discrete(2)

    def start_client(self) -> None:
        """Make `vec_client` anew, for the bots, the maps and `max_steps` as they are now."""
        if not len(self.ai1s) == len(self.ai2s) == self.num_envs:
            raise ValueError(f"ai1s and ai2s must each have a bot for all {self.num_envs} envs")
        pairs = list(zip(self.ai1s, self.ai2s, strict=True))
        starts = [self._loaded_maps[path] for path in self._current_map_paths()]
        max_steps = whole("max_steps", self.max_steps, 1, MAX_CYCLE)
        self.vec_client = BotClient(pairs, starts, max_steps, self.partial_obs, self._client_seed)

    @exclusive
    def reset(self) -> Any:
        return self.vec_client.reset([0] * self.num_envs).observation

    def step_async(self, actions: Any) -> None:
        self.vec_client.require_reset()
        self.actions = actions

    @exclusive
    def step_wait(self) -> Step:
        if not hasattr(self, "actions"):
            raise RuntimeError("call step_async() before step_wait()")
        responses = self.vec_client.gameStep(self.actions, [0] * self.num_envs)
        return self._step_result(responses.observation, responses)
