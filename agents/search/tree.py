"""One search tree as Python sees it: its memory, the slices in which the loop runs, its root."""

import contextlib
import math
import mmap
import sys
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import FIRST_CAPACITY, TABLE_WORDS, find
from agents.bandits.lsi import probes_tried
from agents.bandits.storage import (
    ARM_WORDS,
    LSI,
    NONE,
    ArmTotals,
    BanditView,
    choices_of,
    open_sampler,
    run_of,
)
from agents.bandits.strategies import Strategy, needs_total, policy_of
from agents.search import loop
from agents.search.loop import SEARCH, Iterate, new_buffers, open_search
from agents.search.nodes import NODE_WORDS, bandit_of, node_words_at_most, tag_order
from agents.search.settings import Settings
from microrts_env import Game
from microrts_env.bots.scripts.evaluation import EvaluationInstance
from microrts_env.engine.access import ACTION_ROW, Rows, order_to_row
from microrts_env.engine.state import open_state
from microrts_env.model.internal import buffer_of, game_over_buffer, status_of
from microrts_env.model.rules import longest_range
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, span
from microrts_env.support.checks import MAX_PLAYOUTS, real

WORDS_A_MB = 2**17
_CAN_REMAP = sys.platform == "linux"
_SPARE_WORDS = 8 * WORDS_A_MB  # with less room, slices would be short enough to cost time
_SLICE_SECONDS = 0.02  # between looks at Ctrl-C
_SHORTEST_SLICE_SECONDS = 0.0002  # of what is left; a call from Python costs a fortieth of it
_GROWTH = 8  # of a slice, at most, over the one before
_FIRST_SLICE_WORK = 2_000_000  # in unit-cycles, when there is no clock to watch
_OVERHEAD_CYCLES = 10  # what an iteration costs besides its playout


class Tree:
    """The buffers of one search. They serve many decisions, so their pages are mapped only once."""

    def __init__(
        self, settings: Settings, strategy: Strategy, game: Game, iterate: Iterate
    ) -> None:
        self._kernel = iterate
        self._has_quick_playouts = getattr(iterate, "is_quick", False)
        self._settings, self._needs_total = settings, needs_total(strategy)
        self._strategy, policy = strategy, policy_of(strategy)
        self._needs_prior = settings.python_evaluates and "fpu_slope" in policy
        self._is_lsi = policy["kind"] == LSI
        self._game = buffer_of(game.clone())
        self._search_buffer, self._sampler_buffer = new_buffers(
            game, strategy, settings.depth, settings.lookahead
        )
        self._cap = settings.memory * WORDS_A_MB // settings.trees
        self._memory, self._limit = Arena(self._cap), 0
        self._head = records(self._search_buffer, 0, SEARCH)[0]
        self._run = run_of(self._sampler_buffer)[0]
        compiled: Any = "paper" if settings.python_evaluates else settings.evaluation
        self._evaluation = EvaluationInstance(compiled, game.rules, game.width, game.height)
        self._head["form"] = self._evaluation.form
        self._head["python_evaluates"] = settings.python_evaluates
        self._total = 0  # the iterations that the search is expected to reach
        # Compile both before any clock is started.
        loop.set_root(buffer_of(game), self._game, self._search_buffer, self._sampler_buffer, 0, 0)
        self._iterate(0)

    def set_root(self, game: Game, player: int, seed: int) -> None:
        """Forget the tree, and start a new one at this game."""
        self._root = game
        self._set_limit(game)
        loop.set_root(
            buffer_of(game), self._game, self._search_buffer, self._sampler_buffer, player, seed
        )
        if self._needs_prior:
            self._head["root_evaluation"] = self._evaluate_in_python()

    def _set_limit(self, game: Game) -> None:
        """Bound the arena by what the budget can fill: an env may hold hundreds of planners."""
        units = 2 * status_of(game).slots + 16  # births within the tree included
        self._node_words = node_words_at_most(
            self._strategy, units, len(game.rules.unit_types), longest_range(game.rules)
        )
        self._limit = self._cap
        if not self._settings.ponder:
            playouts, _ = self._settings.budget(1)
            self._limit = min(self._cap, (1 + playouts) * self._node_words)

    def _make_room(self, count: int, unfinished: int = 0) -> int:
        """Grow the arena, and return how many of `count` iterations are sure to fit in it.

        Those run as if the limit were reserved. An iteration adds at most a node and a macro-arm;
        besides, any bandit's table may double. `unfinished` ones have yet to be backed up.
        """
        if len(self._memory.words) >= self._limit:
            return count
        used = int(self._run["used"])
        arms = min(self.playouts + unfinished, used // (ARM_WORDS + TABLE_WORDS))
        taken = used + 2 * TABLE_WORDS * arms  # if every table doubled
        each = self._node_words + (FIRST_CAPACITY + 2) * TABLE_WORDS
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
        work = (self._settings.lookahead + _OVERHEAD_CYCLES) * status_of(self._root).slots
        is_timed = deadline < math.inf
        size = 1 + _FIRST_SLICE_WORK // work if self._has_quick_playouts and not is_timed else 1
        begun = now = time.perf_counter()
        while (spent := self.playouts) < last and not run["finished"] and not stop.is_set():
            self._run_slice(min(size, last - spent))
            before, now = now, time.perf_counter()
            if now >= deadline:
                return
            rate = (self.playouts - spent) / max(now - before, 1e-7)
            size = next_slice_size(size, rate, deadline - now, _SLICE_SECONDS)
            if is_timed and self._needs_total:
                expected = (self.playouts - first) * (deadline - begun) / max(now - begun, 1e-7)
                self._total = min(last, first + int(expected))

    def _run_slice(self, count: int) -> None:
        """Run at least one iteration, and at most `count`."""
        if not self._settings.python_evaluates:
            self._iterate(self._make_room(count))
            return
        self._iterate(self._make_room(1))
        value = self._evaluate_in_python()
        loop.finish_iteration(
            self._game, self._search_buffer, self._sampler_buffer, self._arena, value
        )

    def _copy_of_game(self) -> Game:
        """The state in which the loop has stopped."""
        return game_over_buffer(self._game, self._root.map, self._root.rules).clone()

    def _evaluate_in_python(self) -> float:
        game = self._copy_of_game()
        value: Any = self._settings.evaluation(game, int(self._head["player"]))  # type: ignore[operator]
        value = value.item() if hasattr(value, "item") else value  # a network's output
        return real("what the evaluation function returns", value, -1, 1)

    def _iterate(self, count: int) -> None:
        arrays = self._game, self._search_buffer, self._sampler_buffer, self._arena
        self._run["total"] = self._total
        if not self._kernel(*arrays, count):
            raise ValueError(f"memory={self._settings.memory} MB cannot hold even this position")

    def root_bandit(self) -> BanditView:
        return BanditView(self._arena, int(self._head["root"]) + NODE_WORDS)

    def macro_arms_tried(self) -> int:
        """At the root. One of LSI's that was both a probe and a candidate counts twice."""
        head = self.root_bandit().head
        probes = probes_tried(self._arena, int(head["extra"])) if self._is_lsi else 0
        return int(head["arms"]) + probes

    def look_up(self, choices: tuple[int, ...]) -> ArmTotals:
        """What the root knows of a macro-arm."""
        wanted, root = np.array(choices, np.int32), int(self._head["root"])
        at = _find_arm(self._sampler_buffer, self._arena, root, wanted)
        return ArmTotals(choices, 0, 0.0) if at == NONE else self.root_bandit().arm(at)

    def best_rows(self) -> Rows:
        """The orders of the root's recommended macro-arm."""
        rows = np.empty(status_of(self._root).slots, ACTION_ROW)
        return rows[: _describe_best(buffer_of(self._root), self._search_buffer, self._arena, rows)]

    def value_rows(self) -> Rows:
        """The order behind each value of the root."""
        rows = np.empty(len(self.root_bandit().values), ACTION_ROW)
        _describe_values(buffer_of(self._root), self._arena, int(self._head["root"]), rows)
        return rows


def next_slice_size(size: int, rate: float, seconds_left: float, longest: float) -> int:
    """The iterations of the slice after one of `size`, which ran at `rate` a second.

    It takes at most `longest` seconds and a third of the time left, so a deadline is kept; but
    the very end is not divided.
    """
    share = max(seconds_left / 3, min(seconds_left, _SHORTEST_SLICE_SECONDS))
    return 1 + int(min(rate * min(longest, share), size * _GROWTH))


class Arena:
    """A tree's memory, which grows with it.

    The tree refers to its parts by offset, so it may move. Only the pages that are written become
    resident.
    """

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
        """Grow by moving pages, which unlike a copy costs next to no time. False if it cannot."""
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


@kernel
def _describe_values(game: Buffer, arena: Buffer, root: int, rows: Rows) -> None:
    """Write the order that each value of the root stands for. `game` is the root's."""
    state, bandit = open_state(span(game)), bandit_of(span(arena), root)
    for index in range(len(bandit.variables)):
        variable = bandit.variables[index]
        for value in range(variable.first, variable.first + variable.count):
            order_to_row(
                state, variable.tag, tag_order(bandit.values[value].tag), span(rows)[value]
            )


@kernel
def _describe_best(game: Buffer, search_buffer: Buffer, arena: Buffer, rows: Rows) -> int:
    """Write the orders of the root's recommended macro-arm, and return how many there are."""
    state, root = open_state(span(game)), open_search(span(search_buffer)).head.root
    bandit = bandit_of(span(arena), root)
    choices = choices_of(span(arena), bandit, bandit.head.best)
    for index in range(len(choices)):
        order = tag_order(bandit.values[choices[index]].tag)
        order_to_row(state, bandit.variables[index].tag, order, span(rows)[index])
    return len(choices)


@kernel
def _find_arm(sampler_buffer: Buffer, arena: Buffer, root: int, choices: NDArray[np.int32]) -> int:
    sampler = open_sampler(span(sampler_buffer), span(arena))
    copy(sampler.choices, span(choices))
    return find(sampler, bandit_of(sampler.arena, root))
