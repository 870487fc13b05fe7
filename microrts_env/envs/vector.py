"""The vector env, and `SubEnvs`, which lies behind its `call`, `get_attr` and `set_attr`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from microrts_env.encoding.encoding import Observation
from microrts_env.envs import batch_memory
from microrts_env.envs.batch import MAX_ENVS
from microrts_env.envs.batch_env import (
    METADATA,
    BatchEnv,
    GymnasiumEnv,
    optional_seed,
    refuse_change,
)
from microrts_env.envs.env_options import OPTION_NAMES, Setting
from microrts_env.envs.episodes import DRAWN, Changes, Opponents, Source, as_changes, reset_options
from microrts_env.envs.results import Results, row_info, vector_info
from microrts_env.model.game import Game
from microrts_env.support.checks import flag, one_of, show, unknown, whole
from microrts_env.support.locks import exclusive, synchronised

_VECTOR_OPTIONS = ("opponent", "seat", "self_play", "autoreset_mode", "threads", "copy")
OPTIONS = (*OPTION_NAMES, *_VECTOR_OPTIONS)
_SHARED = ("max_cycles", "rewards", "render_mode")
"""The options that can be changed, but only for all envs at once."""
_BATCHED = ("action_masks", "bot_actions", "state", "render")
"""Methods whose result has a part for each env."""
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
    threads = property(lambda envs: envs._batch.threads, lambda *_: refuse_change("threads"))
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
        self._setting = Setting(options, _VECTOR_OPTIONS)
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        if isinstance(opponent, str) and opponent == "self":
            self_play, opponent = self.num_envs, "passive"
        if whole("self_play", self_play, 0, self.num_envs) % 2:
            raise ValueError(
                f"self-play takes envs in pairs, so it needs an even number, not {self_play}"
            )
        self.autoreset_mode = autoreset_mode

        self._rows = [[row, row + 1] for row in range(0, self_play, 2)]
        """The rows of each game: two for a self-play pair, or else one."""
        self._rows += [[row] for row in range(self_play, self.num_envs)]
        in_place = not flag("copy", copy)
        self._batch = self._setting.make_batch(len(self._rows), self.num_envs, threads, in_place)
        self._sources = [Source(self._setting.maps)] * (self_play // 2)
        self._sources += self._first_sources(opponent, seat, self.num_envs - self_play)
        self._randoms: list[np.random.Generator | None] = [None] * len(self._rows)
        self._game_of: list[int] = [index for index, rows in enumerate(self._rows) for _ in rows]
        self._players: list[int] = [rows.index(row) for rows in self._rows for row in rows]
        self._ended: list[int] = []
        """The games that are over and have yet to be reset."""

        self.single_observation_space = self.encoding.observation_space()
        self.single_action_space = self.encoding.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def autoreset_mode(self) -> Any:
        """When an env whose episode has ended is reset, as Gymnasium's `AutoresetMode`."""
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
        sources = self._changed(SubEnvs(self, rows).by_game(changes))
        super().reset(seed=seeds[0])
        self._is_playing, is_reset = False, np.zeros(self.num_envs, np.bool_)
        for index, source in sources.items():
            if (own_seed := seeds[self._rows[index][0]]) is not None:
                self._randoms[index] = np.random.default_rng(own_seed)
            self._begin(index, source)
            is_reset[self._rows[index]] = True
        self._ended, self._is_playing = self._batch.with_status(batch_memory.ENDED), True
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

    def _rng_of(self, index: int) -> np.random.Generator:
        rng = self._randoms[index] = self._randoms[index] or np.random.default_rng()
        return rng

    def _begin(self, index: int, source: Source | None = None) -> None:
        source, rows = source or self._sources[index], self._rows[index]
        seat = self._begin_game(source, index, rows, self._rng_of(index))
        self._players[rows[0]] = seat

    @exclusive
    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """Step every env with its row of `actions`."""
        self._require_playing()
        checked = self._batch.codec.checked_actions(actions, (self.num_envs,))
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
        outcomes, raw, combat = results.outcomes, results.raw_rewards, results.combat_rewards
        last = vector_info(outcomes.copy(), raw.copy(), combat.copy(), masks, is_over)
        outcomes[is_over] = raw[is_over] = 0
        if len(combat):
            combat[is_over] = 0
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
        return tuple(SubEnvs(self).call(name, *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """For each env, the value that this attribute would have in a single env."""
        return self.call(name)

    def set_attr(self, name: str, values: Any, indices: Any = None) -> None:
        """For the envs at `indices`, or all. A list or tuple has a value for each of them."""
        envs = SubEnvs(self, indices)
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
        if not all(_is_same(first, other) for other in others):
            raise AttributeError(f"the envs differ in their {name}; get_attr gives that of each")
        return first

    def _set_drawn(self, name: str, value: Any) -> None:
        SubEnvs(self).set(name, [value] * self.num_envs)

    def render(self) -> tuple[Any, ...] | None:
        """The text or the pixels of each env. In the mode "human", show the first in a window."""
        if self.render_mode in (None, "human"):
            self._show_to_human(self._players[0])
            return None
        return tuple(map(self._render_game, self._game_of, self._players))

    def close(self, **_: Any) -> None:
        """End the threads and close any window. It may be called more than once."""
        BatchEnv.close(self)
        self.closed = True


class SubEnvs:
    """The envs at `indices` of a vector env, or all, each treated as if it were a single env.

    It is a part of the vector env, and so uses that one's private members.
    """

    def __init__(self, envs: MicroRTSVectorEnv, indices: Any = None) -> None:
        self._envs, count = envs, envs.num_envs
        self.rows: Sequence[int] = range(count)
        if indices is not None:
            listed = [indices] if isinstance(indices, int | np.integer) else indices
            self.rows = [whole("an env's index", row, -count, count - 1) % count for row in listed]

    @property
    def _are_all(self) -> bool:
        return len(set(self.rows)) == self._envs.num_envs

    def with_partners(self) -> list[int]:
        """These rows, and any that share a game with one."""
        return [other for row in self.rows for other in self._envs._rows[self._envs._game_of[row]]]

    def get(self, name: str) -> list[Any]:
        """An attribute of each env. A method comes as a function that calls it for that env."""
        envs = self._envs
        if name in _OF_A_SINGLE_ENV:
            return [_OF_A_SINGLE_ENV[name](envs, row) for row in self.rows]
        if name in DRAWN:
            return [_drawn_option(envs, row, name) for row in self.rows]
        if name in (*_BATCHED, "reset"):
            return [functools.partial(_call_one, envs, row, name) for row in self.rows]
        return [getattr(envs, name)] * len(self.rows)

    def call(self, name: str, /, *arguments: Any, **keywords: Any) -> list[Any]:
        """Call a method for each env. For an attribute that is no method, give its values."""
        if name in _BATCHED:
            result = getattr(self._envs, name)(*arguments, **keywords)
            return [None if result is None else result[row] for row in self.rows]
        if name == "reset":
            return self._reset(*arguments, **keywords)
        values = self.get(name)
        if name in ("to_action", "to_orders"):
            return [method(*arguments, **keywords) for method in values]
        if values and name not in DRAWN and inspect.ismethod(values[0]):
            if not self._are_all:
                raise ValueError(f"{name} is for all envs at once, so it takes no indices")
            return [values[0](*arguments, **keywords)] * len(values)
        if arguments or keywords:
            raise TypeError(f"{name} is no method, so it takes no arguments")
        return values

    def reset_each(
        self, seeds: Sequence[int | None], changes: Sequence[Changes]
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset these envs, each with its own changes. `seeds` has an entry for every env."""
        return self._envs._reset(seeds, self.rows, changes)

    def _reset(self, seed: Any = None, options: Mapping[str, Any] | None = None) -> list[Any]:
        chosen = np.isin(np.arange(self._envs.num_envs), self.rows)
        options = {**(options or {}), "reset_mask": chosen}
        observations, info = self._envs.reset(seed=seed, options=options)
        return [(observations[row], row_info(info, row)) for row in self.rows]

    def set(self, name: str, values: Sequence[Any]) -> None:
        """Set an option to a value for each env. If this raises, nothing has changed."""
        if name in DRAWN:
            self._envs._change(self.by_game([{name: value} for value in values]))
        elif name in _SHARED:
            if not self._are_all or not all(_is_same(value, values[0]) for value in values):
                raise ValueError(f"the envs share {name}, so it takes one value for all of them")
            setattr(self._envs, name, values[0])
        elif name in OPTIONS:
            refuse_change(name)
        else:
            raise AttributeError(unknown("attribute to set", name, [*DRAWN, *_SHARED]))

    def by_game(self, changes: Sequence[Changes]) -> dict[int, Changes]:
        """Turn changes for each env into changes for each game, which a pair shares.

        As when the env is made, one opponent or seat for all envs is for those in no pair.
        """
        envs = self._envs
        games: dict[int, dict[str, Any]] = {}
        for_all: set[str] = set()
        if changes and self._are_all and envs.self_play < envs.num_envs:
            for_all = {
                name
                for name, value in changes[0].items()
                if all(name in other and _is_same(other[name], value) for other in changes)
            }
        for row, change in zip(self.rows, changes, strict=True):
            game = games.setdefault(envs._game_of[row], {})
            for name, value in change.items():
                is_moot = row < envs.self_play and name != "map"
                if is_moot and (name in for_all or _is_same(value, _drawn_option(envs, row, name))):
                    continue
                if not _is_same(game.setdefault(name, value), value):
                    raise ValueError(f"env {row} is given two values of {name} for its one game")
        return dict(games)


def _is_same(first: Any, second: Any) -> bool:
    return first is second or (type(first) is type(second) and (first == second) is True)


def _drawn_option(envs: MicroRTSVectorEnv, row: int, name: str) -> Any:
    if name == "seat" and row < envs.self_play:
        return row % 2
    return envs._given(name, envs._game_of[row])


def _call_one(envs: MicroRTSVectorEnv, row: int, name: str, /, *given: Any, **named: Any) -> Any:
    return SubEnvs(envs, row).call(name, *given, **named)[0]


def _converter(envs: MicroRTSVectorEnv, row: int, name: str) -> Callable[[Any], Any]:
    def convert(given: Any) -> Any:
        player = envs._players[row]
        game = envs._batch.game_to_act_in(envs._game_of[row], player)
        return getattr(envs.encoding, name)(game, player, given)

    return convert


_OF_A_SINGLE_ENV: dict[str, Callable[[MicroRTSVectorEnv, int], Any]] = {
    "observation_space": lambda envs, _: envs.single_observation_space,
    "action_space": lambda envs, _: envs.single_action_space,
    "game": lambda envs, row: envs._batch.game(envs._game_of[row]),
    "player": lambda envs, row: envs._players[row],
    "np_random": lambda envs, row: envs._rng_of(envs._game_of[row]),
    "to_action": lambda envs, row: _converter(envs, row, "to_action"),
    "to_orders": lambda envs, row: _converter(envs, row, "to_orders"),
}
"""How to get, for one row, what a single env has under each of these names."""
