"""A unit network's workspace as a bot: where its weights are, and its latest turn."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from microrts_env.bots.interface import open_turn
from microrts_env.encoding.choices import choice_of, order_of
from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.egocentric.rows import write_row
from microrts_env.encoding.egocentric.scene import forget_terrain, open_scene, scene_words
from microrts_env.encoding.egocentric.totals import prepare_scene
from microrts_env.encoding.spec import SPEC, Spec, open_spec
from microrts_env.engine.fog import adopt_plan, make_view
from microrts_env.engine.options import (
    MAX_ADJACENT_OPTIONS,
    ORDER,
    is_blocked,
    list_options,
    read_order,
    wait_order,
)
from microrts_env.engine.plan import add_order, fits, seal_plan
from microrts_env.engine.state import State
from microrts_env.engine.units import next_idle
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import Callback, address_of, span_at
from microrts_env.native.jit import Record, inline
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, clear, cut, view, words
from microrts_env.networks.perceptron import (
    ROOM_WORDS,
    Perceptron,
    open_perceptron,
    output,
    padded,
    run_hidden,
)

_PARTS = (
    "decisions",
    "rows",
    "probabilities",
    "options",
    "choices",
    "room",
    "seen",
    "view",
    "scene",
)
HEAD = record(
    weights="i8",  # these four are addresses and lengths
    weight_words="i8",
    spec="i8",
    spec_words="i8",
    deterministic="i8",
    count="i8",  # of the latest turn's decisions
    **{f"{part}_at": "i8" for part in _PARTS},
)
DECISION = record(id="i8", value="f8", cell="i4", frame="i4", wait="i4", options="i4", choice="i4")
"""With one option, a unit has no row and no value."""
_ORDER_WORDS, _DECISION_WORDS = words(ORDER), words(DECISION)


class Workspace(NamedTuple):
    head: Record
    spec: Spec
    net: Perceptron
    decisions: Span
    rows: Span  # for each decision, as wide as the network's padded input
    probabilities: Span  # for each decision and choice; 0 only where it is not allowed
    options: Span
    choices: Span
    seen: Span  # these two are for its own view, if it learned under fog
    known: Span
    scene: Span


def workspace_buffer(
    weights: Buffer, spec: Buffer, deterministic: bool, width: int, height: int, game_words: int
) -> Buffer:
    """The caller must keep `weights` and `spec` alive."""
    given = records(spec, 0, SPEC)[0]
    actors, options = (
        int(min(given["actors"], width * height)),
        MAX_ADJACENT_OPTIONS + int(given["choices"]),
    )
    sizes = {
        "decisions": words(DECISION, actors),
        "rows": actors * padded(int(given["features"])) // 8,
        "probabilities": actors * int(given["choices"]) // 2 + 1,
        "options": words(ORDER, options),
        "choices": options,
        "room": ROOM_WORDS,
        "seen": (width + 2) * (height + 2) // 8 + 1,
        "view": game_words * int(given["fog"]),
        "scene": scene_words(width, height),
    }
    *starts, size = itertools.accumulate((sizes[part] for part in _PARTS), initial=words(HEAD))
    buffer = np.zeros(size, np.int64)
    addresses = address_of(weights), len(weights), address_of(spec), len(spec)
    records(buffer, 0, HEAD)[0] = *addresses, deterministic, 0, *starts
    return buffer


@inline
def open_workspace(buffer: Span) -> Workspace:
    head = view(buffer, 0, 1, HEAD)[0]
    weights, room = span_at(head.weights, head.weight_words), cut(buffer, head.room_at, ROOM_WORDS)
    options = (head.choices_at - head.options_at) // _ORDER_WORDS
    return Workspace(
        head,
        open_spec(span_at(head.spec, head.spec_words)),
        open_perceptron(weights, room),
        view(
            buffer,
            head.decisions_at,
            (head.rows_at - head.decisions_at) // _DECISION_WORDS,
            DECISION,
        ),
        view(buffer, head.rows_at, 8 * (head.probabilities_at - head.rows_at), np.uint8),
        view(
            buffer, head.probabilities_at, 2 * (head.options_at - head.probabilities_at), np.float32
        ),
        view(buffer, head.options_at, options, ORDER),
        cut(buffer, head.choices_at, options),
        view(buffer, head.seen_at, 8 * (head.view_at - head.seen_at), np.uint8),
        cut(buffer, head.view_at, head.scene_at - head.view_at),
        cut(buffer, head.scene_at, len(buffer) - head.scene_at),
    )


_LEAST_SCORE = -60.0  # so that a choice that is allowed never has the probability 0


@Callback
def take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    work, player = open_workspace(bot.workspace), plan.tally.player
    spec, hides = work.spec, work.spec.head.fog != 0 and not state.head.unseen
    known = make_view(state, player, work.known, work.seen) if hides else state
    if bot.last_time < 0:
        forget_terrain(work.scene)
    count = _decide(known, spec, work, player, bot.rng)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0:
        unit = known.units[slot]
        order = wait_order(unit, 1)  # as in an env, for a unit without a row or with a clash
        if rank < count:
            made = work.decisions[rank]
            wanted = order_of(known, spec, made.frame, made.wait, unit.cell, made.choice)
            order = wanted if fits(known, plan, wanted) else order
        add_order(known, plan, slot, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    if hides:
        seal_plan(known, plan)
        adopt_plan(state, known, plan)


@inline
def _decide(state: State, spec: Spec, work: Workspace, player: int, rng: Span) -> int:
    scene, is_prepared = open_scene(state, work.scene), False
    slot, rank, stride = next_idle(state, player, -1), 0, work.net.widths[0]
    while slot >= 0 and rank < spec.head.actors:
        unit, made = state.units[slot], work.decisions[rank]
        made.id, made.cell, made.choice = unit.id, unit.cell, 0
        made.frame, made.wait = frame_and_wait(state, spec, unit)
        made.options = _list_choices(state, spec, work, slot, made.frame)
        chances = cut(work.probabilities, rank * spec.head.choices, spec.head.choices)
        clear(chances)
        chances[0] = 1
        if made.options > 1:
            if not is_prepared:
                prepare_scene(state, scene, player)
                is_prepared = True
            row = cut(work.rows, rank * stride, stride)
            write_row(state, scene, slot, made.frame, made.wait, cut(row, 0, spec.head.features))
            _choose(work, row, chances, made, -1.0 if work.head.deterministic else uniform(rng))
        slot, rank = next_idle(state, player, slot), rank + 1
    work.head.count = rank
    return rank


@inline
def _list_choices(state: State, spec: Spec, work: Workspace, slot: int, frame: int) -> int:
    unit, count = state.units[slot], 0
    for index in range(list_options(state, slot, work.options)):
        order = read_order(work.options[index])
        if not is_blocked(state, unit.owner, order, 0):
            work.choices[count] = choice_of(state, spec, frame, unit.cell, order)
            count += 1
    return count


@inline
def _choose(work: Workspace, row: Span, chances: Span, made: Record, drawn: float) -> None:
    """`drawn` is from 0 to 1, or negative for the likeliest choice."""
    at, choices, best = run_hidden(work.net, row), cut(work.choices, 0, made.options), -np.inf
    made.value = output(work.net, at, len(chances))
    for index in range(len(choices)):
        score = chances[choices[index]] = output(work.net, at, choices[index])
        if score > best:
            best, made.choice = score, choices[index]
    total = 0.0
    for index in range(len(choices)):
        chances[choices[index]] = math.exp(max(chances[choices[index]] - best, _LEAST_SCORE))
        total += chances[choices[index]]
    for index in range(len(choices)):
        chance = chances[choices[index]] = chances[choices[index]] / total
        if 0 <= drawn < chance:
            made.choice = choices[index]
        drawn -= chance
