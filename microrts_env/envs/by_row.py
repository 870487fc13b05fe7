"""A vector env as its envs, one by one: what lies behind `call`, `get_attr` and `set_attr`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from microrts_env.envs.base import refuse_change
from microrts_env.envs.episodes import DRAWN, Changes
from microrts_env.envs.results import row_info
from microrts_env.envs.setting import OPTION_NAMES
from microrts_env.support.checks import unknown, whole

if TYPE_CHECKING:
    from microrts_env.envs.vector import MicroRTSVectorEnv

VECTOR_OPTIONS = ("opponent", "seat", "self_play", "autoreset_mode", "threads", "copy")
OPTIONS = (*OPTION_NAMES, *VECTOR_OPTIONS)
_SHARED = ("max_cycles", "rewards", "render_mode")
"""These can be changed, but only for all envs."""
_BATCHED = ("action_masks", "bot_actions", "state", "render")
"""Methods whose result has a part for each env."""


class ByRow:
    """Some of the envs, in the order of `indices`."""

    def __init__(self, envs: "MicroRTSVectorEnv", indices: Any = None) -> None:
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
        """A method comes as a function that calls it for that env."""
        envs = self._envs
        if name in _BY_ROW:
            return [_BY_ROW[name](envs, row) for row in self.rows]
        if name in DRAWN:
            return [_drawn(envs, row, name) for row in self.rows]
        if name in (*_BATCHED, "reset"):
            return [functools.partial(_call_one, envs, row, name) for row in self.rows]
        return [getattr(envs, name)] * len(self.rows)

    def call(self, name: str, /, *arguments: Any, **keywords: Any) -> list[Any]:
        """For an attribute that is no method, its values."""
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

    def _reset(self, seed: Any = None, options: Mapping[str, Any] | None = None) -> list[Any]:
        chosen = np.isin(np.arange(self._envs.num_envs), self.rows)
        options = {**(options or {}), "reset_mask": chosen}
        observations, info = self._envs.reset(seed=seed, options=options)
        return [(observations[row], row_info(info, row)) for row in self.rows]

    def set(self, name: str, values: Sequence[Any]) -> None:
        """A value for each env. If this raises, nothing has changed."""
        if name in DRAWN:
            self._envs._change(self.by_game([{name: value} for value in values]))
        elif name in _SHARED:
            if not self._are_all or not all(is_same(value, values[0]) for value in values):
                raise ValueError(f"the envs share {name}, so it takes one value for all of them")
            setattr(self._envs, name, values[0])
        elif name in OPTIONS:
            refuse_change(name)
        else:
            raise AttributeError(unknown("attribute to set", name, [*DRAWN, *_SHARED]))

    def by_game(self, changes: Sequence[Changes]) -> dict[int, Changes]:
        """From changes for each env. A change of the map of one in a pair is also the other's.

        As when the env is made, one opponent or seat for all envs is for those that are in no pair.
        """
        envs, games = self._envs, dict[int, dict[str, Any]]()
        for_all = {
            name
            for name, value in (changes[0].items() if changes and self._are_all else ())
            if envs.self_play < envs.num_envs
            and all(name in other and is_same(other[name], value) for other in changes)
        }
        for row, change in zip(self.rows, changes, strict=True):
            game = games.setdefault(envs._game_of[row], {})
            for name, value in change.items():
                is_moot = row < envs.self_play and name != "map"
                if is_moot and (name in for_all or is_same(value, _drawn(envs, row, name))):
                    continue
                if not is_same(game.setdefault(name, value), value):
                    raise ValueError(f"env {row} is given two values of {name} for its one game")
        return dict(games)


def is_same(first: Any, second: Any) -> bool:
    return first is second or (type(first) is type(second) and (first == second) is True)


def _drawn(envs: "MicroRTSVectorEnv", row: int, name: str) -> Any:
    if name == "seat" and row < envs.self_play:
        return row % 2
    return envs._given(name, envs._game_of[row])


def _call_one(envs: "MicroRTSVectorEnv", row: int, name: str, /, *given: Any, **named: Any) -> Any:
    return ByRow(envs, row).call(name, *given, **named)[0]


def _converter(envs: "MicroRTSVectorEnv", row: int, name: str) -> Callable[[Any], Any]:
    def convert(given: Any) -> Any:
        player = envs._players[row]
        game = envs._batch.game_to_act_in(envs._game_of[row], player)
        return getattr(envs.encoding, name)(game, player, given)

    return convert


_BY_ROW: dict[str, Callable[["MicroRTSVectorEnv", int], Any]] = {
    "observation_space": lambda envs, _: envs.single_observation_space,
    "action_space": lambda envs, _: envs.single_action_space,
    "game": lambda envs, row: envs._batch.game(envs._game_of[row]),
    "player": lambda envs, row: envs._players[row],
    "np_random": lambda envs, row: envs._random_of(envs._game_of[row]),
    "to_action": lambda envs, row: _converter(envs, row, "to_action"),
    "to_orders": lambda envs, row: _converter(envs, row, "to_orders"),
}
"""What a single env has under these names."""
