"""Many training games side by side, which pause whenever a torch module must choose.

`advance_games` plays each until then, and gathers the *requests*: one for each unit that has a
choice. Python calls the module once on them all, and `answer_requests` turns that into orders.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.batches import FILLED, SAMPLE, BatchSpans, row_at
from agents.learning.losses import OPTION, softmax
from agents.learning.training_game import (
    TrainingGame,
    UnitDecision,
    add_decision,
    advised_choice,
    ask_teacher,
    earned_so_far,
    finish_game,
    is_at_end,
    issue_and_advance,
    open_game,
    plan_of,
    start_game,
)
from agents.learning.trajectories import NOT_KEPT
from microrts_env.bots.interface import take_turn_in_view, wants_turn
from microrts_env.encoding.actions import REPORT, actor_of, decode, frame_of, write_mask
from microrts_env.encoding.egocentric.rows import write_rows
from microrts_env.encoding.egocentric.scene import forget_terrain
from microrts_env.encoding.observers import observe
from microrts_env.encoding.spec import EGOCENTRIC, GRID, Spec, as_known, open_spec, viewpoint
from microrts_env.engine.plan import open_plan, start_plan
from microrts_env.engine.state import State
from microrts_env.engine.units import count_idle, has_idle, next_idle
from microrts_env.native.buffers import Buffer, Records, Table, record
from microrts_env.native.callbacks import span_at
from microrts_env.native.jit import Record, inline, parallel_kernel, routine
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, clear, copy, cut, span, view, words

MODULES = 2
"""The learner, and one of its past selves."""
ASKER = record(game="i4", player="i4", unit_id="i8", module="i4", observation="i4")
"""Whose a request is, and which observation of that module's call it needs."""
_HEAD = record(own_rows="i8", row_bytes="i8", choices="i8", actors="i8", size="i8", room="i8")
_COUNTS_AT = words(_HEAD)
_FILLED_AT = _COUNTS_AT + MODULES
_PARTS = (
    *("firsts", "askers", "samples", "masks", "rows"),
    *("observation", "mask", "action", "report", "options", "probabilities"),
)
_OFFSETS = record(**dict.fromkeys(_PARTS, "i8"))
_OFFSETS_AT = _FILLED_AT + words(FILLED)
_REPORT_WORDS = words(REPORT)


class RequestBuffer:
    """The requests of one step of so many games, in the one buffer that the kernels take.

    With `own_rows`, each request has its unit's row as an observation to itself.
    """

    def __init__(
        self, games: int, actors: int, choices: int, rows: int, size: int, own_rows: bool
    ) -> None:
        turns, row_bytes = 2 * games, size // rows
        room = turns * actors
        part_words = {
            "firsts": MODULES * room,
            "askers": words(ASKER, room),
            "samples": words(SAMPLE, room),
            "masks": room * choices // 8 + 1,  # bytes
            "rows": turns * size // 8 + 1,  # bytes
            "observation": size // 8 + 1,  # bytes
            "mask": actors * choices // 8 + 1,  # bytes
            "action": actors,
            "report": _REPORT_WORDS,
            "options": words(OPTION, choices),
            "probabilities": choices // 2 + 1,  # float32
        }
        *starts, end = np.cumsum([_OFFSETS_AT + words(_OFFSETS), *part_words.values()]).tolist()
        self.buffer = buffer = np.zeros(end, np.int64)
        buffer[:_COUNTS_AT] = own_rows, row_bytes, choices, actors, size, room
        buffer[_OFFSETS_AT : starts[0]] = starts
        parts = dict(zip(_PARTS, np.split(buffer, starts)[1:], strict=True))
        self.counts = buffer[_COUNTS_AT:_FILLED_AT]
        """Of the observations for each module."""
        self.filled = buffer[_FILLED_AT:_OFFSETS_AT]
        """The numbers of requests and of their rows."""
        self.firsts = parts["firsts"].reshape(MODULES, room)
        """For each module's each observation, its first request."""
        self.samples = parts["samples"].view(SAMPLE)
        self.rows = parts["rows"].view(np.uint8)[: turns * size].reshape(-1, row_bytes)


class _Requests(NamedTuple):
    """A `RequestBuffer` in compiled code. A request is a sample whose choice is not yet made."""

    head: Record
    counts: Span
    filled: Record
    firsts: Span
    askers: Span
    samples: Span
    masks: Span
    rows: Span
    observation: Span  # from here on, scratch for one turn
    mask: Span
    action: Span  # all waits, between turns
    report: Span
    options: Span
    probabilities: Span


@inline
def _open_requests(buffer: Span) -> _Requests:
    head, at = view(buffer, 0, 1, _HEAD)[0], view(buffer, _OFFSETS_AT, 1, _OFFSETS)[0]
    return _Requests(
        head,
        cut(buffer, _COUNTS_AT, MODULES),
        view(buffer, _FILLED_AT, 1, FILLED)[0],
        cut(buffer, at.firsts, MODULES * head.room),
        view(buffer, at.askers, head.room, ASKER),
        view(buffer, at.samples, head.room, SAMPLE),
        view(buffer, at.masks, head.room * head.choices, np.uint8),
        view(buffer, at.rows, 8 * (at.observation - at.rows), np.uint8),
        view(buffer, at.observation, head.size, np.uint8),
        view(buffer, at.mask, head.actors * head.choices, np.uint8),
        cut(buffer, at.action, head.actors),
        cut(buffer, at.report, _REPORT_WORDS),
        view(buffer, at.options, head.choices, OPTION),
        view(buffer, at.probabilities, head.choices, np.float32),
    )


@inline
def _game_at(games: Span, index: int, spec: Spec) -> TrainingGame:
    return open_game(span_at(games[2 * index], games[2 * index + 1]), spec)


@parallel_kernel
def advance_games(
    games: Table, encoding: Buffer, request_buffer: Buffer, samples: Annotated[Records, SAMPLE]
) -> None:
    """Play each game until a module must choose, or to its end. All requests must be answered.

    `games` has the address and the length of each game's buffer. `samples` are the batch's.
    """
    spec, requests = open_spec(span(encoding)), _open_requests(span(request_buffer))
    requests.filled.samples = requests.filled.rows = 0
    clear(requests.counts)
    for index in range(len(games)):
        game = _game_at(span(games), index, spec)
        if game.head.is_finished:
            continue
        if game.head.is_started:
            issue_and_advance(game)
        else:
            start_game(game)
            if spec.head.layout == EGOCENTRIC:
                forget_terrain(game.scratch.own)
        while not is_at_end(game) and _plan_turns(game, index, spec, requests):
            issue_and_advance(game)
        if is_at_end(game):
            finish_game(game, span(samples))


@inline
def _plan_turns(game: TrainingGame, index: int, spec: Spec, requests: _Requests) -> bool:
    """Plan both players' turns. Return False if one of them must wait for a module."""
    state, scratch, earlier = game.state, game.scratch, requests.filled.samples
    for player in range(2):
        bot, orders = game.seats[player].bot, plan_of(game, player)
        start_plan(open_plan(orders), player)
        if bot:
            if wants_turn(state, bot, player):
                fog = spec.head.fog != 0
                take_turn_in_view(state, bot, player, orders, fog, scratch.known, scratch.seen)
        elif has_idle(state, player) and not _request_turn(game, index, player, spec, requests):
            _plan_action(game, player, spec, requests)
    return requests.filled.samples == earlier


@inline
def _request_turn(
    game: TrainingGame, index: int, player: int, spec: Spec, requests: _Requests
) -> bool:
    """Add a request for each idle unit that has a choice. Return whether there is any."""
    known, viewer = as_known(game.state, spec, player, game.scratch), viewpoint(spec, player)
    seat, choices, first = game.seats[player], spec.head.choices, requests.filled.samples
    _write_masks(known, spec, player, game.scratch.options, requests.mask)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        unit, actor = known.units[slot], actor_of(known, spec, viewer, slot, rank)
        mask, number = row_at(requests.mask, actor, choices), requests.filled.samples
        if _has_choice(mask):
            request, asker = requests.samples[number], requests.askers[number]
            asker.game, asker.player, asker.module = index, player, seat.module
            asker.unit_id, request.actor, request.teacher_choice = unit.id, actor, 0
            copy(row_at(requests.masks, number, choices), mask)
            if seat.teacher:
                if number == first:
                    ask_teacher(game, known, player)
                frame, _ = frame_of(known, spec, viewer, unit)
                request.teacher_choice = advised_choice(game, known, spec, frame, unit.cell)
            requests.filled.samples += 1
        slot, rank = next_idle(known, player, slot), rank + 1
    if requests.filled.samples == first:
        return False
    _add_observations(requests, first, _observe(game, known, player, spec, requests))
    return True


@inline
def _write_masks(known: State, spec: Spec, player: int, options: Span, mask: Span) -> None:
    """Write the idle units' parts of a mask, and leave the others as they are."""
    viewer, slot, rank = viewpoint(spec, player), next_idle(known, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        clear(row_at(mask, actor_of(known, spec, viewer, slot, rank), spec.head.choices))
        slot, rank = next_idle(known, player, slot), rank + 1
    write_mask(known, spec, viewer, options, mask)


@inline
def _has_choice(mask: Span) -> bool:
    choice = 1  # after the wait
    while choice < len(mask) and not mask[choice]:
        choice += 1
    return choice < len(mask)


@inline
def _observe(
    game: TrainingGame, known: State, player: int, spec: Spec, requests: _Requests
) -> Span:
    """A player's observation, without its empty rows."""
    features, actors = spec.head.features, spec.head.actors
    if spec.head.layout == EGOCENTRIC:
        used = cut(requests.observation, 0, min(count_idle(known, player), actors) * features)
        write_rows(known, spec, player, game.scratch.own, used)
        return used
    no_footprint = cut(game.buffer, 0, 0)
    observe(known, spec, player, game.scratch, no_footprint, requests.observation, requests.mask)
    if spec.head.layout == GRID:
        return requests.observation
    units = 0
    for slot in range(known.head.slots):
        units += known.units[slot].alive != 0
    return cut(requests.observation, 0, min(units, actors) * features)


@inline
def _add_observations(requests: _Requests, first: int, observation: Span) -> None:
    """Give the requests from `first` on this observation to share, or each its own row of it."""
    row_bytes, own_rows = requests.head.row_bytes, requests.head.own_rows != 0
    rows = 1 if own_rows else len(observation) // row_bytes
    for number in range(first, requests.filled.samples):
        request, asker = requests.samples[number], requests.askers[number]
        if own_rows or number == first:
            part = row_at(observation, request.actor, row_bytes) if own_rows else observation
            copy(cut(requests.rows, requests.filled.rows * row_bytes, len(part)), part)
            requests.filled.rows += rows
            firsts = row_at(requests.firsts, asker.module, requests.head.room)
            firsts[requests.counts[asker.module]] = number
            requests.counts[asker.module] += 1
        request.first_row, request.rows = requests.filled.rows - rows, rows
        asker.observation = requests.counts[asker.module] - 1


@inline
def _plan_action(game: TrainingGame, player: int, spec: Spec, requests: _Requests) -> None:
    """Make a player's plan of `requests.action`, as an env would, and reset that."""
    clear(requests.report)
    plan, report = open_plan(plan_of(game, player)), view(requests.report, 0, 1, REPORT)[0]
    decode(game.state, spec, player, game.scratch, requests.action, plan, report)
    clear(requests.action)


@parallel_kernel
def answer_requests(
    games: Table,
    encoding: Buffer,
    request_buffer: Buffer,
    module: int,
    logits: Annotated[NDArray[np.float32], 3],
    values: Annotated[NDArray[np.float32], 2],
    filled: Annotated[Records, FILLED],
    rows: Annotated[NDArray[np.uint8], 2],
    samples: Annotated[Records, SAMPLE],
    masks: Annotated[NDArray[np.bool_], 2],
) -> bool:
    """Draw the choices of one module's requests, and add the samples to the last four arrays.

    Those must have room for all requests. Return False if an output that counts is not finite.
    """
    spec, requests = open_spec(span(encoding)), _open_requests(span(request_buffer))
    no_shares = cut(span(rows), 0, 0)
    batch = BatchSpans(span(filled)[0], span(rows), span(samples), span(masks), no_shares)
    earned, shared_row = 0.0, NOT_KEPT
    for number in range(requests.filled.samples):
        request, asker = requests.samples[number], requests.askers[number]
        if asker.module != module:
            continue
        game, actor = _game_at(span(games), asker.game, spec), request.actor
        learns = game.seats[asker.player].learns != 0
        if learns and not _is_same_turn(requests, number - 1, number):
            earned, shared_row = earned_so_far(game, asker.player), NOT_KEPT
        if requests.head.own_rows:
            actor, shared_row = 0, NOT_KEPT
        at = asker.observation * logits.shape[1] + actor
        value = span(values)[at if values.shape[1] > 1 else asker.observation]
        mask = row_at(requests.masks, number, spec.head.choices)
        options = softmax(row_at(span(logits), at, len(mask)), mask, requests.options)
        if not (math.isfinite(options[0].log_prob) and math.isfinite(value)):
            return False
        choice = _draw(options, requests.probabilities, game.state.rng)
        requests.action[request.actor] = choice

        if learns:
            decision = UnitDecision(
                asker.unit_id, requests.probabilities, choice, request.teacher_choice, value, False
            )
            index = add_decision(game, asker.player, earned, decision, batch)
            if index != NOT_KEPT:
                if shared_row == NOT_KEPT:
                    shared_row = _keep_rows(requests, request, batch)
                sample = batch.samples[index]
                sample.first_row, sample.rows, sample.actor = shared_row, request.rows, actor
        if not _is_same_turn(requests, number, number + 1):
            _plan_action(game, asker.player, spec, requests)
    return True


@inline
def _is_same_turn(requests: _Requests, earlier: int, later: int) -> bool:
    if earlier < 0 or later == requests.filled.samples:
        return False
    first, second = requests.askers[earlier], requests.askers[later]
    return first.game == second.game and first.player == second.player


@routine
def _draw(options: Span, probabilities: Span, rng: Span) -> int:
    """One of the options by its probability. `probabilities` gets those of all choices."""
    clear(probabilities)
    drawn, choice = uniform(rng), 0
    for index in range(len(options)):
        option = options[index]
        probabilities[option.choice] = option.probability
        if drawn >= 0:
            choice = option.choice
        drawn -= option.probability
    return choice


@inline
def _keep_rows(requests: _Requests, request: Record, batch: BatchSpans) -> int:
    """Copy a request's observation to the batch, and return its first row there."""
    row_bytes, first_row = requests.head.row_bytes, batch.filled.rows
    observation = cut(requests.rows, request.first_row * row_bytes, request.rows * row_bytes)
    copy(cut(batch.rows, first_row * row_bytes, len(observation)), observation)
    batch.filled.rows += request.rows
    return first_row
