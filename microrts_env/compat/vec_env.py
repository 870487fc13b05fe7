"""MicroRTS-Py's vector env."""

import copy
import os
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from microrts_env.compat import kernels
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import MATERIAL, REWARDS
from microrts_env.envs import instances
from microrts_env.envs.base import optional_seed
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import Display
from microrts_env.envs.setting import Opponent, as_opponent, playable
from microrts_env.envs.vector import MAX_ENVS
from microrts_env.formats import bundled
from microrts_env.model.map import Map, MapLike, as_map
from microrts_env.model.rules import Rules
from microrts_env.render.pixels import draw_array
from microrts_env.support.checks import MAX_CYCLE, one_of, show, unknown, whole

Planes = NDArray[np.int32]
_FUNCTIONS = (
    "WinLoss",
    "ResourceGather",
    "ProduceWorker",
    "ProduceBuilding",
    "Attack",
    "ProduceCombatUnit",
)


class MicroRTSGridModeVecEnv:
    """See docs/microrts-py.md, which also lists the arguments that have no effect."""

    metadata: ClassVar[dict[str, Any]] = {
        "render.modes": ["human", "rgb_array"],
        "video.frames_per_second": 150,
    }
    render_mode = "rgb_array"

    def __init__(
        self,
        num_selfplay_envs: int,
        num_bot_envs: int,
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        frame_skip: int = 0,
        ai2s: Sequence[Any] = (),
        map_paths: Sequence[MapLike] = ("maps/10x10/basesWorkers10x10.xml",),
        reward_weight: Any = (0.0, 1.0, 0.0, 0.0, 0.0, 5.0),
        cycle_maps: Sequence[MapLike] | None = (),
        autobuild: bool = True,
        jvm_args: Sequence[str] = (),
        *,
        seed: int | None = None,
    ) -> None:
        self.num_selfplay_envs = pairs = whole("num_selfplay_envs", num_selfplay_envs, 0, MAX_ENVS)
        self.num_bot_envs = whole("num_bot_envs", num_bot_envs, 0, MAX_ENVS)
        self.num_envs = whole("the number of envs", pairs + self.num_bot_envs, 1, MAX_ENVS)
        cycle_maps = cycle_maps or ()
        if pairs % 2:
            raise ValueError(f"num_selfplay_envs must be even, not {pairs}")
        if len(ai2s) != self.num_bot_envs:
            raise ValueError(f"ai2s must have one opponent for each of the {num_bot_envs} bot envs")
        if isinstance(map_paths, str) or len(map_paths) not in (1, self.num_envs):
            raise ValueError(f"map_paths must be a list of 1 or {self.num_envs} paths")
        self.reward_weight = np.array(reward_weight, np.float64)
        if self.reward_weight.shape != (MATERIAL,) or not np.isfinite(self.reward_weight).all():
            names = ", ".join(REWARDS[:MATERIAL])
            raise ValueError(
                f"reward_weight must be six numbers ({names}), not {show(reward_weight)}"
            )
        self.partial_obs, self.max_steps, self.ai2s = bool(partial_obs), max_steps, list(ai2s)
        self.render_theme, self.frame_skip = render_theme, frame_skip
        self.map_paths, self.cycle_maps = list(map_paths), list(cycle_maps)
        self.rfs = [f"{name}RewardFunction" for name in _FUNCTIONS]

        rules = Rules.standard(1)
        loaded = {path: playable(_find_map(path), rules) for path in [*map_paths, *cycle_maps]}
        self.width = max(start.width for start in loaded.values())
        self.height = max(start.height for start in loaded.values())
        self.encoding = Encoding(
            self.width, self.height, "gridnet", rules, self.partial_obs, wait=1
        )
        """For `agents.PolicyAgent`, to play a checkpoint outside this env."""
        self._rows = [[row, row + 1] for row in range(0, pairs, 2)]
        self._rows += [[row, -1] for row in range(pairs, self.num_envs)]
        self._starts = [loaded[map_paths[rows[0] % len(map_paths)]] for rows in self._rows]
        self._cycle = [loaded[path] for path in cycle_maps]
        self._episodes = 0
        self._opponents = [None] * (pairs // 2) + [_opponent(ai, rules) for ai in ai2s]
        self._batch = Batch(
            self.encoding,
            len(self._rows),
            self.num_envs,
            np.zeros(len(REWARDS)),
            True,
            as_microrts_py=True,
        )
        self._batch.max_cycles = whole("max_steps", max_steps, 1, MAX_CYCLE)
        self.seed(seed)
        self._display: Display | None = None
        self._is_reset, self._actions = False, None

        sizes = self.encoding._part_sizes
        self.num_planes = [5, 5, 3, len(rules.unit_types) + 1, 6, 2] + [1, 1] * self.partial_obs
        self.action_space_dims = sizes.tolist()
        self.observation_space = spaces.Box(0, 1, self.encoding._shape, np.int32)
        self.action_space = self.encoding.action_space()
        self.action_plane_space = spaces.MultiDiscrete(sizes)

    def seed(self, seed: int | None = None) -> None:
        """Seed the random opponents, from their next episodes on."""
        self._random = np.random.default_rng(optional_seed(seed))

    def reset(self) -> Planes:
        for index in range(len(self._rows)):
            self._begin(index)
        self._is_reset = True
        return self._write(self.encoding._shape, are_masks=False)

    def _begin(self, index: int) -> None:
        rows, opponent = self._rows[index], self._opponents[index]
        self._batch.start(index, self._starts[index], rows, opponent, self._random)

    def _write(self, shape: tuple[int, ...], are_masks: bool) -> Planes:
        self._require_reset()
        out = np.empty((self.num_envs, *shape), np.int32)
        kernels.write_rows(*self._batch.arrays, out, are_masks)
        return out

    def _require_reset(self) -> None:
        if not self._is_reset:
            raise ResetNeeded("call reset() first")

    def get_action_mask(self) -> Planes:
        return self._write((self.height * self.width, sum(self.action_space_dims)), are_masks=True)

    def step_async(self, actions: Any) -> None:
        self._actions = self._checked(actions).copy()

    def step_wait(self) -> tuple[Planes, Any, Any, list[dict[str, Any]]]:
        actions, self._actions = self._actions, None
        if actions is None:
            raise RuntimeError("call step_async() before step_wait()")
        return self._step(actions)

    def step(self, actions: Any) -> tuple[Planes, Any, Any, list[dict[str, Any]]]:
        return self._step(self._checked(actions))

    def _checked(self, actions: Any) -> Any:
        self._require_reset()
        if (
            isinstance(actions, np.ndarray)
            and actions.size == self.num_envs * self.action_space.nvec.size
        ):
            actions = actions.reshape(self.num_envs, -1)
        return self.encoding._checked_actions(actions, (self.num_envs,))

    def _step(self, actions: Any) -> tuple[Planes, Any, Any, list[dict[str, Any]]]:
        results, any_ended = self._batch.step(actions)
        for index in self._batch.with_status(instances.ENDED) if any_ended else ():
            if self._cycle:
                self._starts[index] = self._cycle[self._episodes % len(self._cycle)]
            self._episodes += 1
            self._begin(index)
        raw = results.raw_rewards[:, :MATERIAL]
        done = results.terminated | results.truncated
        infos = [{"raw_rewards": row} for row in raw]
        return (
            self._write(self.encoding._shape, are_masks=False),
            raw @ self.reward_weight,
            done,
            infos,
        )

    def render(self, mode: str | None = None) -> NDArray[np.uint8] | None:
        """The first env, as pixels or in a window."""
        self._require_reset()
        if (
            one_of("render mode", mode or self.render_mode, self.metadata["render.modes"])
            != "human"
        ):
            return self._draw(0)
        self._display = self._display or Display("human", (self.width, self.height))
        self._display.render(self._batch.game(0), None)
        return None

    def _draw(self, index: int) -> NDArray[np.uint8]:
        self._require_reset()
        return draw_array(self._batch.game(index), canvas=(self.width, self.height))

    def close(self) -> None:
        self._batch.close()
        if self._display:
            self._display.close()

    @property
    def unwrapped(self) -> "MicroRTSGridModeVecEnv":
        return self

    # The rest is what Stable-Baselines3's wrappers ask of the env that they wrap.

    def getattr_depth_check(self, name: str, already_found: bool) -> str | None:
        found = hasattr(self, name) and already_found
        return f"{type(self).__module__}.{type(self).__name__}" if found else None

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * self._count(indices)

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self, attr_name)

    def get_images(self) -> list[NDArray[np.uint8]]:
        return [self._draw(i) for i, rows in enumerate(self._rows) for row in rows if row >= 0]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self._count(indices)

    def _count(self, indices: Any) -> int:
        return self.num_envs if indices is None else int(np.size(indices))


def _find_map(path: MapLike) -> Map:
    if isinstance(path, str | os.PathLike) and not os.path.isfile(path):
        name = PurePath(os.fspath(path).replace("\\", "/")).stem
        if bundled.bundled_path(name) is None:
            cause = unknown("bundled map", name, bundled.map_names())
            raise bundled.MapNotFoundError(f"{path}: no such file, and {cause}")
        return as_map(name)
    return as_map(PurePath(path) if isinstance(path, str) else path)


def _opponent(ai: Any, rules: Rules) -> Opponent:
    return copy.deepcopy(as_opponent(ai, rules))
