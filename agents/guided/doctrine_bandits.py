"""Naive sampling over doctrines: each player has a bandit, and long playouts pit their draws.

The bandits live as long as the game. What they know fades, since the best doctrine drifts.
"""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from agents.bandits.naive import draw_from_marginals
from agents.bandits.storage import (
    RNG_AT,
    Bandit,
    BanditView,
    blank_bandit,
    blank_sampler,
    open_bandit,
    open_sampler,
)
from agents.guided.tactician_evaluator import ask_tactician, play_out
from agents.search.tree import next_slice_size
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

_HEAD = record(
    player="i8",
    cycles="i8",  # of a playout
    baseline="f8",  # the recent mean reward
)
_COUNTS = [len(choices) for choices in CHOICES]
_SLICE_SECONDS = 0.01
_OWN_EPSILON, _OTHER_EPSILON = 0.45, 0.5  # the opponent is not trusted to play its best
_BASELINE_RATE = 1 / 32
_SHRINKAGE = 16  # samples after which half of a value's effect is believed
_REWARD_SPREAD = 0.2  # about the standard deviation of one playout's reward
_HANDICAPS = (
    (0.05, 0.01, 0, 0),
    (0.05, 0.04, 0.02, 0, 0.005),
    (0.02, 0, 0.005),
    (0.04, 0.06, 0, 0.05),
    (0.02, 0, 0.01),
    (0.01, 0, 0),
)
"""Taken off the mean of each of CHOICES, by how it does on generated maps. Without them, noise
would often pick a poor one."""


class DoctrineBandits:
    """One thread's pair of bandits, by seat. A doctrine's fields are their variables."""

    def __init__(self, game: Game, workspace_buffer: Buffer) -> None:
        self._game, self._workspace_buffer = buffer_of(game.clone()), workspace_buffer
        self._head_buffer = np.zeros(words(_HEAD), np.int64)
        self._head = records(self._head_buffer, 0, _HEAD)[0]
        self._samplers = np.tile(blank_sampler(sum(_COUNTS)), (2, 1))
        self._bandits = np.tile(blank_bandit(_COUNTS), (2, 1))
        self.values = [BanditView(bandit, 0).values for bandit in self._bandits]
        for values in self.values:
            values["tag"] = np.concatenate(CHOICES)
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
        """Halve the weight of the samples so far."""
        for values in self.values:
            kept = (values["visits"] + 1) // 2
            values["total"] *= kept / np.maximum(values["visits"], 1)
            values["visits"] = kept

    def assess(self, game: Game, player: int, searches_fights: bool) -> tuple[int, int]:
        """See `assess_position`."""
        return assess_position(
            buffer_of(game), self._game, self._workspace_buffer, player, searches_fights
        )

    def sample(
        self,
        game: Game,
        player: int,
        cycles: int,
        seeds: Sequence[int],
        playouts: int,
        deadline: float,
        stop: threading.Event,
    ) -> None:
        """Run long playouts of so many `cycles`, until there are `playouts` or time is up."""
        self._head["player"], self._head["cycles"] = player, cycles
        self._samplers[:, RNG_AT] = seeds
        size, now, seconds_each = 1, time.perf_counter(), 0.0
        while playouts > 0 and now + seconds_each < deadline and not stop.is_set():
            self._run(game, size := min(size, playouts))
            playouts -= size
            before, now = now, time.perf_counter()
            seconds_each = max(now - before, 1e-7) / size
            size = next_slice_size(size, 1 / seconds_each, deadline - now, _SLICE_SECONDS)

    def _run(self, game: Game, count: int) -> None:
        arrays = (
            self._game,
            self._workspace_buffer,
            self._head_buffer,
            self._samplers,
            self._bandits,
        )
        sample_doctrines(buffer_of(game), *arrays, count)


def revised(doctrine: Doctrine, by_thread: Sequence[DoctrineBandits], player: int) -> Doctrine:
    """The doctrine after all threads' samples.

    A field changes only for a value that is clearly better, since dithering costs.
    """
    visits, totals = (
        np.sum([bandits.values[player][field] for bandits in by_thread], axis=0).tolist()
        for field in ("visits", "total")
    )
    chosen, index = [], 0
    for held, choices, handicaps in zip(doctrine, CHOICES, _HANDICAPS, strict=True):
        scores = {}
        for choice, handicap in zip(choices, handicaps, strict=True):
            if visits[index]:
                margin = 0 if choice == held else _REWARD_SPREAD / math.sqrt(visits[index])
                scores[choice] = totals[index] / visits[index] - handicap - margin
            index += 1
        chosen.append(max(scores, key=scores.__getitem__) if held in scores else held)
    return Doctrine(*chosen)


@parallel_kernel
def sample_doctrines(
    root: Buffer,
    game: Buffer,
    workspace_buffer: Buffer,
    head_buffer: Buffer,
    samplers: Table,
    bandits: Table,
    count: int,
) -> None:
    """Run `count` long playouts from `root`. The game is scratch space."""
    head, source = view(span(head_buffer), 0, 1, _HEAD)[0], open_state(span(root))
    for _ in range(count):
        copy_game(span(game), source)
        state = open_state(span(game))
        workspace = open_workspace(state, span(workspace_buffer))
        for player in range(2):
            sampler = open_sampler(half(span(samplers), player), half(span(bandits), player))
            bandit, is_own = open_bandit(sampler.arena, 0), player == head.player
            draw_from_marginals(sampler, bandit, _OWN_EPSILON if is_own else _OTHER_EPSILON)
            _adopt(workspace.sides[player], bandit, sampler.choices)
            state.rng[0] = random_bits(sampler.rng)
            # The opponent times its moves as we do in three playouts of four.
            workspace.sides[player].careful = is_own or random_bits(sampler.rng) & 3 != 0
        surprise = play_out(state, workspace, head.player, head.cycles) - head.baseline
        head.baseline += _BASELINE_RATE * surprise
        _learn(span(samplers), span(bandits), surprise if head.player == 0 else -surprise)


@inline
def _adopt(side: Record, bandit: Bandit, choices: Span) -> None:
    """Give a side the doctrine of a macro-arm. A value's tag is what it sets its field to."""
    values = bandit.values
    side.harvesters, side.guards = values[choices[0]].tag, values[choices[1]].tag
    side.barracks, side.soldier = values[choices[2]].tag, values[choices[3]].tag
    side.odds, side.workers_first = values[choices[4]].tag, values[choices[5]].tag


@routine
def _learn(samplers: Span, bandits: Span, reward: float) -> None:
    """Each variable learns from player 0's reward less what the others' values explain of it."""
    for learns in (False, True):  # first take off every effect, then credit what is left
        for player in range(2):
            sampler = open_sampler(half(samplers, player), half(bandits, player))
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
    """How much better than its variable's mean the value has done, shrunk towards 0."""
    total, visits = 0.0, 0
    for index in range(variable.first, variable.first + variable.count):
        total, visits = total + bandit.values[index].total, visits + bandit.values[index].visits
    return float(
        (value.total - value.visits * total / max(visits, 1)) / (value.visits + _SHRINKAGE)
    )


@kernel
def assess_position(
    root: Buffer, game: Buffer, workspace_buffer: Buffer, player: int, searches_fights: bool
) -> tuple[int, int]:
    """Update the tactician's obstacles, and return two figures that the budget depends on.

    They are the number of idle units in a fight, and the steps between the players' homes.
    """
    copy_game(span(game), open_state(span(root)))
    state = open_state(span(game))
    workspace = open_workspace(state, span(workspace_buffer))
    update_obstacles(state, workspace)
    fighting = ask_tactician(state, workspace, player, searches_fights)
    first, second = workspace.sides[0].home, workspace.sides[1].home
    longest = 2 * (state.setup.width + state.setup.height)
    march = distances_to(state, workspace, first)[second] if first and second else longest // 4
    return fighting, min(march, longest)
