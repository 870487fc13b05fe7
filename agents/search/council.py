"""The doctrine bandits of one thread, and the choice of a doctrine from those of all."""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from agents.bandits import memory
from agents.bandits.reading import BanditReader, records
from agents.scripts.doctrine import CHOICES, Doctrine
from agents.search import doctrines
from microrts_env import Game
from microrts_env.engine.span import words
from microrts_env.engine.state import Buffer

_FIRSTS = np.cumsum([0, *map(len, CHOICES)])
_SLICE_SECONDS = 0.01
_OWN_EPSILON, _OTHER_EPSILON = 0.3, 0.5  # the opponent is not trusted to play its best
_DOUBT = 0.25  # about the spread of one playout's reward


class Council:
    def __init__(self, game: Game, guiding: Buffer) -> None:
        self._game, self._guiding = game.clone()._buffer, guiding
        self._council = np.zeros(words(doctrines.COUNCIL), np.int64)
        self._head = records(self._council, 0, doctrines.COUNCIL)[0]
        self._head["own_epsilon"], self._head["other_epsilon"] = _OWN_EPSILON, _OTHER_EPSILON
        self._samplings = np.tile(memory.sampler_buffer(int(_FIRSTS[-1])), (2, 1))
        self._bandits = np.tile(_blank_bandit(), (2, 1))
        self.values = [BanditReader(bandit, 0).values for bandit in self._bandits]
        self.size_up(game, 0)
        self._run(game, 0)  # compile both before any clock is started

    def forget(self) -> None:
        self._head["baseline"] = 0
        for values in self.values:
            values["total"], values["visits"] = 0, 0

    def fade(self) -> None:
        for values in self.values:
            kept = (values["visits"] + 1) // 2
            values["total"] *= kept / np.maximum(values["visits"], 1)
            values["visits"] = kept

    def size_up(self, game: Game, player: int) -> tuple[int, int]:
        return doctrines.size_up(game._buffer, self._game, self._guiding, player)

    def deliberate(
        self,
        game: Game,
        player: int,
        cycles: int,
        dice: Sequence[int],
        playouts: int,
        deadline: float,
        stop: threading.Event,
    ) -> None:
        self._head["player"], self._head["cycles"] = player, cycles
        self._samplings[:, memory.DICE_AT] = dice
        size, now, each = 1, time.perf_counter(), 0.0
        while playouts > 0 and now + each < deadline and not stop.is_set():
            self._run(game, size := min(size, playouts))
            playouts -= size
            before, now = now, time.perf_counter()
            each = max(now - before, 1e-7) / size
            size = 1 + int(min(min(_SLICE_SECONDS, (deadline - now) / 3) / each, 8 * size))

    def _run(self, game: Game, count: int) -> None:
        arrays = self._game, self._guiding, self._council, self._samplings, self._bandits
        doctrines.deliberate(game._buffer, *arrays, count)


def _blank_bandit() -> Buffer:
    variables, values = len(CHOICES), int(_FIRSTS[-1])
    size = memory.BANDIT_WORDS + variables * memory.VARIABLE_WORDS + values * memory.VALUE_WORDS
    buffer = np.zeros(size, np.int64)
    head = records(buffer, 0, memory.BANDIT)
    head["variables"], head["values"] = variables, values
    bandit = BanditReader(buffer, 0)
    bandit.variables["first"], bandit.variables["count"] = _FIRSTS[:-1], np.diff(_FIRSTS)
    bandit.values["tag"] = np.concatenate(CHOICES)
    return buffer


def revised(doctrine: Doctrine, councils: Sequence[Council], player: int) -> Doctrine:
    """A variable changes only for a value that is clearly better, since dithering costs."""
    visits, totals = (
        np.sum([council.values[player][field] for council in councils], axis=0).tolist()
        for field in ("visits", "total")
    )
    chosen = []
    for held, choices, first in zip(doctrine, CHOICES, _FIRSTS.tolist(), strict=False):
        bounds = {
            choice: totals[at] / visits[at] - (choice != held) * _DOUBT / math.sqrt(visits[at])
            for at, choice in enumerate(choices, first)
            if visits[at]
        }
        chosen.append(max(bounds, key=bounds.__getitem__) if held in bounds else held)
    return Doctrine(*chosen)
