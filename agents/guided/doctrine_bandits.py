"""The doctrine bandits of one thread, and the choice of a doctrine from those of all."""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from agents.bandits import storage
from agents.bandits.naive import draw_from_marginals
from agents.bandits.reading import BanditReader
from agents.bandits.storage import (
    Bandit,
    open_bandit,
    open_sampler,
)
from agents.guided.script_evaluator import ask_script, play_out
from microrts_env import Game
from microrts_env.bots.tactician.doctrine import CHOICES, Doctrine
from microrts_env.bots.tactician.terrain import distances_to, update_obstacles
from microrts_env.bots.tactician.workspace import open_workspace
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import open_state
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer, Table, half, record, records
from microrts_env.native.jit import Record, inline, kernel, parallel_kernel, routine
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, span, view, words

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
        self._sampling = np.zeros(words(SAMPLING), np.int64)
        self._head = records(self._sampling, 0, SAMPLING)[0]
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
        return assess(buffer_of(game), self._game, self._scripting, player, searches_fights)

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
        sample(buffer_of(game), *arrays, count)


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


SAMPLING = record(
    player="i8",
    cycles="i8",
    own_epsilon="f8",
    other_epsilon="f8",
    baseline="f8",  # the recent mean reward
)
_BASELINE_RATE = 1 / 32
_EFFECT_DOUBT = 16  # samples after which half of a value's effect is believed


@inline
def _adopt(side: Record, bandit: Bandit, choices: Span) -> None:
    """A value's tag is what it sets its variable to."""
    values = bandit.values
    side.harvesters, side.guards = values[choices[0]].tag, values[choices[1]].tag
    side.barracks, side.soldier = values[choices[2]].tag, values[choices[3]].tag
    side.odds, side.workers_first = values[choices[4]].tag, values[choices[5]].tag


@parallel_kernel
def sample(
    root: Buffer,
    game: Buffer,
    scripting: Buffer,
    settings: Buffer,
    samplings: Table,
    bandits: Table,
    count: int,
) -> None:
    """Run `count` long playouts from `root`. The game is scratch space."""
    head, source = view(span(settings), 0, 1, SAMPLING)[0], open_state(span(root))
    for _ in range(count):
        copy_game(span(game), source)
        state = open_state(span(game))
        script = open_workspace(state, span(scripting))
        for player in range(2):
            sampler = open_sampler(half(span(samplings), player), half(span(bandits), player))
            bandit, is_own = open_bandit(sampler.arena, 0), player == head.player
            draw_from_marginals(sampler, bandit, head.own_epsilon if is_own else head.other_epsilon)
            _adopt(script.sides[player], bandit, sampler.choices)
            state.rng[0] = random_bits(sampler.rng)
            script.sides[player].careful = is_own or random_bits(sampler.rng) & 3 != 0
        surprise = play_out(state, script, head.player, head.cycles) - head.baseline
        head.baseline += _BASELINE_RATE * surprise
        _learn(span(samplings), span(bandits), surprise if head.player == 0 else -surprise)


@routine
def _learn(samplings: Span, bandits: Span, reward: float) -> None:
    """Each variable learns from player 0's reward less what the others' values explain of it."""
    for learns in (False, True):
        for player in range(2):
            sampler = open_sampler(half(samplings, player), half(bandits, player))
            bandit, sign = open_bandit(sampler.arena, 0), 1 - 2 * player
            for number in range(len(bandit.variables)):
                value = bandit.values[sampler.choices[number]]
                effect = _effect(bandit, bandit.variables[number], value)
                if learns:
                    value.total += sign * reward + effect
                    value.visits += 1
                else:
                    reward -= sign * effect


@inline
def _effect(bandit: Bandit, variable: Record, value: Record) -> float:
    total, visits = 0.0, 0
    for index in range(variable.first, variable.first + variable.count):
        total, visits = total + bandit.values[index].total, visits + bandit.values[index].visits
    return float(
        (value.total - value.visits * total / max(visits, 1)) / (value.visits + _EFFECT_DOUBT)
    )


@kernel
def assess(
    root: Buffer, game: Buffer, scripting: Buffer, player: int, searches_fights: bool
) -> tuple[int, int]:
    """Update the obstacles. Return the idle units in a fight, and the steps between homes."""
    copy_game(span(game), open_state(span(root)))
    state = open_state(span(game))
    script = open_workspace(state, span(scripting))
    update_obstacles(state, script)
    fighting = ask_script(state, script, player, searches_fights)
    first, second = script.sides[0].home, script.sides[1].home
    longest = 2 * (state.setup.width + state.setup.height)
    march = distances_to(state, script, first)[second] if first and second else longest // 4
    return fighting, min(march, longest)
