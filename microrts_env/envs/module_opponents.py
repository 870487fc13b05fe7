"""Opponents that are torch modules: one call of a module plans its turn in all of its games."""

import math
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent
from microrts_env.encoding.actions import REPORT, actor_of, decode, first_to_act
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.encoding.observers import observe
from microrts_env.encoding.spec import (
    EGOCENTRIC,
    EGOCENTRIC_LAYOUTS,
    Scratch,
    Spec,
    as_known,
    open_scratch,
    open_spec,
    viewpoint,
)
from microrts_env.engine.fog import adopt_plan, make_view
from microrts_env.engine.plan import start_plan
from microrts_env.engine.state import State
from microrts_env.engine.units import next_idle
from microrts_env.envs.batch_memory import (
    PAUSED,
    PLAYING,
    BatchGame,
    batch_head,
    open_game,
    plan_of,
)
from microrts_env.envs.results import Observed
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer, Records, Table, record
from microrts_env.native.callbacks import address_of, span_at
from microrts_env.native.jit import Record, inline, kernel
from microrts_env.native.rng import random_bits, uniform
from microrts_env.native.span import Span, clear, cut, span, view, words

if TYPE_CHECKING:  # it imports torch
    from microrts_env.networks.module_network import ModuleNetwork

_LAYOUTS = ("grid", "units", *EGOCENTRIC_LAYOUTS)
"""Those in which a turn is one choice for each actor. In the others a module is a Python agent."""
MODULE_SEAT = record(
    network="i8",  # the id of the module's network, or 0 if the game's opponent is none
    player="i8",
    deterministic="i8",
    seed="u8",
    is_new="i8",  # whether the scratch has yet to see this game's terrain
    scratch="i8",  # an address
    scratch_words="i8",
)
_REPORT_WORDS = words(REPORT)
_LEAST_LOGIT = -1e30
_NO_LOGITS = np.zeros((0, 1), np.float32)


class _Turns:
    """The memory in which the modules of one encoding take their turns, in up to so many games."""

    def __init__(self, encoding: Encoding, games: int) -> None:
        codec = codec_of(encoding)
        self.spec = codec.spec_with_observer
        self.observed = Observed(codec, games, is_writeable=True)
        self.asked = np.empty(games, np.int64)
        """The games in which it is the module's turn, in the order of the observations."""
        self.choosers = np.empty(games * codec.actors, np.int64)
        self.work = np.empty(1 + _REPORT_WORDS + codec.actors, np.int64)


@dataclass
class _Module:
    turns: _Turns
    games: int = 0


class ModuleOpponents:
    """The games of a batch whose opponent is a torch module, with weights that stay as they are.

    A choice follows from the game's seed and its cycle, so there is no state to pickle, and an
    error leaves none behind.
    """

    def __init__(self, arrays: tuple[Buffer, Buffer, Buffer], lock: Any) -> None:
        self._arrays, self._lock = arrays, lock
        self.agents: dict[int, tuple[Agent, int]] = {}
        """The opponent and its seat, for each of those games."""
        self._seats = np.zeros(len(arrays[-1]), MODULE_SEAT)
        self._seated: dict[int, tuple[ModuleNetwork, Buffer]] = {}
        """What each game's seat refers to: the network, and the scratch."""
        self._modules: dict[ModuleNetwork, _Module] = {}
        self._turns: weakref.WeakValueDictionary[Encoding, _Turns] = weakref.WeakValueDictionary()

    def seat(self, index: int, agent: Any, player: int, start: Game, seed: int) -> None:
        """Make an agent that has a `module_form` the opponent of a new game."""
        network = module_form(agent)
        assert network is not None
        if network not in self._modules:
            turns = self._turns.get(network.encoding) or _Turns(network.encoding, len(self._seats))
            self._modules[network], self._turns[network.encoding] = _Module(turns), turns
        self._modules[network].games += 1
        self.unseat(index)
        codec = codec_of(network.encoding)
        size = codec.scratch_words(start.width, start.height, len(buffer_of(start)), codec.fog)
        scratch = np.empty(size, np.int64)
        self.agents[index], self._seated[index] = (agent, player), (network, scratch)
        options = player, agent.deterministic, seed
        self._seats[index] = id(network), *options, True, address_of(scratch), size

    def unseat(self, index: int) -> None:
        if index in self.agents:
            self._seats["network"][index] = 0
            del self.agents[index]
            network, _ = self._seated.pop(index)
            self._modules[network].games -= 1
            if not self._modules[network].games:
                del self._modules[network]

    def plan(self, only_paused: bool) -> None:
        """Store the modules' orders, to be issued when their games next move. It takes the lock."""
        for network, module in self._modules.items():
            turns = module.turns
            shared = *self._arrays, turns.spec, self._seats, turns.asked, turns.choosers
            observations, masks = turns.observed.as_bytes
            with self._lock:
                games, count = observe_turns(*shared, id(network), only_paused, observations, masks)
            logits = _NO_LOGITS
            if count:
                shown = turns.observed.observations[:games]
                logits = np.ascontiguousarray(network.logits_of(shown, turns.choosers[:count]))
            with self._lock:
                plan_turns(*shared, games, logits, masks, turns.work)


def module_form(agent: Any) -> "ModuleNetwork | None":
    """The network of an agent that can be asked for many games at once.

    A subclass may play otherwise, so has none.
    """
    network = agent._module_network if "_module_network" in vars(type(agent)) else None
    return network if network and network.encoding.layout in _LAYOUTS else None


@kernel
def observe_turns(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    own_encoding: Buffer,
    seats: Annotated[Records, MODULE_SEAT],
    asked: Buffer,
    choosers: Buffer,
    network: int,
    only_paused: bool,
    observations: Annotated[NDArray[np.uint8], 2],
    masks: Annotated[NDArray[np.uint8], 2],
) -> tuple[int, int]:
    """Observe each game in which it is this network's turn, and list the actors with a choice.

    Return how many games are in `asked`, and how many actors in `choosers`.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    own, games, count = open_spec(span(own_encoding)), 0, 0
    for index in range(len(memory)):
        seat = span(seats)[index]
        if seat.network != network:
            continue
        game = open_game(batch, spec, span(memory), index)
        if not (game.head.status == PAUSED or (not only_paused and _moves_next(game, seat))):
            continue
        start_plan(plan_of(game, seat.player), seat.player)
        if first_to_act(game.state, seat.player) < 0:
            continue
        shown, scratch = _open_turn(spec, own, game, seat)
        known = as_known(shown, own, seat.player, scratch)
        out = cut(span(observations), games * observations.shape[1], observations.shape[1])
        mask = cut(span(masks), games * masks.shape[1], masks.shape[1])
        observe(known, own, seat.player, scratch, cut(span(asked), 0, 0), out, mask)
        slot, rank = next_idle(known, seat.player, -1), 0
        while slot >= 0 and rank < own.head.actors:
            actor = actor_of(known, own, viewpoint(own, seat.player), slot, rank)
            if _has_choice(cut(mask, actor * own.head.choices, own.head.choices)):
                span(choosers)[count] = games * own.head.actors + actor
                count += 1
            slot, rank = next_idle(known, seat.player, slot), rank + 1
        span(asked)[games] = index
        games += 1
    return games, count


@kernel
def plan_turns(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    own_encoding: Buffer,
    seats: Annotated[Records, MODULE_SEAT],
    asked: Buffer,
    choosers: Buffer,
    games: int,
    logits: Annotated[NDArray[np.float32], 2],
    masks: Annotated[NDArray[np.uint8], 2],
    work: Buffer,
) -> None:
    """After `observe_turns`, turn a row of logits for each chooser into its games' plans."""
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    own, at = open_spec(span(own_encoding)), 0
    actors, choices = own.head.actors, own.head.choices
    rng, report = view(span(work), 0, 1, np.uint64), view(span(work), 1, 1, REPORT)[0]
    action = cut(span(work), 1 + _REPORT_WORDS, actors)
    for place in range(games):
        index = span(asked)[place]
        game, seat = open_game(batch, spec, span(memory), index), span(seats)[index]
        clear(span(work))
        rng[0] = game.state.head.time
        rng[0] = seat.seed ^ np.uint64(random_bits(rng))
        while at < len(logits) and span(choosers)[at] < (place + 1) * actors:
            chooser = span(choosers)[at]
            row = cut(span(logits), at * choices, choices)
            mask = cut(span(masks), chooser * choices, choices)
            action[chooser - place * actors] = _choose(row, mask, seat.deterministic != 0, rng)
            at += 1
        shown, scratch = _open_turn(spec, own, game, seat)
        plan = plan_of(game, seat.player)
        decode(shown, own, seat.player, scratch, action, plan, report)
        if spec.head.fog:
            adopt_plan(game.state, shown, plan)


@inline
def _moves_next(game: BatchGame, seat: Record) -> bool:
    """Whether the next step moves the game: in the sequential layout, with the last unit's."""
    return game.head.status == PLAYING and game.seats[1 - seat.player].units_left <= 1


@inline
def _open_turn(spec: Spec, own: Spec, game: BatchGame, seat: Record) -> tuple[State, Scratch]:
    """What the env shows the opponent, and scratch for the opponent's own encoding."""
    shown = game.state
    if spec.head.fog:
        shown = make_view(game.state, seat.player, game.scratch.known, game.scratch.seen)
    scratch = open_scratch(shown, own, span_at(seat.scratch, seat.scratch_words))
    if seat.is_new and own.head.layout == EGOCENTRIC:
        forget_terrain(scratch.own)
    seat.is_new = False
    return shown, scratch


@inline
def _has_choice(mask: Span) -> bool:
    """Whether an actor's mask allows more than the wait."""
    allowed = 0
    for choice in range(len(mask)):
        allowed += mask[choice]
    return allowed > 1


@inline
def _choose(logits: Span, mask: Span, is_deterministic: bool, rng: Span) -> int:
    """The allowed choice with the highest logit. With Gumbel noise added, that is a sample."""
    best, best_score = 0, -np.inf
    for choice in range(len(mask)):
        if mask[choice]:
            score = max(logits[choice], _LEAST_LOGIT)
            if not is_deterministic:
                score -= math.log(-math.log(uniform(rng)))
            if score > best_score:
                best, best_score = choice, score
    return best
