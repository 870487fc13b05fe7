"""The native vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from microrts_env.encoding.encoding import Observation
from microrts_env.envs import instances
from microrts_env.envs.base import METADATA, BatchEnv, optional_seed
from microrts_env.envs.results import Results, vector_info
from microrts_env.envs.setting import Opponent, Pairing, Setting
from microrts_env.model.game import Game
from microrts_env.support.checks import one_of, show, whole

MAX_ENVS = 2**16
_MODES = {
    name: mode
    for mode in AutoresetMode
    for name in (mode.value, mode.name.lower().replace("_", "-"))
}


class MicroRTSVectorEnv(BatchEnv, VectorEnv[Any, Any, Any]):
    """Many envs in one compiled call. The options are in docs/env.md.

    The first `self_play` envs are pairs, player 0 then player 1 of one game; `opponent="self"`
    makes them all so.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        opponent: Opponent | Sequence[Opponent] = "random-biased",
        seat: int | str = 0,
        self_play: int = 0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **options: Any,
    ) -> None:
        own = ("opponent", "seat", "self_play", "autoreset_mode", "threads")
        self._setting = Setting(options, own)
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        if isinstance(opponent, str) and opponent == "self":
            self_play, opponent = self.num_envs, "passive"
        if whole("self_play", self_play, 0, self.num_envs) % 2:
            raise ValueError(
                f"self-play takes envs in pairs, so it needs an even number, not {self_play}"
            )
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset_mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = self._setting.render_mode

        self._rows = [[row, row + 1] for row in range(0, self_play, 2)]
        self._rows += [[row] for row in range(self_play, self.num_envs)]
        self._batch = self._setting.batch(len(self._rows), self.num_envs, threads)
        pairing = Pairing(opponent, seat, self._setting.rules)
        self._pairings = [pairing.copy() if len(rows) == 1 else None for rows in self._rows]
        self._randoms: list[np.random.Generator | None] = [None] * len(self._rows)
        self._game_of = [index for index, rows in enumerate(self._rows) for _ in rows]
        self._players = [rows.index(row) for rows in self._rows for row in rows]
        self._ended: list[int] = []

        self.single_observation_space = self.encoding.observation_space()
        self.single_action_space = self.encoding.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def games(self) -> list[Game]:
        """The live game of each env. A self-play pair shares one."""
        return [self._batch.game(index) for index in self._game_of]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Env i is seeded with `seed + i`, and a pair with the seed of its first env."""
        seeds, chosen = self._seeds(seed), self._reset_mask(options)
        super().reset(seed=seeds[0])
        was_playing, self._is_playing = self._is_playing, False
        if not (was_playing or chosen.all()):
            raise ResetNeeded("the first reset must be of every env")
        for index, rows in enumerate(self._rows):
            if chosen[rows].any():
                if seeds[rows[0]] is not None:
                    self._randoms[index] = np.random.default_rng(seeds[rows[0]])
                self._begin(index)
        self._ended, self._is_playing = self._batch.with_status(instances.ENDED), True
        results = self._batch.observe()
        self._masks = results.masks
        self._show_to_human(self._players[0])
        return results.observations, results.info()

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"there are {len(seed)} seeds for {self.num_envs} envs")
            return [optional_seed(item) for item in seed]
        first = optional_seed(seed)
        return [None if first is None else first + row for row in range(self.num_envs)]

    def _reset_mask(self, options: dict[str, Any] | None) -> NDArray[np.bool_]:
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {show(chosen)}")
        return chosen

    def _begin(self, index: int) -> None:
        random = self._randoms[index] = self._randoms[index] or np.random.default_rng()
        start, rows = self._setting.draw_start(random), self._rows[index]
        if pairing := self._pairings[index]:
            self._players[rows[0]] = pairing.begin(self._batch, index, rows[0], start, random)
        else:
            self._batch.start(index, start, rows, None, random)

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        self._require_playing()
        checked = self.encoding._checked_actions(actions, (self.num_envs,))
        if self._ended and self.autoreset_mode == AutoresetMode.DISABLED:
            row = self._rows[self._ended[0]][0]
            raise ResetNeeded(f"env {row} is over: reset it, with options={{'reset_mask': ...}}")
        if self._setting.strict:
            for row, action in enumerate(checked.reshape(self.num_envs, -1)):
                if self._game_of[row] not in self._ended:
                    self._check_strictly(self._game_of[row], self._players[row], action)
        while self._ended:
            self._begin(self._ended[-1])
            self._ended.pop()
        results, any_ended = self._batch.step(checked)
        self._masks = results.masks
        if self.render_mode:
            self._show_to_human(self._players[0])
        if any_ended:
            rows = results.ends.nonzero()[1].tolist()
            self._ended = sorted({self._game_of[row] for row in rows})
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                return self._restart(results)
        ends = results.terminated, results.truncated
        return results.observations, results.rewards, *ends, results.info()

    def _restart(self, results: Results) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """Replace the last observation and info of each finished game with its next's first."""
        rewards, (terminated, truncated) = results.rewards.copy(), results.ends.copy()
        is_over = terminated | truncated
        observations = np.full(self.num_envs, None, object)
        masks = np.zeros(results.masks.shape, np.int8)
        for row in np.flatnonzero(is_over):
            observations[row], masks[row] = results.observations[row].copy(), results.masks[row]
        last = vector_info(results.outcomes.copy(), results.raw_rewards.copy(), masks, is_over)
        results.outcomes[is_over] = results.raw_rewards[is_over] = 0
        while self._ended:
            self._begin(self._ended[-1])
            self._batch.observe(results, self._ended.pop())
        info = results.info() | {"final_obs": observations, "final_info": last}
        info["_final_obs"] = info["_final_info"] = is_over
        return results.observations, rewards, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The flat masks of the latest observations, in the memory of `info["action_mask"]`."""
        if not self._is_playing:
            raise ResetNeeded("call reset() before action_masks()")
        return self._masks.view(np.bool_)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            self._show_to_human(self._players[0])
            return None
        return tuple(map(self._draw, self._game_of, self._players))

    def close(self, **_: Any) -> None:
        BatchEnv.close(self)
        self.closed = True
