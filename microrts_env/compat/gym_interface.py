"""The old Gym `VecEnv` interface, and the arguments, that all of MicroRTS-Py's envs share.

Projects subclass these envs. So a method here calls and reads what its namesake in MicroRTS-Py
does, and no other public name; and the games' own state is apart, in `vec_client`.
"""

import abc
import copy
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from microrts_env.compat.map_paths import MapCycle, Starts, path_for_each_env
from microrts_env.compat.observations import PLANES, PLANES_OF_PIP, group_sizes
from microrts_env.compat.vec_client import Responses, VecClient
from microrts_env.encoding.rewards import MATERIAL, REWARDS
from microrts_env.envs.batch_env import optional_seed, state_between_steps
from microrts_env.envs.display import Display
from microrts_env.formats import release
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.map import MapLike
from microrts_env.model.rules import Rules
from microrts_env.render.pixels import draw_array
from microrts_env.support.checks import MAX_CYCLE, one_of, show, whole
from microrts_env.support.locks import synchronised
from microrts_env.support.unpickling import migrated

Client = TypeVar("Client", bound=VecClient)
Step = tuple[Any, Any, Any, list[dict[str, Any]]]
DEFAULT_WEIGHTS = (0.0, 1.0, 0.0, 0.0, 0.0, 5.0)
_REWARD_FUNCTIONS = (
    "WinLoss",
    "ResourceGather",
    "ProduceWorker",
    "ProduceBuilding",
    "Attack",
    "ProduceCombatUnit",
)


class BaseVecEnv(abc.ABC, Generic[Client]):
    metadata: ClassVar[dict[str, Any]] = {
        "render.modes": ["human", "rgb_array"],
        "video.frames_per_second": 150,
    }
    render_mode = "rgb_array"

    num_envs: int
    vec_client: Client

    def __init__(
        self,
        partial_obs: bool,
        max_steps: int,
        render_theme: int,
        map_paths: list[MapLike],
        cycle_maps: list[MapLike],
        reward_weight: Any,
        planes: int,
        seed: int | None,
    ) -> None:
        self.reward_weight = _checked_weights(reward_weight)
        if planes not in (PLANES, PLANES_OF_PIP):
            raise ValueError(
                f"planes must be {PLANES}, or {PLANES_OF_PIP} as in pip's releases, "
                f"not {show(planes)}; partial_obs adds two to either"
            )
        self.partial_obs, self.render_theme = bool(partial_obs), render_theme
        self.max_steps = whole("max_steps", max_steps, 1, MAX_CYCLE)
        self.map_paths, self.map_path = map_paths, map_paths[0]
        self.microrts_path = str(release.java_folder())
        self.rfs = [f"{name}RewardFunction" for name in _REWARD_FUNCTIONS]
        rules = Rules.standard(1)
        self.utt = rules_fields(rules)
        self.num_planes = group_sizes(len(rules.unit_types), self.partial_obs, planes)
        self._loaded_maps = Starts([*map_paths, *cycle_maps], rules)
        self.width, self.height = self._loaded_maps.width, self._loaded_maps.height
        self._client_seed, self._last_map_path = optional_seed(seed), self.map_path
        self._window: Display | None = None

    def _current_map_paths(self) -> list[MapLike]:
        """A script may have changed either name before it starts a new client."""
        if self.map_path != self._last_map_path:
            self.map_paths, self._last_map_path = [self.map_path] * self.num_envs, self.map_path
        return path_for_each_env(self.map_paths, None, self.num_envs)

    @abc.abstractmethod
    def step_async(self, actions: Any) -> None: ...

    @abc.abstractmethod
    def step_wait(self) -> Step: ...

    @synchronised
    def step(self, actions: Any) -> Step:
        self.step_async(actions)
        return self.step_wait()

    def _step_result(self, observations: Any, responses: Responses) -> Step:
        raw = responses.reward
        infos = [{"raw_rewards": row} for row in raw]
        return observations, raw.dot(self.reward_weight), responses.ended, infos

    def seed(self, seed: int | None = None) -> None:
        """Seed the random opponents, from their next episodes on."""
        self._client_seed = optional_seed(seed)
        self.vec_client.seed(seed)

    def render(self, mode: str | None = None) -> NDArray[np.uint8] | None:
        """The first env, as pixels or in a window."""
        self.vec_client.require_reset()
        mode = one_of("render mode", mode or self.render_mode, ("human", "rgb_array"))
        if mode != "human":
            return self._pixels_of(0)
        self._window = self._window or Display("human", (self.width, self.height))
        self._window.render(self.vec_client.game(0).clone(), None)
        return None

    def _pixels_of(self, env: int) -> NDArray[np.uint8]:
        return draw_array(self.vec_client.game(env).clone(), canvas=(self.width, self.height))

    def close(self) -> None:
        self.vec_client.close()
        if self._window:
            self._window.close()

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        return {
            name: copy.copy(value) if isinstance(value, VecClient | MapCycle) else value
            for name, value in state_between_steps(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        migrated(BaseVecEnv, self)

    @property
    def unwrapped(self) -> Any:
        return vars(self).get("unwrapped", self)

    @unwrapped.setter
    def unwrapped(self, env: Any) -> None:
        """MicroRTS-Py's envs have none, so a subclass may set its own."""
        vars(self)["unwrapped"] = env

    # The rest is what Stable-Baselines3's wrappers ask of the env that they wrap.

    def getattr_depth_check(self, name: str, already_found: bool) -> str | None:
        found = hasattr(self, name) and already_found
        return f"{type(self).__module__}.{type(self).__name__}" if found else None

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * self._count_envs(indices)

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self, attr_name)

    def get_images(self) -> list[NDArray[np.uint8]]:
        self.vec_client.require_reset()
        return [self._pixels_of(env) for env in range(self.num_envs)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self._count_envs(indices)

    def _count_envs(self, indices: Any) -> int:
        return self.num_envs if indices is None else int(np.size(indices))


def _checked_weights(given: Any) -> NDArray[np.float64]:
    """The caller's own array, if it is one of floats, so that later changes to it count."""
    weights = np.asarray(given, np.float64)
    if weights.shape[:1] != (MATERIAL,) or weights.ndim > 2 or not np.isfinite(weights).all():
        names = ", ".join(REWARDS[:MATERIAL])
        raise ValueError(f"reward_weight must be six numbers ({names}), not {show(given)}")
    return weights
