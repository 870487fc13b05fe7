"""How a game is shown to a learner, and how its actions are read."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from microrts_env.encoding import actors, compact, features, gridnet, kernels, observers, tables
from microrts_env.encoding.decoding import REPORT
from microrts_env.encoding.egocentric.columns import columns
from microrts_env.encoding.egocentric.scene import scene_words
from microrts_env.encoding.observing import MAX_REACH, scratch_words
from microrts_env.encoding.spaces import MaskedDiscrete, MaskedMultiDiscrete
from microrts_env.encoding.spec import BY_RANK, IN_PLANES, LAYOUTS, SPEC
from microrts_env.engine.access import ACTION_ROW
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import ATTACK, WAIT
from microrts_env.model.action import Action, Direction, action_from_row
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, lock_of, order_rows, orders_from_rows, status_of
from microrts_env.model.rules import Rules, as_rules, longest_range, type_names
from microrts_env.native.buffers import Buffer, records
from microrts_env.support.checks import (
    MAX_DURATION,
    MAX_SIDE,
    flag,
    instance,
    one_of,
    player_index,
    whole,
    whole_numbers,
)

Observation = NDArray[Any]
"""Of float32, or of uint8 if it is compact."""
Mask = NDArray[np.int8]

_INT64 = np.dtype(np.int64)
_is_in_range: Any = kernels.is_in_range
_ANY_SIZE = ("units", "egocentric")
_LARGEST = 2.0**48
_UNBOUNDED = ("hp", "resources", "time_left", "x", "y", *features.GLOBAL_FEATURES)


class RejectedOrderError(ValueError):
    """In strict mode, an order that would have been dropped."""


@dataclass(frozen=True)
class Encoding:
    """A layout with its options. Each env has one, and a learned policy carries it along.

    `width` and `height` are those of the largest map that fits; `units` and `egocentric` ignore
    them. `egocentric` is always compact.
    """

    width: int
    height: int
    layout: str = "grid"
    rules: Rules = field(default_factory=Rules.standard)
    fog: bool = False
    mirror: bool = False
    wait: int = 10
    max_units: int = 64
    compact: bool = False
    mask: str = "flat"

    def __post_init__(self) -> None:
        checked = {
            "width": whole("width", self.width, 1, MAX_SIDE),
            "height": whole("height", self.height, 1, MAX_SIDE),
            "layout": one_of("layout", self.layout, LAYOUTS),
            "rules": as_rules(self.rules),
            "fog": flag("fog", self.fog),
            "mirror": flag("mirror", self.mirror),
            "wait": whole("wait", self.wait, 1, MAX_DURATION),
            "max_units": whole("max_units", self.max_units, 1, MAX_SIDE**2),
            "compact": flag("compact", self.compact) or self.layout == "egocentric",
            "mask": one_of("mask", self.mask, ("flat", "shaped")),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        whole("the longest attack range in an env", longest_range(self.rules), 1, MAX_REACH)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @functools.cached_property
    def feature_names(self) -> tuple[str, ...]:
        """The planes or columns of an observation."""
        if self.layout == "gridnet":
            return gridnet.plane_names(type_names(self.rules), self.fog)
        if self._is_egocentric:
            return tuple(columns(type_names(self.rules)))
        types = (f"type_{name}" for name in type_names(self.rules))
        own = {
            "grid": features.GRID_FEATURES,
            "units": features.ROW_FEATURES,
            "sequential": features.SEQUENTIAL_FEATURES,
        }[self.layout]
        return (*features.UNIT_FEATURES, *types, *own, *features.GLOBAL_FEATURES)

    @property
    def choices(self) -> tuple[Action, ...]:
        """What each choice means in any layout but gridnet, for a unit at (0, 0)."""
        return tuple(self._action(*choice) for choice in self._choices)

    def _action(self, kind: int, dx: int, dy: int, made: int) -> Action:
        if kind == WAIT:
            return Action.wait(self.wait)
        if kind == ATTACK:
            return Action.attack(dx, dy)
        direction = next(d for d in Direction if (d.dx, d.dy) == (dx, dy))
        return action_from_row(kind, direction, made, type_names(self.rules))

    def observation_space(self) -> spaces.Space[Any]:
        if self.compact:
            highest = np.broadcast_to(self._along_features(self._levels[2]), self._shape)
            return spaces.Box(0, highest.astype(np.uint8), dtype=np.uint8)
        low, high = np.zeros((2, len(self.feature_names)), np.float32)
        for index, name in enumerate(self.feature_names):
            is_offset = name.startswith("target_")
            low[index] = -MAX_SIDE * is_offset
            high[index] = MAX_SIDE if is_offset else _LARGEST if name in _UNBOUNDED else 1
        low, high = (np.broadcast_to(self._along_features(end), self._shape) for end in (low, high))
        return spaces.Box(low, high, dtype=np.float32)

    def _along_features(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """One value for each feature, in a shape that broadcasts over an observation."""
        return values.reshape((-1, 1, 1) if self.layout in IN_PLANES else (-1,))

    def _unpacked(self, observation: Observation) -> NDArray[np.float32]:
        """On the scale of an observation that is not compact."""
        if not self.compact:
            return observation
        scale, offset, _ = map(self._along_features, self._levels)
        return (observation - offset) / scale

    def action_space(self) -> Any:
        """A MultiDiscrete; in the sequential layout, a Discrete."""
        sizes = np.tile(self._part_sizes, self._actors)
        space = MaskedDiscrete(sizes[0]) if self._is_sequential else MaskedMultiDiscrete(sizes)
        space.encoding = self
        return space

    def observe(self, game: Game, player: int) -> tuple[Observation, Mask]:
        """The observation and the action mask."""
        self._check_fit(game)
        observation, mask = np.empty(self._shape, self._dtype), np.empty(self._mask_shape, np.int8)
        targets = (array.reshape(-1).view(np.uint8) for array in (observation, mask))
        spec = self._spec_to_observe
        with lock_of(game):
            kernels.observe_game(*self._arguments(game, player, spec), *targets)
        return observation, mask

    def to_orders(
        self, game: Game, player: int, action: Any, strict: bool = False
    ) -> dict[int, Action]:
        """The orders that an env would issue for this action.

        In the sequential layout that is one order, for the first idle unit.
        """
        self._check_fit(game)
        checked = self._checked_actions(action, ())
        with lock_of(game):
            arguments, room = self._arguments(game, player, self._spec), status_of(game).slots
            rows, report = np.empty(room, ACTION_ROW), np.zeros(1, REPORT)
            count = kernels.decode_action(*arguments, checked, plan_buffer(room), report, rows)
            if strict and report["rejected"][0]:
                raise RejectedOrderError(
                    actors.explain_rejection(self, game, player, checked, report[0])
                )
        return orders_from_rows(game, rows[: min(count, 1) if self._is_sequential else count])

    def to_action(self, game: Game, player: int, orders: Mapping[int, Action]) -> Any:
        """The action for these orders. A unit left out waits, and every wait lasts `wait`."""
        self._check_fit(game)
        order_rows(game, orders)
        action = np.zeros((self._actors, len(self._part_sizes)), np.int64)
        known = game
        if self._is_egocentric:  # its frames are read from a copy, which no other thread changes
            known = game.view(player) if self.fog else game.clone()
        for actor, unit in actors.idle_actors(self, known, player).items():
            if unit.id in orders:
                action[actor] = actors.parts_of(self, known, unit, orders[unit.id])
        return action[0, 0] if self._is_sequential else action.ravel()

    def _check_fit(self, game: Game) -> None:
        instance("game", game, Game)
        if self.layout not in _ANY_SIZE and (game.width > self.width or game.height > self.height):
            raise ValueError(
                f"the map is {game.width}x{game.height}, but the policy or encoding is for maps "
                f"up to {self.width}x{self.height}"
            )
        self._check_rules(game.rules)

    def _check_rules(self, rules: Rules) -> None:
        if rules is not self.rules and _outline(rules) != _outline(self.rules):
            raise ValueError(
                "the game's unit types, their products or their ranges are not those that the "
                "policy or encoding is for"
            )

    def _arguments(
        self, game: Game, player: int, spec: Buffer
    ) -> tuple[Buffer, Buffer, int, Buffer]:
        size = game.width, game.height
        shared = scratch_words(*size, len(buffer_of(game)), self.fog)
        scratch = np.empty(shared + self._own_words(*size), np.int64)
        return buffer_of(game), spec, player_index(player), scratch

    def _own_words(self, width: int, height: int) -> int:
        """Of scratch space, that the layout needs for itself."""
        return scene_words(width, height) if self._is_egocentric else 0

    def _checked_actions(self, actions: Any, batch: tuple[int, ...]) -> Buffer:
        """Flat and int64, with every value in range."""
        is_ready = type(actions) is np.ndarray and actions.dtype is _INT64 and actions.flags.carray
        array = actions if is_ready else whole_numbers("an action", actions)
        expected = batch + self._action_shape
        if array.shape != expected and array.shape not in [batch + s for s in self._other_shapes]:
            raise ValueError(f"the action must have shape {expected}, not {array.shape}")
        flat = array.ravel() if is_ready else np.array(array, np.int64, order="C").ravel()
        if not _is_in_range.unchecked(flat, self._highest):
            limits = np.resize(self._highest, len(flat))
            at = np.flatnonzero((flat < 0) | (flat > limits))[0]
            index = list(map(int, np.unravel_index(at, array.shape)))
            found = f"the action holds {array.flat[at]} at {index}"
            raise ValueError(f"{found}; its range is 0 to {limits[at]}")
        return flat

    def _joined_if_valid(self, first: Any, second: Any) -> Buffer | None:
        """Two actions end to end, if both are plain flat ones. It is quicker than to check each."""
        if not (
            type(first) is type(second) is np.ndarray and first.dtype is second.dtype is _INT64
        ):
            return None
        if not first.shape == second.shape == self._highest.shape:
            return None
        joined = np.concatenate((first, second))
        return joined if _is_in_range.unchecked(joined, self._highest) else None

    @functools.cached_property
    def _highest(self) -> Buffer:
        return np.tile(self._part_sizes - 1, self._actors)

    @functools.cached_property
    def _other_shapes(self) -> list[tuple[int, ...]]:
        """An action need not be flat."""
        parts = (gridnet.PARTS,) * (self.layout == "gridnet")
        by_cell = [] if self.layout in BY_RANK else [(self.height, self.width, *parts)]
        return [(self._actors, *parts), *by_cell]

    @functools.cached_property
    def _is_sequential(self) -> bool:
        return self.layout == "sequential"

    @functools.cached_property
    def _is_egocentric(self) -> bool:
        return self.layout == "egocentric"

    @functools.cached_property
    def _action_shape(self) -> tuple[int, ...]:
        return () if self._is_sequential else self._highest.shape

    @functools.cached_property
    def _actors(self) -> int:
        if self._is_sequential:
            return 1
        return self.max_units if self.layout in BY_RANK else self.width * self.height

    @functools.cached_property
    def _shape(self) -> tuple[int, ...]:
        count, area = len(self.feature_names), (self.height, self.width)
        shapes = {
            "grid": (count, *area),
            "units": (self.max_units, count),
            "gridnet": (*area, count),
            "sequential": (count, *area),
            "egocentric": (self.max_units, count),
        }
        return shapes[self.layout]

    @functools.cached_property
    def _part_sizes(self) -> Buffer:
        if self.layout == "gridnet":
            return np.array(
                gridnet.part_sizes(len(self.rules.unit_types), longest_range(self.rules)), np.int64
            )
        return np.array([len(self._choices)], np.int64)

    @functools.cached_property
    def _mask_size(self) -> int:
        return self._actors * int(self._part_sizes.sum())

    @functools.cached_property
    def _mask_shape(self) -> tuple[int, ...]:
        if self.mask == "flat" or self._is_sequential:
            return (self._mask_size,)
        return self._actors, int(self._part_sizes.sum())

    @functools.cached_property
    def _levels(self) -> NDArray[np.float32]:
        if self._is_egocentric:
            return np.array(
                [(1, 0, high) for high in columns(type_names(self.rules)).values()], np.float32
            ).T.copy()
        return compact.levels(self.feature_names, self.rules, self.wait)

    @functools.cached_property
    def _whole(self) -> "Encoding":
        """That of an env's `state()`."""
        return replace(self, layout="grid", fog=False)

    @functools.cached_property
    def _choices(self) -> dict[tables.Choice, int]:
        """The index of each kind, offset and product."""
        return tables.list_choices(self.rules)

    @functools.cached_property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.compact else np.float32)

    @functools.cached_property
    def _spec(self) -> Buffer:
        return tables.spec_buffer(self)

    @functools.cached_property
    def _spec_to_observe(self) -> Buffer:
        """Apart, since a bot writes its own rows and need not wait for an observer to compile."""
        by_type = observers.in_bytes if self.compact else observers.in_floats
        observer, spec = observers.egocentric if self._is_egocentric else by_type, self._spec.copy()
        records(spec, 0, SPEC)["observer"] = observer.address
        return spec


def _outline(rules: Rules) -> list[object]:
    """All that the shapes and meanings of an encoding take from the rules."""
    return [(row.name, row.produces, row.attack_range * row.can_attack) for row in rules.unit_types]
