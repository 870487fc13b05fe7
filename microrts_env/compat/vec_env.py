"""MicroRTS-Py's vector envs for learners."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from microrts_env.compat.gym_interface import DEFAULT_WEIGHTS, BaseVecEnv, Step
from microrts_env.compat.map_paths import DEFAULT_PATHS, MapCycle, path_for_each_env
from microrts_env.compat.observations import PLANES, Planes, one_hots
from microrts_env.compat.order_lists import CheckedActions, are_order_lists, order_lists
from microrts_env.compat.vec_client import GridClient, Responses
from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.envs.batch import MAX_ENVS
from microrts_env.model.map import MapLike
from microrts_env.model.rules import Rules
from microrts_env.support.checks import MAX_CYCLE, whole
from microrts_env.support.locks import exclusive


@dataclass(slots=True)
class _HeldActions:
    """Actions for every cell. They become lists of orders only if something reads `actions`."""

    actions: CheckedActions
    sources: NDArray[np.uint8] | None
    """The `source_unit_mask` that they are for, or None if it was out of date."""
    is_taken: bool = False


class MicroRTSGridModeVecEnv(BaseVecEnv[GridClient]):
    """MicroRTS-Py's vector env, with the same arguments, observations, masks and rewards.

    See docs/microrts-py.md, which also lists the arguments that have no effect.
    """

    def __init__(
        self,
        num_selfplay_envs: int,
        num_bot_envs: int,
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        frame_skip: int = 0,
        ai2s: Sequence[Any] = (),
        map_paths: Sequence[MapLike] | MapLike = DEFAULT_PATHS,
        reward_weight: Any = DEFAULT_WEIGHTS,
        cycle_maps: Sequence[MapLike] | None = (),
        autobuild: bool = True,
        jvm_args: Sequence[str] = (),
        *,
        seed: int | None = None,
        planes: int = PLANES,
        map_path: MapLike | None = None,
    ) -> None:
        self.num_selfplay_envs = paired = whole("num_selfplay_envs", num_selfplay_envs, 0, MAX_ENVS)
        self.num_bot_envs = whole("num_bot_envs", num_bot_envs, 0, MAX_ENVS)
        self.num_envs = whole("the number of envs", paired + self.num_bot_envs, 1, MAX_ENVS)
        if paired % 2:
            raise ValueError(f"num_selfplay_envs must be even, not {paired}")
        self.ai2s, self.frame_skip = list(ai2s), frame_skip
        self.cycle_maps = list(cycle_maps or ())
        self.next_map = MapCycle(self.cycle_maps)
        paths = path_for_each_env(map_paths, map_path, self.num_envs)
        settings = partial_obs, max_steps, render_theme, paths, self.cycle_maps
        super().__init__(*settings, reward_weight, planes, seed)
        self._planes_without_fog = planes
        self.encoding = Encoding(
            self.width, self.height, "gridnet", Rules.standard(1), self.partial_obs, wait=1
        )
        """For `agents.PolicyAgent`, to play a checkpoint outside this env."""
        self._gridnet_encoding = self.encoding
        self.start_client()

        sizes = codec_of(self._gridnet_encoding).part_sizes
        shape = self.height, self.width, sum(self.num_planes)
        self.action_space_dims = sizes.tolist()
        self.observation_space = spaces.Box(0, 1, shape, np.int32)
        self.action_space = self._gridnet_encoding.action_space()
        self.action_plane_space = spaces.MultiDiscrete(sizes)
        self._add_derived_attributes()

    def _add_derived_attributes(self) -> None:
        self.num_planes_len = len(self.num_planes)
        self.num_planes_prefix_sum = [0, *itertools.accumulate(self.num_planes)]
        self._written_sources = np.ones((self.num_envs, self.height * self.width), np.uint8)
        self._are_sources_current = False
        self._held_actions: Any = None

    # These two are made when first read, so that a step need not look for changes to them.

    @functools.cached_property
    def source_unit_mask(self) -> Planes:
        """For each env and cell, whether the last `get_action_mask` found an idle own unit."""
        return self._written_sources.astype(np.int32)

    @functools.cached_property
    def source_unit_idxs(self) -> Any:
        """For each env and cell of an action, the number of the cell that it is for."""
        return self._cell_numbers()

    def _cell_numbers(self) -> Any:
        return np.tile(np.arange(self.height * self.width)[:, None], (self.num_envs, 1, 1))

    def start_client(self) -> None:
        """Make `vec_client` anew, for `ai2s`, the maps and `max_steps` as they are now."""
        if len(self.ai2s) != (bot_envs := self.num_bot_envs):
            raise ValueError(f"ai2s must have one opponent for each of the {bot_envs} bot envs")
        self.vec_client = GridClient(
            self._gridnet_encoding,
            self.num_selfplay_envs,
            self.ai2s,
            self._current_map_paths(),
            self._loaded_maps,
            whole("max_steps", self.max_steps, 1, MAX_CYCLE),
            self._planes_without_fog,
            self._client_seed,
        )

    # Observations and masks

    @exclusive
    def reset(self) -> Planes:
        self._are_sources_current = False
        return self._observations_of(self.vec_client.reset([0] * self.num_envs))

    def _encode_obs(self, obs: Any) -> Planes:
        """One env's layers, of shape (layers, height, width), as its observation."""
        layers = np.reshape(obs, (1, len(obs), self.height, self.width))
        planes: Planes = one_hots(layers, self.num_planes)[0]
        return planes

    def _observations_of(self, responses: Responses) -> Planes:
        if _is_own(self._encode_obs):
            return self.vec_client.planes(self.num_planes)
        return np.array([self._encode_obs(layers) for layers in responses.observation])

    def get_action_mask(self) -> Planes:
        self._written_sources, masks = self.vec_client.sources_and_masks()
        self._are_sources_current = True
        vars(self).pop("source_unit_mask", None)
        return masks

    # Actions

    def step(self, actions: Any) -> Step:
        if _is_own(self.step_async) and _is_own(self.step_wait):
            return self._step_at_once(actions)
        return super().step(actions)

    @exclusive
    def _step_at_once(self, actions: Any) -> Step:
        """Both halves without a copy of the actions between, which takes a tenth of a step."""
        self._hold_actions(actions, copies=False)
        return self._play_held_actions()

    def step_async(self, actions: Any) -> None:
        self._hold_actions(actions, copies=True)

    def _hold_actions(self, actions: Any, copies: bool) -> None:
        checked = self.vec_client.checked(actions)
        if are_order_lists(actions):
            self.actions = actions
            return
        sources = self._written_sources if self._are_sources_current else None
        mask, cells = vars(self).get("source_unit_mask"), vars(self).get("source_unit_idxs")
        if mask is not None and not np.array_equal(mask, self._written_sources):
            self.actions = order_lists(checked, self.source_unit_idxs, mask)
        elif (
            cells is not None and not (cells == np.arange(self.height * self.width)[:, None]).all()
        ):
            self.actions = order_lists(checked, cells, sources)
        else:
            kept = CheckedActions(checked.flat.copy()) if copies else checked
            self._held_actions = _HeldActions(kept, sources)

    @property
    def actions(self) -> Any:
        """What `step_wait` will play: for each env, an array of orders of eight numbers."""
        if isinstance(self._held_actions, _HeldActions):
            self._held_actions = self._shown_actions(self._held_actions)
        return self._held_actions

    @actions.setter
    def actions(self, actions: Any) -> None:
        self._held_actions = actions

    def _shown_actions(self, held: _HeldActions) -> Any:
        return order_lists(held.actions, self._cell_numbers(), held.sources)

    @exclusive
    def step_wait(self) -> Step:
        return self._play_held_actions()

    def _play_held_actions(self) -> Step:
        held = self._held_actions
        if isinstance(held, _HeldActions) and not held.is_taken:
            actions, held.is_taken = held.actions, True
        elif (actions := self.actions) is None:
            raise RuntimeError("call step_async() before step_wait()")
        self._are_sources_current = False
        if len(self.cycle_maps):
            responses = self.vec_client.gameStep(actions, (), self.next_map)
        else:
            responses = self.vec_client.gameStep(actions, ())
        return self._step_result(self._observations_of(responses), responses)


_OWN_METHODS = [
    getattr(MicroRTSGridModeVecEnv, name) for name in ("_encode_obs", "step_async", "step_wait")
]


def _is_own(method: Any) -> bool:
    """Whether a method is ours, and was replaced neither in a class nor on the env itself."""
    return getattr(method, "__func__", None) in _OWN_METHODS


class MicroRTSGridModeSharedMemVecEnv(MicroRTSGridModeVecEnv):
    """`MicroRTSGridModeVecEnv` on one map. With no Java, there is no memory to share."""

    def __init__(
        self,
        num_selfplay_envs: int,
        num_bot_envs: int,
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        frame_skip: int = 0,
        ai2s: Sequence[Any] = (),
        map_paths: Sequence[MapLike] | MapLike = DEFAULT_PATHS,
        reward_weight: Any = DEFAULT_WEIGHTS,
        cycle_maps: Sequence[MapLike] | None = (),
        *,
        seed: int | None = None,
        planes: int = PLANES,
        map_path: MapLike | None = None,
    ) -> None:
        super().__init__(
            num_selfplay_envs,
            num_bot_envs,
            partial_obs,
            max_steps,
            render_theme,
            frame_skip,
            ai2s,
            map_paths,
            reward_weight,
            cycle_maps,
            seed=seed,
            planes=planes,
            map_path=map_path,
        )
        if len(set(self.map_paths)) > 1:
            raise ValueError("this env plays on one map; for several, use MicroRTSGridModeVecEnv")
        self._add_shared_arrays()

    def _add_shared_arrays(self) -> None:
        """`obs` and `action_mask` are the latest that the env has returned."""
        self.num_feature_planes = sum(self.num_planes)
        self.masks_dim, self.action_dim = sum(self.action_space_dims), len(self.action_space_dims)
        envs, cells = self.num_envs, self.height * self.width
        self.obs = np.zeros((envs, self.height, self.width, self.num_feature_planes), np.int32)
        self.action_mask = np.zeros((envs, cells, self.masks_dim), np.int32)

    def _observations_of(self, responses: Responses) -> Planes:
        self.obs = super()._observations_of(responses)
        return self.obs

    def get_action_mask(self) -> Planes:
        self.action_mask = super().get_action_mask()
        return self.action_mask

    def _shown_actions(self, held: _HeldActions) -> Any:
        """Here they keep their seven parts for every cell."""
        return held.actions.flat.reshape(self.num_envs, -1, self.action_dim)
