"""How a game is shown to a learner, and how its actions are read."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from microrts_env.encoding import gridnet
from microrts_env.encoding.actions import (
    CLASHED,
    IGNORED,
    ILLEGAL,
    OVERSPENT,
    REPORT,
    decode_action,
    offset_as_shown,
)
from microrts_env.encoding.codec import Codec
from microrts_env.encoding.features import float_bounds
from microrts_env.encoding.observers import observe_game
from microrts_env.encoding.spaces import MaskedDiscrete, MaskedMultiDiscrete
from microrts_env.encoding.spec import BY_RANK, EGOCENTRIC_LAYOUTS, LAYOUTS, MAX_REACH
from microrts_env.engine.access import ACTION_ROW
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import ATTACK, WAIT
from microrts_env.model.action import Action, Direction, action_from_row, target_of
from microrts_env.model.game import Game
from microrts_env.model.internal import (
    buffer_of,
    lock_of,
    order_rows,
    orders_from_rows,
    slots_by_id,
    status_of,
)
from microrts_env.model.rules import Rules, as_rules, longest_range, type_index, type_names
from microrts_env.model.unit import Unit
from microrts_env.native.buffers import Buffer
from microrts_env.support.checks import MAX_DURATION, MAX_SIDE, flag, one_of, player_index, whole

Observation = NDArray[Any]
"""An array of float32, or of uint8 if the encoding is compact."""
Mask = NDArray[np.int8]

_LEAST_SCORE = -1e30
_FAULT_REASONS = {
    ILLEGAL: "the mask does not allow it",
    CLASHED: "an older unit of the same player picked the same cell",
    OVERSPENT: "the bank does not cover it after the orders of older units",
}


class RejectedOrderError(ValueError):
    """In strict mode, an order that would have been dropped."""


@dataclass(frozen=True)
class Encoding:
    """A layout with its options. Each env has one, and a learned policy carries it along.

    `width` and `height` are those of the largest map that fits; `units` and the egocentric layouts
    ignore them. The egocentric layouts are always compact.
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
            "compact": flag("compact", self.compact) or self.layout in EGOCENTRIC_LAYOUTS,
            "mask": one_of("mask", self.mask, ("flat", "shaped")),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        whole("the longest attack range in an env", longest_range(self.rules), 1, MAX_REACH)

    def __getstate__(self) -> dict[str, Any]:
        """The options alone, without what was worked out from them."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @functools.cached_property
    def _codec(self) -> Codec:
        return Codec(**self.__getstate__())

    @functools.cached_property
    def _of_state(self) -> "Encoding":
        return replace(self, layout="grid", fog=False)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The planes or columns of an observation."""
        return self._codec.feature_names

    @property
    def choices(self) -> tuple[Action, ...]:
        """What each choice means in any layout but gridnet, for a unit at (0, 0)."""
        return tuple(self._order_of(*choice) for choice in self._codec.choices)

    def observation_space(self) -> spaces.Space[Any]:
        """The space of the observations that `observe` gives."""
        codec = self._codec

        def spread(by_feature: NDArray[np.float32]) -> NDArray[np.float32]:
            return np.broadcast_to(codec.along_features(by_feature), codec.observation_shape)

        if self.compact:
            _, _, highest = codec.byte_levels
            return spaces.Box(0, spread(highest).astype(np.uint8), dtype=np.uint8)
        low, high = float_bounds(self.feature_names)
        return spaces.Box(spread(low), spread(high), dtype=np.float32)

    def action_space(self) -> Any:
        """A MultiDiscrete; in the sequential layout, a Discrete."""
        codec = self._codec
        sizes = np.tile(codec.part_sizes, codec.actors)
        space = MaskedDiscrete(sizes[0]) if codec.is_sequential else MaskedMultiDiscrete(sizes)
        space.encoding = self
        return space

    def observe(self, game: Game, player: int) -> tuple[Observation, Mask]:
        """The observation and the action mask."""
        codec = self._codec
        codec.check_fit(game)
        observation = np.empty(codec.observation_shape, codec.observation_dtype)
        mask = np.empty(codec.mask_shape, np.int8)
        as_bytes = (array.reshape(-1).view(np.uint8) for array in (observation, mask))
        spec = codec.spec_with_observer
        with lock_of(game):
            observe_game(*self._kernel_arguments(game, player, spec), *as_bytes)
        return observation, mask

    def to_orders(
        self, game: Game, player: int, action: Any, strict: bool = False
    ) -> dict[int, Action]:
        """The orders that an env would issue for this action.

        In the sequential layout that is one order, for the first idle unit.
        """
        codec = self._codec
        codec.check_fit(game)
        checked = codec.checked_actions(action, ())
        with lock_of(game):
            arguments, room = (
                self._kernel_arguments(game, player, codec.spec),
                status_of(game).slots,
            )
            rows, report = np.empty(room, ACTION_ROW), np.zeros(1, REPORT)
            count = decode_action(*arguments, checked, plan_buffer(room), report, rows)
            if strict and report["rejected"][0]:
                raise RejectedOrderError(self._explain_fault(game, player, checked, report[0]))
        return orders_from_rows(game, rows[: min(count, 1) if codec.is_sequential else count])

    def to_action(self, game: Game, player: int, orders: Mapping[int, Action]) -> Any:
        """The action for these orders. A unit left out waits, and every wait lasts `wait`."""
        codec = self._codec
        codec.check_fit(game)
        order_rows(game, orders)
        action = np.zeros((codec.actors, len(codec.part_sizes)), np.int64)
        known = game
        if codec.is_egocentric:  # its frames are read from a copy, which no other thread changes
            known = game.view(player) if self.fog else game.clone()
        for actor, unit in _idle_units_by_actor(codec, known, player).items():
            if unit.id in orders:
                action[actor] = _parts_of(codec, known, unit, orders[unit.id])
        return action[0, 0] if codec.is_sequential else action.ravel()

    def _order_of(self, kind: int, dx: int, dy: int, product: int) -> Action:
        if kind == WAIT:
            return Action.wait(self.wait)
        if kind == ATTACK:
            return Action.attack(dx, dy)
        direction = next(d for d in Direction if (d.dx, d.dy) == (dx, dy))
        return action_from_row(kind, direction, product, type_names(self.rules))

    def _kernel_arguments(
        self, game: Game, player: int, spec: Buffer
    ) -> tuple[Buffer, Buffer, int, Buffer]:
        buffer = buffer_of(game)
        size = self._codec.scratch_words(game.width, game.height, len(buffer), self.fog)
        return buffer, spec, player_index(player), np.empty(size, np.int64)

    def _explain_fault(self, game: Game, player: int, action: Buffer, report: Any) -> str:
        """Why the first order that decoding dropped was dropped."""
        codec, fault = self._codec, report["first_fault"]
        idle, parts = _idle_units_by_actor(codec, game, player), action.reshape(codec.actors, -1)
        if fault == IGNORED and codec.is_sequential:
            return f"player {player} gave an order, but has no idle unit"
        if fault == IGNORED:
            actor = next(a for a in np.flatnonzero(parts[:, 0]).tolist() if a not in idle)
            y, x = divmod(actor, self.width)
            place = f"row {actor}" if self.layout in BY_RANK else f"cell ({x}, {y}) of its view"
            return f"player {player} gave an order for {place}, where it has no idle unit"
        unit, chosen = idle[report["first_actor"]], parts[report["first_actor"]].tolist()
        what = chosen if self.layout == "gridnet" else f"{chosen[0]} ({self.choices[chosen[0]]})"
        who = f"{unit.type} {unit.id} at ({unit.x}, {unit.y})"
        return f"player {player}'s {who} cannot take choice {what}: {_FAULT_REASONS[fault]}"


def codec_of(encoding: Encoding) -> Codec:
    """The encoding's shapes, tables and checks, for our own code. It must not be pickled."""
    return encoding._codec


def state_encoding(encoding: Encoding) -> Encoding:
    """The encoding of an env's `state()`: the grid layout without fog."""
    return encoding._of_state


def chances_from_scores(
    encoding: Encoding, game: Game, player: int, scores: NDArray[Any], mask: Mask
) -> dict[int, dict[Action, float]]:
    """The chance of each idle unit's options, from a logit for each element of the mask."""
    codec = codec_of(encoding)
    known, sizes = game.view(player) if encoding.fog else game, codec.part_sizes
    firsts, by_actor = sizes.cumsum() - sizes, (-1, sizes.sum())
    scores, mask = scores.reshape(by_actor), mask.reshape(by_actor)
    chances: dict[int, dict[Action, float]] = {}
    waits = encoding.to_orders(game, player, np.zeros(codec.action_shape, np.int64))
    for actor, unit in _idle_units_by_actor(codec, known, player).items():
        chances[unit.id] = {}
        allowed = np.where(mask[actor], np.maximum(scores[actor], _LEAST_SCORE), -np.inf)
        weights = [np.exp(part - part.max()) for part in np.split(allowed, firsts[1:])]
        by_value = np.concatenate([part / part.sum() for part in weights])
        for option in known.options(unit):
            values = firsts + _parts_of(codec, known, unit, option)
            used = gridnet.parts_of_kind(option.kind) if encoding.layout == "gridnet" else [0]
            if chance := float(by_value[values[used]].prod()):
                chances[unit.id][waits[unit.id] if option.kind == WAIT else option] = chance
    return chances


def action_from_scores(
    encoding: Encoding, scores: NDArray[Any], mask: Mask, rng: np.random.Generator | None
) -> NDArray[np.int64]:
    """A flat action from a row of logits for each actor: sampled or, with no rng, the likeliest."""
    allowed = mask.reshape(scores.shape) != 0
    scores = np.where(allowed, np.maximum(scores, _LEAST_SCORE, dtype=np.float64), -np.inf)
    if rng is not None:
        scores[allowed] += rng.gumbel(size=np.count_nonzero(allowed))
    parts = np.split(scores, codec_of(encoding).part_sizes.cumsum()[:-1], axis=1)
    return np.stack([part.argmax(axis=1) for part in parts], axis=1).ravel()


def _is_turned(codec: Codec, player: int) -> bool:
    return codec.mirror and player == 1


def _idle_units_by_actor(codec: Codec, game: Game, player: int) -> dict[int, Unit]:
    idle = game.idle_units(player)
    if codec.layout in BY_RANK:
        return dict(enumerate(idle[: codec.actors]))
    if _is_turned(codec, player):
        return {(game.height - 1 - u.y) * codec.width + game.width - 1 - u.x: u for u in idle}
    return {unit.y * codec.width + unit.x: unit for unit in idle}


def _parts_of(codec: Codec, known: Game, unit: Unit, order: Action) -> list[int]:
    """The values that stand for a unit's order in an action.

    Unlike the compiled `choice_of` and `write_parts`, it refuses an order that no value stands for.
    """
    x, y = target_of(order, unit.x, unit.y)
    dx, dy, is_turned = x - unit.x, y - unit.y, _is_turned(codec, unit.owner)
    if codec.is_egocentric:
        dx, dy = offset_as_shown(buffer_of(known), codec.spec, slots_by_id(known)[unit.id], dx, dy)
    elif is_turned:
        dx, dy = -dx, -dy
    product = type_index(codec.rules, order.unit_type) if order.unit_type else 0
    if (choice := (int(order.kind), dx, dy, product)) not in codec.choices:
        raise ValueError(f"no action stands for the order '{order}' of unit {unit.id}")
    if codec.layout != "gridnet":
        return [codec.choices[choice]]
    parts = [0] * gridnet.PARTS
    parts[0], parts[gridnet.PRODUCT_PART] = int(order.kind), product
    if order.direction is not None:
        parts[order.kind] = (order.direction + 2) % 4 if is_turned else order.direction
    elif order.kind == ATTACK:
        reach = longest_range(codec.rules)
        parts[gridnet.ATTACK_PART] = (dy + reach) * (2 * reach + 1) + dx + reach
    return parts
