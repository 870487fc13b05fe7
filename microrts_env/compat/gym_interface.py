"""The old Gym `VecEnv` interface, and the arguments, that all of MicroRTS-Py's envs share."""

import abc
import os
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from microrts_env.encoding.rewards import MATERIAL, REWARDS
from microrts_env.envs.batch_env import optional_seed, state_between_steps
from microrts_env.envs.display import Display
from microrts_env.envs.episodes import playable
from microrts_env.formats import map_lookup
from microrts_env.model.game import Game
from microrts_env.model.map import Map, MapLike, as_map
from microrts_env.model.rules import Rules
from microrts_env.render.pixels import draw_array
from microrts_env.support.checks import one_of, show
from microrts_env.support.locks import synchronised

DEFAULT_MAP = "maps/10x10/basesWorkers10x10.xml"
DEFAULT_WEIGHTS = (0.0, 1.0, 0.0, 0.0, 0.0, 5.0)
_REWARD_FUNCTIONS = (
    "WinLoss",
    "ResourceGather",
    "ProduceWorker",
    "ProduceBuilding",
    "Attack",
    "ProduceCombatUnit",
)


class BaseVecEnv(abc.ABC):
    metadata: ClassVar[dict[str, Any]] = {
        "render.modes": ["human", "rgb_array"],
        "video.frames_per_second": 150,
    }
    render_mode = "rgb_array"

    num_envs: int
    width: int
    height: int

    def __init__(self, reward_weight: Any, seed: int | None) -> None:
        self.reward_weight = np.array(reward_weight, np.float64)
        if self.reward_weight.shape != (MATERIAL,) or not np.isfinite(self.reward_weight).all():
            names = ", ".join(REWARDS[:MATERIAL])
            raise ValueError(
                f"reward_weight must be six numbers ({names}), not {show(reward_weight)}"
            )
        self.rfs = [f"{name}RewardFunction" for name in _REWARD_FUNCTIONS]
        self._display: Display | None = None
        self._is_reset = False
        self.seed(seed)

    def _load_maps(self, paths: Iterable[MapLike], rules: Rules) -> dict[MapLike, Game]:
        """A new game on each map. The env takes the size of the largest."""
        starts = {path: playable(_find_map(path), rules) for path in paths}
        self.width = max(start.width for start in starts.values())
        self.height = max(start.height for start in starts.values())
        return starts

    @abc.abstractmethod
    def _games(self) -> list[Game]:
        """The current game of each env."""

    def _first_game(self) -> Game:
        return self._games()[0]

    def seed(self, seed: int | None = None) -> None:
        """Seed the random opponents, from their next episodes on."""
        self._random = np.random.default_rng(optional_seed(seed))

    def _require_reset(self) -> None:
        if not self._is_reset:
            raise ResetNeeded("call reset() first")

    def render(self, mode: str | None = None) -> NDArray[np.uint8] | None:
        """The first env, as pixels or in a window."""
        self._require_reset()
        mode = one_of("render mode", mode or self.render_mode, self.metadata["render.modes"])
        if mode != "human":
            return self._draw(self._first_game())
        self._display = self._display or Display("human", (self.width, self.height))
        self._display.render(self._first_game().clone(), None)
        return None

    def _draw(self, game: Game) -> NDArray[np.uint8]:
        return draw_array(game.clone(), canvas=(self.width, self.height))

    def close(self) -> None:
        if self._display:
            self._display.close()

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        return state_between_steps(self)

    @property
    def unwrapped(self) -> Self:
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
        self._require_reset()
        return [self._draw(game) for game in self._games()]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self._count(indices)

    def _count(self, indices: Any) -> int:
        return self.num_envs if indices is None else int(np.size(indices))


def _find_map(path: MapLike) -> Map:
    """A file if there is one; else the bundled or the official map with the file's name."""
    if not isinstance(path, str | os.PathLike) or os.path.isfile(path):
        return as_map(PurePath(path) if isinstance(path, str) else path)
    given = PurePath(os.fspath(path).replace("\\", "/"))
    if map_lookup.bundled_path(given.stem):
        return as_map(given.stem)
    name = given.name.removesuffix(".xml")
    if found := map_lookup.official_path(name):
        return as_map(found)
    cause = f"{path}: no such file, and {map_lookup.unknown_map(name)}"
    raise map_lookup.MapNotFoundError(cause + map_lookup.advice(name))
