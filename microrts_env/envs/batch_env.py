"""What every env has: a batch, the options as attributes, episodes, rendering and pickling."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from microrts_env.bots.agent import compiled_form
from microrts_env.bots.interface import CompiledBot
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import names_combat, reward_weights
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import FPS, RENDER_MODES, Display
from microrts_env.envs.env_options import Setting
from microrts_env.envs.episodes import (
    Changes,
    Source,
    SourceLoader,
    as_changes,
    as_opponent,
    draw_start,
    reset_options,
)
from microrts_env.native.buffers import Buffer
from microrts_env.support.checks import checked_seed, show
from microrts_env.support.locks import synchronised
from microrts_env.support.unpickling import migrated

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FPS}


def refuse_change(name: str) -> None:
    raise AttributeError(f"{name} cannot be changed once an env is made; make another env")


def _fixed(name: str) -> Any:
    """An option that can be read, and that is refused if it is assigned."""
    return property(
        lambda env: getattr(env._setting.options, name), lambda env, _: refuse_change(name)
    )


def _drawn(name: str) -> Any:
    """An option that can be assigned, and then holds from the next episode on."""
    return property(lambda env: env._get_drawn(name), lambda env, new: env._set_drawn(name, new))


class BatchEnv:
    """The base of all envs."""

    _setting: Setting
    _batch: Batch
    _sources: list[Source]
    """What each game draws its episodes from."""
    _is_playing = False
    _copies_agents = False
    """Whether each game gets its own copy of a Python opponent."""

    map, opponent, seat = _drawn("map"), _drawn("opponent"), _drawn("seat")
    layout, fog, mirror, wait = _fixed("layout"), _fixed("fog"), _fixed("mirror"), _fixed("wait")
    max_units, compact, mask = _fixed("max_units"), _fixed("compact"), _fixed("mask")
    strict, end_stalemates = _fixed("strict"), _fixed("end_stalemates")
    rules = property(lambda env: env._setting.rules, lambda env, _: refuse_change("rules"))

    @property
    def encoding(self) -> Encoding:
        """The layout and its options. A policy needs it to play outside the env."""
        return self._setting.encoding

    @property
    def max_cycles(self) -> int:
        """The cycle at which an episode is truncated. A new value holds at once."""
        return self._batch.max_cycles

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self._batch.max_cycles = cycles

    @property
    def render_mode(self) -> str | None:
        """None, "ansi", "rgb_array" or "human". A new value holds at once."""
        return self._setting.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        display = Display(mode, (self.encoding.width, self.encoding.height))
        self._setting.display.close()
        self._setting.display, self._setting.render_mode = display, display.mode

    @property
    def map_names(self) -> list[str]:
        """What the numbers in `info["map"]` stand for. The list only grows."""
        return self._setting.names("map")

    def _given(self, name: str, index: int) -> Any:
        """The value of a drawn option in one game, as the user gave it."""
        pool = getattr(self._sources[index], name)
        if pool is None:
            return "self" if name == "opponent" else None
        return copy.copy(pool.given) if isinstance(pool.given, list | dict) else pool.given

    def _get_drawn(self, name: str) -> Any:
        return self._given(name, 0)

    def _set_drawn(self, name: str, value: Any) -> None:
        self._change({0: {name: value}})

    def _begin_game(
        self, source: Source, index: int, rows: Sequence[int], rng: np.random.Generator
    ) -> int:
        """Draw an episode and start it in a game. Return the seat of its first learner."""
        setting = self._setting
        start, name = draw_start(source.map, setting.encoding, rng)
        map_number = setting.number_of("map", name)
        if source.opponent is None or source.seat is None:
            self._batch.start(index, start, rows, None, rng, (map_number, -1))
            return 0
        seat, _ = source.seat.draw(rng)
        opponent, name = source.opponent.draw(rng)
        drawn = map_number, setting.number_of("opponent", name)
        row_of_player = [-1, rows[0]] if seat else [rows[0], -1]
        self._batch.start(index, start, row_of_player, opponent, rng, drawn)
        return seat

    def _loader(self) -> SourceLoader:
        return SourceLoader(self.encoding, self.max_cycles, self._copies_agents)

    def _number_names(self, loader: SourceLoader) -> None:
        """Number what was loaded, for `info`. Call it once nothing can fail any more."""
        for option, name in loader.loaded_names():
            self._setting.number_of(option, name)

    def _changed(self, changes: Mapping[int, Changes]) -> dict[int, Source]:
        """The sources of some games with these changes. If this raises, nothing has changed."""
        loader = self._loader()
        sources = {i: loader.changed(self._sources[i], change) for i, change in changes.items()}
        self._number_names(loader)
        return sources

    def _source_for(self, options: Any) -> Source:
        """The source for a reset with these options, in an env of one game."""
        if options is None:
            return self._sources[0]
        return self._changed({0: as_changes(reset_options(options))})[0]

    @synchronised
    def _change(self, changes: Mapping[int, Changes]) -> None:
        for index, source in self._changed(changes).items():
            self._sources[index] = source

    @synchronised
    def _bot_actions(self, bot: Any) -> Buffer:
        def compiled() -> CompiledBot:
            made = as_opponent(bot, self._setting.rules)
            if not isinstance(made, CompiledBot):
                raise ValueError(
                    f"{show(bot)} is no compiled bot. Call its act on the env's game, and pass "
                    "the orders to to_action"
                )
            made.expect(self._setting.rules, self.encoding.fog)
            return made

        self._require_playing("bot_actions")
        key = bot if isinstance(bot, str) else compiled_form(bot) or compiled()
        return self._batch.bot_actions(key, compiled)

    def _require_playing(self, method: str = "step") -> None:
        if not self._is_playing:
            raise ResetNeeded(f"call reset() before {method}(), and again once the episode is over")

    def _check_strictly(self, index: int, player: int, action: Buffer) -> None:
        """In strict mode, raise if an order of this action would be dropped."""
        if self._setting.strict:
            game = self._batch.game_to_act_in(index, player)
            self.encoding.to_orders(game, player, action, strict=True)

    def _render_game(self, index: int, player: int | None) -> Any:
        """Render a game. Under fog, a learner against an opponent is shown its own view."""
        if self._setting.render_mode is None:
            return None
        return self._setting.display.render(
            self._batch.game(index).clone(), player if self.encoding.fog else None
        )

    def _show_to_human(self, player: int | None) -> None:
        if self._setting.render_mode == "human":
            self._render_game(0, player)

    @synchronised
    def close(self, **_: Any) -> None:
        """Close any window. It may be called more than once."""
        if hasattr(self, "_batch"):  # some Gymnasium versions close an env whose __init__ raised
            self._batch.close()
            self._setting.display.close()

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        return state_between_steps(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(BatchEnv, state))


class GymnasiumEnv(BatchEnv):
    """The base of the single and vector envs. PettingZoo has no opponents, and other `rewards`."""

    @property
    def opponent_names(self) -> list[str]:
        """What the numbers in `info["opponent"]` stand for. The list only grows."""
        return self._setting.names("opponent")

    @property
    def rewards(self) -> dict[str, float]:
        """The weights of the rewards. New ones hold from the next step on."""
        given = self._setting.options.rewards
        return {"win": 1} if given is None else dict(given)

    @rewards.setter
    def rewards(self, rewards: Mapping[str, float] | None) -> None:
        self._batch.weights[:] = reward_weights(rewards)
        self._batch.count_combat(names_combat(rewards))
        self._setting.options = dataclasses.replace(
            self._setting.options, rewards=copy.copy(rewards)
        )

    def _first_sources(self, opponent: Any, seat: Any, count: int) -> list[Source]:
        """The sources of `count` games against an opponent. Even for 0, the options are checked."""
        loader = self._loader()
        seats = loader.pool("seat", seat)
        loader.pool("opponent", opponent)
        if count:
            self._number_names(loader)
        maps = self._setting.maps
        return [Source(maps, loader.pool("opponent", opponent), seats) for _ in range(count)]


def state_between_steps(env: object) -> dict[str, Any]:
    """An env's attributes to pickle, with copies of those that another thread's step may change."""

    def copied(value: Any) -> Any:
        if type(value) is list:
            return list(map(copied, value))
        if isinstance(value, np.random.Generator):
            return copy.deepcopy(value)
        return copy.copy(value) if isinstance(value, Batch) or type(value) is dict else value

    return {name: copied(value) for name, value in vars(env).items()}


def optional_seed(seed: Any) -> int | None:
    return None if seed is None else checked_seed(seed)
