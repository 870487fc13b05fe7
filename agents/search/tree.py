"""A tree's memory, which grows with it. The tree refers to its parts by offset, so it may move."""

import contextlib
import math
import mmap
import sys
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.bandits import storage
from agents.bandits.arms import TABLE_WORDS, find
from agents.bandits.reading import ArmTotals, BanditReader, run_of
from agents.bandits.storage import (
    choices_of,
    open_bandit,
    open_sampler,
)
from agents.bandits.strategies import Strategy
from agents.search import loop
from agents.search.evaluators import RandomRollouts
from agents.search.loop import SEARCH, Iterate, open_search, search_buffer
from agents.search.nodes import NODE_WORDS, node_words_at_most, tag_order
from agents.search.settings import Settings
from microrts_env import Game
from microrts_env.engine import access
from microrts_env.engine.access import Rows, order_to_row
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS
from microrts_env.engine.state import open_state
from microrts_env.model.internal import buffer_of, game_over_buffer, status_of
from microrts_env.model.rules import longest_range
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, span
from microrts_env.support.checks import MAX_PLAYOUTS, real

WORDS_A_MB = 2**17
_CAN_REMAP = sys.platform == "linux"


class Arena:
    """Only the pages that are written become resident."""

    def __init__(self, cap: int) -> None:
        self.words: Buffer = np.empty(0, np.int64)
        """Keep no view of this across `grow`."""
        self._cap = cap
        self._mapping: mmap.mmap | None = None

    def grow(self, needed: int, used: int) -> None:
        """Have at least `needed` words, and keep the first `used`."""
        # Past half the cap, take it all: a copy and its original then never exceed it together.
        ample = 2 * needed if 4 * needed <= self._cap else self._cap
        for size in (ample, min(needed + needed // 8, self._cap)):
            with contextlib.suppress(MemoryError, OSError):
                return self._resize(size, used)
        raise MemoryError(
            f"the machine refuses a search tree {-(-needed // WORDS_A_MB)} MB; "
            "with a lower `memory`, the search goes on within that"
        )

    def _resize(self, size: int, used: int) -> None:
        if not self._remap(size):
            mapping = _map(size) if _CAN_REMAP else None
            words = np.frombuffer(mapping, np.int64) if mapping else np.empty(size, np.int64)
            words[:used] = self.words[:used]
            self._mapping, self.words = mapping, words

    def _remap(self, size: int) -> bool:
        """Moving pages instead of copying them costs a timed search next to nothing."""
        if self._mapping is None:
            return False
        self.words = np.empty(0, np.int64)
        try:
            self._mapping.resize(8 * size)
        except BufferError:  # a view lives on, as in a traceback
            return False
        finally:
            self.words = np.frombuffer(self._mapping, np.int64)
        return True


def _map(size: int) -> mmap.mmap:
    assert sys.platform == "linux"
    mapping = mmap.mmap(-1, 8 * size, flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError, AttributeError):
        mapping.madvise(mmap.MADV_HUGEPAGE)  # as NumPy does for a large array
    return mapping


_SPARE_WORDS = 8 * WORDS_A_MB  # with less room, slices would be short enough to cost time
_SLICE_SECONDS = 0.02  # between looks at Ctrl-C
_GROWTH = 8  # of a slice, at most, over the one before
_FIRST_SLICE_WORK = 2_000_000  # in unit-cycles, when there is no clock to watch


class Tree:
    """Keeps its arrays from one decision to the next, so their pages are mapped only once."""

    def __init__(
        self, settings: Settings, strategy: Strategy, game: Game, iterate: Iterate
    ) -> None:
        self._kernel = iterate
        self._has_quick_playouts = isinstance(iterate, RandomRollouts)
        self._settings, self._needs_total = settings, strategy._needs_total
        self._needs_prior = callable(settings.evaluation) and "fpu_slope" in strategy._policy()
        self._is_informed = strategy._policy()["kind"] == storage.INFORMED
        self._game = buffer_of(game.clone())
        cells = (game.width + 2) * (game.height + 2)
        self._searching = search_buffer(cells)
        self._sampling = strategy._sampler_buffer(cells + MAX_ADJACENT_OPTIONS)
        self._cap = settings.memory * WORDS_A_MB // settings._trees
        self._memory, self._limit = Arena(self._cap), 0
        self._head, self._run = records(self._searching, 0, SEARCH)[0], run_of(self._sampling)[0]
        self._head["max_depth"], self._head["lookahead"] = settings.depth, settings.lookahead
        self._head["form"] = settings._form
        self._head["python_evaluates"] = callable(settings.evaluation)
        self._total = 0
        # Compile both before any clock is started.
        loop.set_root(buffer_of(game), self._game, self._searching, self._sampling, 0, 0)
        self._iterate(0)

    def set_root(self, game: Game, player: int, rng: int) -> None:
        self._root = game
        self._set_limit(game)
        loop.set_root(buffer_of(game), self._game, self._searching, self._sampling, player, rng)
        if self._needs_prior:
            self._head["root_evaluation"] = self._evaluate_in_python()

    def _set_limit(self, game: Game) -> None:
        """A small budget takes less than the cap: a vector env may hold hundreds of planners."""
        units = 2 * status_of(game).slots + 16  # births within the tree included
        self._node_words = node_words_at_most(
            units, len(game.rules.unit_types), longest_range(game.rules)
        )
        self._limit = self._cap
        if not self._settings.ponder:
            self._limit = min(self._cap, (1 + self._settings._budget(1)[0]) * self._node_words)

    def _make_room(self, count: int, unfinished: int = 0) -> int:
        """Return how many of `count` iterations are sure to run as if the limit were reserved.

        An iteration adds at most a node and a macro-arm. Besides, any bandit's table may double.
        """
        if len(self._memory.words) >= self._limit:
            return count
        used = int(self._run["used"])
        arms = min(self.playouts + unfinished, used // (storage.ARM_WORDS + TABLE_WORDS))
        taken, each = used + 2 * TABLE_WORDS * arms, self._node_words + 6 * TABLE_WORDS
        needed = taken + max(min(count * each, _SPARE_WORDS), each)
        if needed > len(self._memory.words):
            self._memory.grow(min(needed, self._limit), used if self.playouts or unfinished else 0)
        size = len(self._memory.words)
        return count if size >= self._limit else min(count, (size - taken) // each)

    @property
    def _arena(self) -> Buffer:
        return self._memory.words[: self._limit]

    @property
    def playouts(self) -> int:
        return int(self._run["spent"])

    @property
    def nodes(self) -> int:
        return int(self._head["nodes"])

    @property
    def bytes_used(self) -> int:
        return 8 * int(self._run["used"])

    @property
    def is_full(self) -> bool:
        return bool(self._run["full"])

    def search(self, playouts: int, deadline: float, stop: threading.Event) -> None:
        """Run until either limit is reached, but at least once. Slicing never changes a result."""
        run, first = self._run, self.playouts
        self._total = last = min(first + playouts, MAX_PLAYOUTS)
        work = (self._settings.lookahead + 10) * status_of(self._root).slots
        is_timed = deadline < math.inf
        size = 1 + _FIRST_SLICE_WORK // work if self._has_quick_playouts and not is_timed else 1
        begun = now = time.perf_counter()
        while (spent := self.playouts) < last and not run["finished"] and not stop.is_set():
            self._run_slice(min(size, last - spent))
            before, now = now, time.perf_counter()
            if now >= deadline:
                return
            rate = (self.playouts - spent) / max(now - before, 1e-7)
            size = 1 + int(min(rate * min(_SLICE_SECONDS, (deadline - now) / 3), size * _GROWTH))
            if is_timed and self._needs_total:
                expected = (self.playouts - first) * (deadline - begun) / max(now - begun, 1e-7)
                self._total = min(last, first + int(expected))

    def _run_slice(self, count: int) -> None:
        if not callable(self._settings.evaluation):
            self._iterate(self._make_room(count))
            return
        self._iterate(self._make_room(1))
        value = self._evaluate_in_python()
        loop.finish_iteration(self._game, self._searching, self._sampling, self._arena, value)

    def _evaluate_in_python(self) -> float:
        game = game_over_buffer(self._game, self._root.map, self._root.rules).clone()
        value: Any = self._settings.evaluation(game, int(self._head["player"]))  # type: ignore[operator]
        value = value.item() if hasattr(value, "item") else value  # a network's output
        return real("what the evaluation function returns", value, -1, 1)

    def _iterate(self, count: int) -> None:
        arrays = self._game, self._searching, self._sampling, self._arena
        self._run["total"] = self._total
        if not self._kernel(*arrays, count):
            raise ValueError(f"memory={self._settings.memory} MB cannot hold even this position")

    def root_bandit(self) -> BanditReader:
        return BanditReader(self._arena, int(self._head["root"]) + NODE_WORDS, self._is_informed)

    def look_up(self, choices: tuple[int, ...]) -> ArmTotals:
        """What the root knows of a macro-arm."""
        wanted, root = np.array(choices, np.int32), int(self._head["root"])
        at = find_arm(self._sampling, self._arena, root, wanted)
        return ArmTotals(choices, 0, 0.0) if at == storage.NONE else self.root_bandit().arm(at)

    def best_rows(self) -> access.Rows:
        rows = np.empty(status_of(self._root).slots, access.ACTION_ROW)
        return rows[: describe_best(buffer_of(self._root), self._searching, self._arena, rows)]

    def value_rows(self) -> access.Rows:
        """The order behind each value of the root."""
        rows = np.empty(len(self.root_bandit().values), access.ACTION_ROW)
        describe_values(buffer_of(self._root), self._arena, int(self._head["root"]), rows)
        return rows


@kernel
def describe_values(game: Buffer, arena: Buffer, root: int, rows: Rows) -> None:
    """Write the order that each value of the root stands for. `game` is the root's."""
    state, bandit = open_state(span(game)), open_bandit(span(arena), root + NODE_WORDS)
    for index in range(len(bandit.variables)):
        variable = bandit.variables[index]
        for value in range(variable.first, variable.first + variable.count):
            order_to_row(
                state, variable.tag, tag_order(bandit.values[value].tag), span(rows)[value]
            )


@kernel
def describe_best(game: Buffer, searching: Buffer, arena: Buffer, rows: Rows) -> int:
    """Write the orders of the root's recommended macro-arm, and return how many there are."""
    state, root = open_state(span(game)), open_search(span(searching)).head.root
    bandit = open_bandit(span(arena), root + NODE_WORDS)
    choices = choices_of(span(arena), bandit, bandit.head.best)
    for index in range(len(choices)):
        order = tag_order(bandit.values[choices[index]].tag)
        order_to_row(state, bandit.variables[index].tag, order, span(rows)[index])
    return len(choices)


@kernel
def find_arm(sampling: Buffer, arena: Buffer, root: int, choices: NDArray[np.int32]) -> int:
    sampler = open_sampler(span(sampling), span(arena))
    copy(sampler.choices, span(choices))
    return find(sampler, open_bandit(sampler.arena, root + NODE_WORDS))
