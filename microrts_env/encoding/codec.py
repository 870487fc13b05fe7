"""What our own code may know of an `Encoding` beyond its public methods. None of this is public.

Get the codec of an encoding with `codec_of`, from encoding.py.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding import features, grid, gridnet, observers, sequential, unit_rows
from microrts_env.encoding.actions import is_in_range
from microrts_env.encoding.choices import choice_tables, list_choices
from microrts_env.encoding.egocentric.columns import columns
from microrts_env.encoding.egocentric.extended_columns import extended_columns
from microrts_env.encoding.egocentric.scene import scene_words
from microrts_env.encoding.spec import (
    ANY_SIZE,
    BOUNDS,
    BY_RANK,
    EGOCENTRIC,
    EGOCENTRIC_LAYOUTS,
    IN_PLANES,
    LAYOUTS,
    SPEC,
    scratch_words,
)
from microrts_env.model.game import Game
from microrts_env.model.rules import Rules, longest_range, type_names
from microrts_env.native.buffers import Buffer, Records, records
from microrts_env.support.checks import instance, whole_numbers

_COLUMNS = {"egocentric": columns, "egocentric-extended": extended_columns}
_INT64 = np.dtype(np.int64)
_is_in_range: Any = is_in_range  # the checker does not know its `unchecked`


class Codec:
    """The shapes, tables and checks that follow from an encoding's options.

    An *actor* is what has a part of the action and of the mask: a cell, or a row of idle units.
    """

    def __init__(
        self,
        width: int,
        height: int,
        layout: str,
        rules: Rules,
        fog: bool,
        mirror: bool,
        wait: int,
        max_units: int,
        compact: bool,
        mask: str,
    ) -> None:
        self.width, self.height, self.layout, self.rules = width, height, layout, rules
        self.fog, self.mirror, self.wait, self.compact = fog, mirror, wait, compact
        self.is_sequential, self.is_egocentric = (
            layout == "sequential",
            layout in EGOCENTRIC_LAYOUTS,
        )

        self.feature_names = _feature_names(layout, type_names(rules), fog)
        count = len(self.feature_names)
        self.observation_shape: tuple[int, ...] = {
            "grid": (count, height, width),
            "gridnet": (height, width, count),
            "sequential": (count, height, width),
        }.get(layout, (max_units, count))
        self.observation_dtype: np.dtype[Any] = np.dtype(np.uint8 if compact else np.float32)
        self.observation_bytes = self.observation_dtype.itemsize * math.prod(self.observation_shape)

        self.choices = list_choices(rules)
        """The index of each kind, offset and product."""
        if layout == "gridnet":
            sizes = gridnet.part_sizes(len(rules.unit_types), longest_range(rules))
        else:
            sizes = [len(self.choices)]
        self.part_sizes: Buffer = np.array(sizes, np.int64)
        """How many values each part of one actor's action has."""
        if self.is_sequential:
            self.actors = 1
        else:
            self.actors = max_units if layout in BY_RANK else width * height
        self.action_size = self.actors * len(sizes)
        self.action_shape: tuple[int, ...] = () if self.is_sequential else (self.action_size,)
        self.mask_size = self.actors * sum(sizes)
        self.mask_shape: tuple[int, ...] = (self.mask_size,)
        if mask == "shaped" and not self.is_sequential:
            self.mask_shape = self.actors, sum(sizes)

    @functools.cached_property
    def byte_levels(self) -> NDArray[np.float32]:
        """Three rows: a feature's byte is `value * scale + offset`, and at most `highest`."""
        if self.is_egocentric:
            columns = _COLUMNS[self.layout](type_names(self.rules))
            levels = [(1, 0, highest) for highest in columns.values()]
            return np.array(levels, np.float32).T.copy()
        return features.byte_levels(self.feature_names, self.rules, self.wait)

    def along_features(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """Shape one value for each feature so that it broadcasts over an observation."""
        return values.reshape((-1, 1, 1) if self.layout in IN_PLANES else (-1,))

    def unpacked(self, observation: NDArray[Any]) -> NDArray[np.float32]:
        """An observation on the scale of one that is not compact."""
        if not self.compact:
            return observation
        scale, offset, _ = map(self.along_features, self.byte_levels)
        return (observation - offset) / scale

    @functools.cached_property
    def spec(self) -> Buffer:
        """The encoding for compiled code, which reads it with `open_spec`."""
        reach, types = longest_range(self.rules), len(self.rules.unit_types)
        mask_width = int(self.part_sizes.sum())
        fields = {
            "layout": EGOCENTRIC if self.is_egocentric else LAYOUTS.index(self.layout),
            "width": self.width,
            "height": self.height,
            "fog": self.fog,
            "mirror": self.mirror,
            "wait": self.wait,
            "compact": self.compact,
            "by_rank": self.layout in BY_RANK,
            "actors": self.actors,
            "choices": mask_width,
            "parts": len(self.part_sizes),
            "features": len(self.feature_names),
            "size": math.prod(self.observation_shape),
            "reach": reach,
            "types": types,
        }
        head: Records = np.zeros(1, SPEC)
        for name, value in fields.items():
            head[name] = value
        listed = {} if self.layout == "gridnet" else self.choices
        choices, index = choice_tables(listed, mask_width, types, reach)
        _, offsets, highest = self.byte_levels
        bounds = np.array(list(zip(offsets, highest, strict=True)), BOUNDS)
        return np.concatenate([table.view(np.int64) for table in (head, choices, bounds, index)])

    @functools.cached_property
    def spec_with_observer(self) -> Buffer:
        """The spec that `observe` needs. A bot uses the other, and so compiles no observer."""
        if self.is_egocentric:
            observer = observers.egocentric
        else:
            observer = observers.in_bytes if self.compact else observers.in_floats
        spec = self.spec.copy()
        records(spec, 0, SPEC)["observer"] = observer.address
        return spec

    def scratch_words(self, width: int, height: int, game_words: int, copies_game: bool) -> int:
        """The size of the buffer that `open_scratch` needs, for a map of this size."""
        own = scene_words(width, height) if self.is_egocentric else 0
        return scratch_words(width, height, game_words, copies_game) + own

    def check_fit(self, game: Game) -> None:
        """Refuse a game whose map is too large, or whose rules are not the encoding's."""
        instance("game", game, Game)
        if self.layout not in ANY_SIZE and (game.width > self.width or game.height > self.height):
            raise ValueError(
                f"the map is {game.width}x{game.height}, but the policy or encoding is for maps "
                f"up to {self.width}x{self.height}"
            )
        self.check_rules(game.rules)

    def check_rules(self, rules: Rules) -> None:
        """Refuse rules under which the features or the choices would mean something else."""
        if rules is not self.rules and _outline(rules) != _outline(self.rules):
            raise ValueError(
                "the game's unit types, their products or their ranges are not those that the "
                "policy or encoding is for"
            )

    def checked_actions(self, actions: Any, batch: tuple[int, ...]) -> Buffer:
        """A user's actions as flat int64, all in range. `batch` is their leading shape."""
        is_ready = type(actions) is np.ndarray and actions.dtype is _INT64 and actions.flags.carray
        array = actions if is_ready else whole_numbers("an action", actions)
        expected = batch + self.action_shape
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

    def joined_if_valid(self, first: Any, second: Any) -> Buffer | None:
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
        """The highest value of each element of a flat action."""
        return np.tile(self.part_sizes - 1, self.actors)

    @functools.cached_property
    def _other_shapes(self) -> list[tuple[int, ...]]:
        """The shapes that an action may have besides the flat one."""
        parts = (gridnet.PARTS,) if self.layout == "gridnet" else ()
        if self.layout in BY_RANK:
            return [(self.actors, *parts)]
        return [(self.actors, *parts), (self.height, self.width, *parts)]


def _feature_names(layout: str, types: tuple[str, ...], fog: bool) -> tuple[str, ...]:
    if layout == "gridnet":
        return gridnet.plane_names(types, fog)
    if layout in EGOCENTRIC_LAYOUTS:
        return tuple(_COLUMNS[layout](types))
    own = {
        "grid": grid.GRID_FEATURES,
        "units": unit_rows.ROW_FEATURES,
        "sequential": sequential.SEQUENTIAL_FEATURES,
    }[layout]
    return (*features.unit_feature_names(types), *own, *features.GLOBAL_FEATURES)


def _outline(rules: Rules) -> list[object]:
    """All that the shapes and meanings of an encoding take from the rules."""
    return [
        (row.name, row.produces, row.attack_range if row.can_attack else 0)
        for row in rules.unit_types
    ]
