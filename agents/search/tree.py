"""One search tree: its memory, and the slices in which the compiled loop is run."""

import math
import threading
import time
from typing import Any

import numpy as np

from agents.bandits import storage
from agents.bandits.reading import ArmTotals, BanditReader, run_of
from agents.bandits.strategies import Strategy
from agents.search import loop, rollouts
from agents.search.context import SEARCH, search_buffer
from agents.search.evaluator import Iterate
from agents.search.nodes import NODE_WORDS, node_words_at_most
from agents.search.root import describe_best, describe_values, find_arm
from agents.search.settings import Settings
from microrts_env import Game
from microrts_env.engine import access
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS
from microrts_env.native.buffers import records
from microrts_env.support.checks import MAX_PLAYOUTS, real

_WORDS_A_MB = 2**17
_SLICE_SECONDS = 0.02  # between looks at Ctrl-C
_GROWTH = 8  # of a slice, at most, over the one before
_FIRST_SLICE_WORK = 2_000_000  # in unit-cycles, when there is no clock to watch


class Tree:
    """Keeps its arrays from one decision to the next, so their pages are mapped only once."""

    def __init__(
        self, settings: Settings, strategy: Strategy, game: Game, iterate: Iterate
    ) -> None:
        self._kernel = iterate
        self._has_quick_playouts = getattr(iterate, "func", None) is rollouts.iterate_randomly
        self._settings, self._needs_total = settings, strategy._needs_total
        self._needs_prior = callable(settings.evaluation) and "fpu_slope" in strategy._policy()
        self._game = game.clone()._buffer
        cells = (game.width + 2) * (game.height + 2)
        self._searching = search_buffer(cells)
        self._sampling = strategy._sampler_buffer(cells + MAX_ADJACENT_OPTIONS)
        self._reserved = self._arena = np.empty(0, np.int64)
        self._head, self._run = records(self._searching, 0, SEARCH)[0], run_of(self._sampling)[0]
        self._head["max_depth"], self._head["lookahead"] = settings.depth, settings.lookahead
        self._head["form"] = settings._form
        self._head["python_evaluates"] = callable(settings.evaluation)
        self._total = 0
        # Compile both before any clock is started.
        loop.set_root(game._buffer, self._game, self._searching, self._sampling, 0, 0)
        self._iterate(0)

    def set_root(self, game: Game, player: int, dice: int) -> None:
        self._root = game
        self._reserve(game)
        loop.set_root(game._buffer, self._game, self._searching, self._sampling, player, dice)
        if self._needs_prior:
            self._head["root_evaluation"] = self._evaluate_in_python()

    def _reserve(self, game: Game) -> None:
        """Address space for the whole search, so that nothing is ever moved.

        A small budget takes less than the cap: a vector env may hold hundreds of planners.
        """
        settings = self._settings
        size = cap = settings.memory * _WORDS_A_MB // settings.threads
        if not settings.ponder:
            units = 2 * game._status.slots + 16  # births within the tree included
            node = node_words_at_most(units, len(game.rules.unit_types), game.rules._reach)
            size = min(cap, (1 + settings._budget(1)[0]) * node)
        if size > len(self._reserved):
            try:
                self._reserved = np.empty(min(cap, 2 * size), np.int64)
            except MemoryError:
                raise MemoryError(f"cannot reserve {settings.memory} MB; lower `memory`") from None
        self._arena = self._reserved[:size]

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
        work = (self._settings.lookahead + 10) * self._root._status.slots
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
            self._iterate(count)
            return
        self._iterate(1)
        value = self._evaluate_in_python()
        loop.finish_iteration(self._game, self._searching, self._sampling, self._arena, value)

    def _evaluate_in_python(self) -> float:
        game = Game._over(self._game, self._root.map, self._root.rules).clone()
        value: Any = self._settings.evaluation(game, int(self._head["player"]))  # type: ignore[operator]
        value = value.item() if hasattr(value, "item") else value  # a network's output
        return real("what the evaluation function returns", value, -1, 1)

    def _iterate(self, count: int) -> None:
        arrays = self._game, self._searching, self._sampling, self._arena
        self._run["total"] = self._total
        if not self._kernel(*arrays, count):
            raise ValueError(f"memory={self._settings.memory} MB cannot hold even this position")

    def root_bandit(self) -> BanditReader:
        return BanditReader(self._arena, int(self._head["root"]) + NODE_WORDS)

    def look_up(self, choices: tuple[int, ...]) -> ArmTotals:
        """What the root knows of a macro-arm."""
        wanted, root = np.array(choices, np.int32), int(self._head["root"])
        at = find_arm(self._sampling, self._arena, root, wanted)
        return ArmTotals(choices, 0, 0.0) if at == storage.NONE else self.root_bandit().arm(at)

    def best_rows(self) -> access.Rows:
        rows = np.empty(self._root._status.slots, access.ACTION_ROW)
        return rows[: describe_best(self._root._buffer, self._searching, self._arena, rows)]

    def value_rows(self) -> access.Rows:
        """The order behind each value of the root."""
        rows = np.empty(len(self.root_bandit().values), access.ACTION_ROW)
        describe_values(self._root._buffer, self._arena, int(self._head["root"]), rows)
        return rows
