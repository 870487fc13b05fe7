"""MicroRTS-Py's vector envs for learners."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from microrts_env.compat.gym_interface import DEFAULT_MAP, DEFAULT_WEIGHTS, BaseVecEnv
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.gridnet import write_one_hots, write_option_mask
from microrts_env.encoding.rewards import MATERIAL, REWARDS
from microrts_env.encoding.spec import as_known, open_spec, viewpoint
from microrts_env.envs import batch_memory
from microrts_env.envs.batch import MAX_ENVS, Batch
from microrts_env.envs.batch_memory import batch_head, open_game
from microrts_env.envs.episodes import Opponent, as_opponent
from microrts_env.model.game import Game
from microrts_env.model.map import MapLike
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, Table
from microrts_env.native.jit import bulk_kernel
from microrts_env.native.span import cut, span
from microrts_env.support.checks import MAX_CYCLE, whole
from microrts_env.support.locks import exclusive

Planes = NDArray[np.int32]


class MicroRTSGridModeVecEnv(BaseVecEnv):
    """See docs/microrts-py.md, which also lists the arguments that have no effect."""

    def __init__(
        self,
        num_selfplay_envs: int,
        num_bot_envs: int,
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        frame_skip: int = 0,
        ai2s: Sequence[Any] = (),
        map_paths: Sequence[MapLike] = (DEFAULT_MAP,),
        reward_weight: Any = DEFAULT_WEIGHTS,
        cycle_maps: Sequence[MapLike] | None = (),
        autobuild: bool = True,
        jvm_args: Sequence[str] = (),
        *,
        seed: int | None = None,
    ) -> None:
        self.num_selfplay_envs = paired = whole("num_selfplay_envs", num_selfplay_envs, 0, MAX_ENVS)
        self.num_bot_envs = whole("num_bot_envs", num_bot_envs, 0, MAX_ENVS)
        self.num_envs = whole("the number of envs", paired + self.num_bot_envs, 1, MAX_ENVS)
        cycle_maps = cycle_maps or ()
        if paired % 2:
            raise ValueError(f"num_selfplay_envs must be even, not {paired}")
        if len(ai2s) != self.num_bot_envs:
            raise ValueError(f"ai2s must have one opponent for each of the {num_bot_envs} bot envs")
        if isinstance(map_paths, str) or len(map_paths) not in (1, self.num_envs):
            raise ValueError(f"map_paths must be a list of 1 or {self.num_envs} paths")
        super().__init__(reward_weight, seed)
        self.partial_obs, self.max_steps, self.ai2s = bool(partial_obs), max_steps, list(ai2s)
        self.render_theme, self.frame_skip = render_theme, frame_skip
        self.map_paths, self.cycle_maps = list(map_paths), list(cycle_maps)

        rules = Rules.standard(1)
        loaded = self._load_maps([*map_paths, *cycle_maps], rules)
        self.encoding = Encoding(
            self.width, self.height, "gridnet", rules, self.partial_obs, wait=1
        )
        """For `agents.PolicyAgent`, to play a checkpoint outside this env."""
        self._rows = [[row, row + 1] for row in range(0, paired, 2)]
        self._rows += [[row, -1] for row in range(paired, self.num_envs)]
        self._starts = [loaded[map_paths[rows[0] % len(map_paths)]] for rows in self._rows]
        self._cycle = [loaded[path] for path in cycle_maps]
        self._episodes = 0
        self._opponents = [None] * (paired // 2) + [_opponent(ai, rules) for ai in ai2s]
        self._batch = Batch(
            self.encoding,
            len(self._rows),
            self.num_envs,
            np.zeros(len(REWARDS)),
            every_cycle=True,
            as_microrts_py=True,
        )
        self._batch.max_cycles = whole("max_steps", max_steps, 1, MAX_CYCLE)
        self._actions = None

        sizes = self._batch.codec.part_sizes
        self.num_planes = [5, 5, 3, len(rules.unit_types) + 1, 6, 2]
        if self.partial_obs:
            self.num_planes += [1, 1]
        self.action_space_dims = sizes.tolist()
        self.observation_space = spaces.Box(0, 1, self._batch.codec.observation_shape, np.int32)
        self.action_space = self.encoding.action_space()
        self.action_plane_space = spaces.MultiDiscrete(sizes)

    @exclusive
    def reset(self) -> Planes:
        for index in range(len(self._rows)):
            self._begin(index)
        self._is_reset = True
        return self._write(self._batch.codec.observation_shape, are_masks=False)

    def _begin(self, index: int) -> None:
        rows, opponent = self._rows[index], self._opponents[index]
        self._batch.start(index, self._starts[index], rows, opponent, self._random)

    def _write(self, shape: tuple[int, ...], are_masks: bool) -> Planes:
        self._require_reset()
        out = np.empty((self.num_envs, *shape), np.int32)
        with self._batch.lock:
            write_planes_or_masks(*self._batch.arrays, out.reshape(-1), are_masks)
        return out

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
        return self._batch.codec.checked_actions(actions, (self.num_envs,))

    @exclusive
    def _step(self, actions: Any) -> tuple[Planes, Any, Any, list[dict[str, Any]]]:
        results, any_ended = self._batch.step(actions)
        for index in self._batch.with_status(batch_memory.ENDED) if any_ended else ():
            if self._cycle:
                self._starts[index] = self._cycle[self._episodes % len(self._cycle)]
            self._episodes += 1
            self._begin(index)
        raw = results.raw_rewards[:, :MATERIAL]
        done = results.terminated | results.truncated
        infos = [{"raw_rewards": row} for row in raw]
        return (
            self._write(self._batch.codec.observation_shape, are_masks=False),
            raw.dot(self.reward_weight),
            done,
            infos,
        )

    def _games(self) -> list[Game]:
        return [
            self._batch.game(i) for i, rows in enumerate(self._rows) for row in rows if row >= 0
        ]

    def _first_game(self) -> Game:
        return self._batch.game(0)

    def close(self) -> None:
        self._batch.close()
        super().close()


class MicroRTSGridModeSharedMemVecEnv(MicroRTSGridModeVecEnv):
    """The same env, on one map. With no Java, there is no memory to share."""

    def __init__(
        self,
        num_selfplay_envs: int,
        num_bot_envs: int,
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        frame_skip: int = 0,
        ai2s: Sequence[Any] = (),
        map_paths: Sequence[MapLike] = (DEFAULT_MAP,),
        reward_weight: Any = DEFAULT_WEIGHTS,
        cycle_maps: Sequence[MapLike] | None = (),
        *,
        seed: int | None = None,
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
        )
        if len(set(map_paths)) > 1:
            raise ValueError("this env plays on one map; for several, use MicroRTSGridModeVecEnv")


def _opponent(ai: Any, rules: Rules) -> Opponent:
    return copy.deepcopy(as_opponent(ai, rules))


@bulk_kernel
def write_planes_or_masks(
    settings: Buffer, encoding: Buffer, memory: Table, out: NDArray[np.int32], are_masks: bool
) -> None:
    """Write every row's observation or mask, as MicroRTS-Py has them: in int32, and when asked."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    size = spec.head.actors * (spec.head.choices if are_masks else spec.head.features)
    for index in range(len(memory)):
        game = open_game(batch, spec, span(memory), index)
        for player in range(2):
            if game.seats[player].row >= 0:
                row = cut(span(out), game.seats[player].row * size, size)
                known = as_known(game.state, spec, player, game.scratch)
                if are_masks:
                    write_option_mask(known, spec, player, game.scratch.options, row)
                else:
                    write_one_hots(known, spec, viewpoint(spec, player), game.scratch.seen, row)
