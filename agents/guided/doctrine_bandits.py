"""The doctrine bandits of one thread, and the choice of a doctrine from those of all."""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from agents.bandits import storage
from agents.bandits.reading import BanditReader
from agents.guided import doctrine_sampling
from microrts_env import Game
from microrts_env.bots.tactician.doctrine import CHOICES, Doctrine
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.span import words

_FIRSTS = np.cumsum([0, *map(len, CHOICES)])
_SLICE_SECONDS = 0.01
_OWN_EPSILON, _OTHER_EPSILON = 0.45, 0.5  # the opponent is not trusted to play its best
_DOUBT = 0.2  # about the spread of one playout's reward
_HANDICAPS = (
    (0.05, 0.01, 0, 0),
    (0.05, 0.04, 0.02, 0, 0.005),
    (0.02, 0, 0.005),
    (0.04, 0.06, 0, 0.05),
    (0.02, 0, 0.01),
    (0.01, 0, 0),
)
"""For each of CHOICES, by how it does on generated maps. Noise would else pick poor ones often."""


class DoctrineBandits:
    def __init__(self, game: Game, scripting: Buffer) -> None:
        self._game, self._scripting = buffer_of(game.clone()), scripting
        self._sampling = np.zeros(words(doctrine_sampling.SAMPLING), np.int64)
        self._head = records(self._sampling, 0, doctrine_sampling.SAMPLING)[0]
        self._head["own_epsilon"], self._head["other_epsilon"] = _OWN_EPSILON, _OTHER_EPSILON
        self._samplings = np.tile(storage.sampler_buffer(int(_FIRSTS[-1])), (2, 1))
        self._bandits = np.tile(_blank_bandit(), (2, 1))
        self.values = [BanditReader(bandit, 0).values for bandit in self._bandits]
        self.assess(game, 0, False)
        self._run(game, 0)  # compile both before any clock is started

    def forget(self) -> None:
        self._head["baseline"] = 0
        for values in self.values:
            values["total"], values["visits"] = 0, 0

    @property
    def outlook(self) -> float:
        """The recent mean reward of the long playouts."""
        return float(self._head["baseline"])

    def fade(self) -> None:
        for values in self.values:
            kept = (values["visits"] + 1) // 2
            values["total"] *= kept / np.maximum(values["visits"], 1)
            values["visits"] = kept

    def assess(self, game: Game, player: int, searches_fights: bool) -> tuple[int, int]:
        return doctrine_sampling.assess(
            buffer_of(game), self._game, self._scripting, player, searches_fights
        )

    def sample(
        self,
        game: Game,
        player: int,
        cycles: int,
        rng: Sequence[int],
        playouts: int,
        deadline: float,
        stop: threading.Event,
    ) -> None:
        self._head["player"], self._head["cycles"] = player, cycles
        self._samplings[:, storage.RNG_AT] = rng
        size, now, each = 1, time.perf_counter(), 0.0
        while playouts > 0 and now + each < deadline and not stop.is_set():
            self._run(game, size := min(size, playouts))
            playouts -= size
            before, now = now, time.perf_counter()
            each = max(now - before, 1e-7) / size
            size = 1 + int(min(min(_SLICE_SECONDS, (deadline - now) / 3) / each, 8 * size))

    def _run(self, game: Game, count: int) -> None:
        arrays = self._game, self._scripting, self._sampling, self._samplings, self._bandits
        doctrine_sampling.sample(buffer_of(game), *arrays, count)


def _blank_bandit() -> Buffer:
    variables, values = len(CHOICES), int(_FIRSTS[-1])
    size = storage.BANDIT_WORDS + variables * storage.VARIABLE_WORDS + values * storage.VALUE_WORDS
    buffer = np.zeros(size, np.int64)
    head = records(buffer, 0, storage.BANDIT)
    head["variables"], head["values"] = variables, values
    bandit = BanditReader(buffer, 0)
    bandit.variables["first"], bandit.variables["count"] = _FIRSTS[:-1], np.diff(_FIRSTS)
    bandit.values["tag"] = np.concatenate(CHOICES)
    return buffer


def revised(doctrine: Doctrine, by_thread: Sequence[DoctrineBandits], player: int) -> Doctrine:
    """A variable changes only for a value that is clearly better, since dithering costs."""
    visits, totals = (
        np.sum([bandits.values[player][field] for bandits in by_thread], axis=0).tolist()
        for field in ("visits", "total")
    )
    chosen = []
    for number, held in enumerate(doctrine):
        places = enumerate(zip(CHOICES[number], _HANDICAPS[number], strict=True), _FIRSTS[number])
        bounds = {
            choice: totals[at] / visits[at]
            - handicap
            - (choice != held) * _DOUBT / math.sqrt(visits[at])
            for at, (choice, handicap) in places
            if visits[at]
        }
        chosen.append(max(bounds, key=bounds.__getitem__) if held in bounds else held)
    return Doctrine(*chosen)
