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
from microrts_env.envs.base import METADATA, BatchEnv, GymnasiumEnv, optional_seed, refuse_change
from microrts_env.envs.by_row import VECTOR_OPTIONS, ByRow, is_same
from microrts_env.envs.episodes import Changes, Source, as_changes, reset_options
from microrts_env.envs.results import Results, vector_info
from microrts_env.envs.setting import Opponents, Setting
from microrts_env.model.game import Game
from microrts_env.support.checks import flag, one_of, show, whole
from microrts_env.support.locks import exclusive, synchronised

MAX_ENVS = 2**16
_MODES = {
    name: mode
    for mode in AutoresetMode
    for name in (mode.value, mode.name.lower().replace("_", "-"))
}


class MicroRTSVectorEnv(GymnasiumEnv, VectorEnv[Any, Any, Any]):
    """Many envs in one compiled call. The options are in docs/env.md.

    The first `self_play` envs are pairs, player 0 then player 1 of one game; `opponent="self"`
    makes them all so.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _copies_agents = True
    self_play = property(
        lambda envs: 2 * (envs.num_envs - len(envs._rows)), lambda *_: refuse_change("self_play")
    )
    threads = property(lambda envs: envs._batch._threads, lambda *_: refuse_change("threads"))
    copy = property(lambda envs: not envs._batch.in_place, lambda *_: refuse_change("copy"))

    def __init__(
        self,
        num_envs: int = 1,
        opponent: Opponents = "random-biased",
        seat: int | str = 0,
        self_play: int = 0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        copy: bool = True,
        **options: Any,
    ) -> None:
        self._setting = Setting(options, VECTOR_OPTIONS)
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        if isinstance(opponent, str) and opponent == "self":
            self_play, opponent = self.num_envs, "passive"
        if whole("self_play", self_play, 0, self.num_envs) % 2:
            raise ValueError(
                f"self-play takes envs in pairs, so it needs an even number, not {self_play}"
            )
        self.autoreset_mode = autoreset_mode

        self._rows = [[row, row + 1] for row in range(0, self_play, 2)]
        self._rows += [[row] for row in range(self_play, self.num_envs)]
        in_place = not flag("copy", copy)
        self._batch = self._setting.batch(len(self._rows), self.num_envs, threads, in_place)
        self._sources = [Source(self._setting.maps)] * (self_play // 2)
        self._sources += self._first_sources(opponent, seat, self.num_envs - self_play)
        self._randoms: list[np.random.Generator | None] = [None] * len(self._rows)
        self._game_of: list[int] = [index for index, rows in enumerate(self._rows) for _ in rows]
        self._players: list[int] = [rows.index(row) for rows in self._rows for row in rows]
        self._ended: list[int] = []

        self.single_observation_space = self.encoding.observation_space()
        self.single_action_space = self.encoding.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def autoreset_mode(self) -> Any:
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            mode = _MODES[one_of("autoreset_mode", mode, _MODES)]
        self.metadata = self.metadata | {"autoreset_mode": mode}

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
        """Env i is seeded with `seed + i`, and a pair with the seed of its first env.

        The options `map`, `opponent`, `seat` and `game` hold for this one episode of the envs in
        `reset_mask`, or of all. `game` may be a list, with a game or None for each env.
        """
        known = reset_options(options, ("reset_mask",))
        rows, games = np.flatnonzero(self._reset_mask(known)).tolist(), known.get("game")
        if not isinstance(games, list | tuple):
            return self._reset(seed, rows, [as_changes(known)] * len(rows))
        if len(games) != self.num_envs:
            raise ValueError(f"there are {len(games)} games for {self.num_envs} envs")
        return self._reset(seed, rows, [as_changes(known | {"game": games[row]}) for row in rows])

    @exclusive
    def _reset(
        self, seed: Any, rows: Sequence[int], changes: Sequence[Changes]
    ) -> tuple[Observation, dict[str, Any]]:
        seeds = self._seeds(seed)
        if not self._is_playing and len(rows) < self.num_envs:
            raise ResetNeeded("the first reset must be of every env")
        sources = self._changed(ByRow(self, rows).by_game(changes))
        super().reset(seed=seeds[0])
        self._is_playing, is_reset = False, np.zeros(self.num_envs, np.bool_)
        for index, source in sources.items():
            if (own_seed := seeds[self._rows[index][0]]) is not None:
                self._randoms[index] = np.random.default_rng(own_seed)
            self._begin(index, source)
            is_reset[self._rows[index]] = True
        self._ended, self._is_playing = self._batch.with_status(instances.ENDED), True
        results = self._batch.observe()
        self._masks = results.masks
        self._show_to_human(self._players[0])
        return results.observations.view(), results.info(is_reset)

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"there are {len(seed)} seeds for {self.num_envs} envs")
            return [optional_seed(item) for item in seed]
        first = optional_seed(seed)
        return [None if first is None else first + row for row in range(self.num_envs)]

    def _reset_mask(self, options: dict[str, Any]) -> NDArray[np.bool_]:
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {show(chosen)}")
        return chosen

    def _random_of(self, index: int) -> np.random.Generator:
        random = self._randoms[index] = self._randoms[index] or np.random.default_rng()
        return random

    def _begin(self, index: int, source: Source | None = None) -> None:
        source, rows = source or self._sources[index], self._rows[index]
        seat = source.begin(self._setting, self._batch, index, rows, self._random_of(index))
        self._players[rows[0]] = seat

    @exclusive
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
        if self._setting.render_mode:
            self._show_to_human(self._players[0])
        if any_ended:
            rows = results.ends.nonzero()[1].tolist()
            self._ended = sorted({self._game_of[row] for row in rows})
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                return self._restart(results)
        return results.as_step()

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
        return results.observations.view(), rewards, terminated, truncated, info

    @synchronised
    def action_masks(self) -> NDArray[np.bool_]:
        """The masks of the latest observations, in the memory of `info["action_mask"]`."""
        if not self._is_playing:
            raise ResetNeeded("call reset() before action_masks()")
        return self._masks.view(np.bool_)

    def bot_actions(self, bot: Any) -> NDArray[np.int64]:
        """What a compiled bot would do in each learner's seat, as a batch of actions."""
        return self._bot_actions(bot)

    def state(self) -> Observation:
        """The whole game of each env: player 0's grid observation without fog."""
        self._require_playing("state")
        return self._batch.states()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """What this method of a single env would return, for each env."""
        return tuple(ByRow(self).call(name, *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any, indices: Any = None) -> None:
        """For the envs at `indices`, or all. A list or tuple has a value for each of them."""
        envs = ByRow(self, indices)
        if not isinstance(values, list | tuple):
            values = [values] * len(envs.rows)
        if len(values) != len(envs.rows):
            raise ValueError(
                f"a list has a value for each env, but here are {len(values)} for {len(envs.rows)} "
                "envs. To draw from several, give a dict of weights"
            )
        envs.set(name, values)

    def _get_drawn(self, name: str) -> Any:
        unpaired = range(0 if name == "map" else self.self_play // 2, len(self._rows))
        first, *others = [self._given(name, index) for index in unpaired or [0]]
        if not all(is_same(first, other) for other in others):
            raise AttributeError(f"the envs differ in their {name}; get_attr gives that of each")
        return first

    def _set_drawn(self, name: str, value: Any) -> None:
        ByRow(self).set(name, [value] * self.num_envs)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            self._show_to_human(self._players[0])
            return None
        return tuple(map(self._draw, self._game_of, self._players))

    def close(self, **_: Any) -> None:
        BatchEnv.close(self)
        self.closed = True
