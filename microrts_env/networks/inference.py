"""A unit network's turn, in compiled code.

Its workspace keeps what each unit saw and chose, which the trainer and informed-mcts then read.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from microrts_env.bots.interface import open_turn
from microrts_env.encoding.choices import choice_of, order_of
from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.egocentric.rows import prepare_rows, write_row
from microrts_env.encoding.egocentric.scene import forget_terrain, open_scene, scene_words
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
from microrts_env.networks.fog_memory import forget_game, recall
from microrts_env.networks.perceptron import (
    SCRATCH_WORDS,
    Perceptron,
    open_perceptron,
    output,
    padded,
    run_hidden,
)

_LEAST_LOGIT = -60.0  # below the best, so that an allowed choice never has the probability 0
_PARTS = (
    "decisions",
    "rows",
    "probabilities",
    "options",
    "choices",
    "scratch",
    "seen",
    "viewed",
    "believed",
    "scene",
)
HEAD = record(
    weights="i8",  # the address of the packed perceptron
    weight_words="i8",
    spec="i8",  # the address of the encoding's spec
    spec_words="i8",
    deterministic="i8",
    count="i8",  # of the latest turn's decisions
    **{f"{part}_at": "i8" for part in _PARTS},
)
"""The start of a workspace. The parts follow it, in the order of `_PARTS`."""
DECISION = record(id="i8", value="f8", cell="i4", frame="i4", wait="i4", options="i4", choice="i4")
"""What one idle unit chose, and of how many options. With only one, it has no row and no value."""
_ORDER_WORDS, _DECISION_WORDS = words(ORDER), words(DECISION)


class Workspace(NamedTuple):
    """A network's memory as a bot. An idle unit's rank is its place among the player's."""

    head: Record
    spec: Spec
    net: Perceptron
    decisions: Span  # by rank
    rows: Span  # see `row_of`
    probabilities: Span  # see `probabilities_of`
    options: Span  # scratch: one unit's orders
    choices: Span  # scratch: those that it may give, as numbers of the layout
    seen: Span  # scratch for `make_view`
    viewed: Span  # the player's view, if the network learned under fog
    believed: Span  # that view with the remembered units, if the network remembers
    scene: Span


def workspace_buffer(
    weights: Buffer,
    spec: Buffer,
    deterministic: bool,
    width: int,
    height: int,
    view_words: int,
    belief_words: int,
) -> Buffer:
    """A workspace for maps of that size. The caller must keep `weights` and `spec` alive."""
    layout = records(spec, 0, SPEC)[0]
    actors = int(min(layout["actors"], width * height))
    choices = int(layout["choices"])
    options = MAX_ADJACENT_OPTIONS + choices
    part_words = {
        "decisions": words(DECISION, actors),
        "rows": actors * padded(int(layout["features"])) // 8,  # bytes
        "probabilities": actors * choices // 2 + 1,  # float32
        "options": words(ORDER, options),
        "choices": options,
        "scratch": SCRATCH_WORDS,
        "seen": (width + 2) * (height + 2) // 8 + 1,  # bytes
        "viewed": view_words,
        "believed": belief_words,
        "scene": scene_words(width, height),
    }
    *starts, size = itertools.accumulate((part_words[part] for part in _PARTS), initial=words(HEAD))
    buffer = np.zeros(size, np.int64)
    head = records(buffer, 0, HEAD)[0]
    head["weights"], head["weight_words"] = address_of(weights), len(weights)
    head["spec"], head["spec_words"] = address_of(spec), len(spec)
    head["deterministic"] = deterministic
    for part, start in zip(_PARTS, starts, strict=True):
        head[f"{part}_at"] = start
    return buffer


@inline
def open_workspace(buffer: Span) -> Workspace:
    head = view(buffer, 0, 1, HEAD)[0]
    weights = span_at(head.weights, head.weight_words)
    decisions = (head.rows_at - head.decisions_at) // _DECISION_WORDS
    row_bytes = 8 * (head.probabilities_at - head.rows_at)
    probabilities = 2 * (head.options_at - head.probabilities_at)
    options = (head.choices_at - head.options_at) // _ORDER_WORDS
    return Workspace(
        head,
        open_spec(span_at(head.spec, head.spec_words)),
        open_perceptron(weights, cut(buffer, head.scratch_at, SCRATCH_WORDS)),
        view(buffer, head.decisions_at, decisions, DECISION),
        view(buffer, head.rows_at, row_bytes, np.uint8),
        view(buffer, head.probabilities_at, probabilities, np.float32),
        view(buffer, head.options_at, options, ORDER),
        cut(buffer, head.choices_at, options),
        view(buffer, head.seen_at, 8 * (head.viewed_at - head.seen_at), np.uint8),
        cut(buffer, head.viewed_at, head.believed_at - head.viewed_at),
        cut(buffer, head.believed_at, head.scene_at - head.believed_at),
        cut(buffer, head.scene_at, len(buffer) - head.scene_at),
    )


@inline
def row_of(work: Workspace, rank: int) -> Span:
    """A unit's observation, padded to the width of the network's input."""
    width = work.net.widths[0]
    return cut(work.rows, rank * width, width)


@inline
def probabilities_of(work: Workspace, rank: int) -> Span:
    """A unit's probability for each choice. It is 0 only where the choice is not allowed."""
    choices = work.spec.head.choices
    return cut(work.probabilities, rank * choices, choices)


@Callback
def take_turn(game: Span, handle: Span, orders: Span) -> None:
    """A network that learned under fog is shown only its view, even in a game without fog."""
    state, bot, plan = open_turn(game, handle, orders)
    work, player = open_workspace(bot.workspace), plan.tally.player
    spec = work.spec
    needs_view = spec.head.fog != 0 and not state.head.unseen
    known = make_view(state, player, work.viewed, work.seen) if needs_view else state
    if bot.last_time < 0:
        forget_terrain(work.scene)
    shown = known
    if len(bot.memory):
        if bot.last_time < 0:
            forget_game(bot.memory)
        if known.head.unseen:
            seen = cut(work.seen, 0, len(known.cells))
            shown = recall(known, player, bot.memory, seen, work.believed)
    count = _decide(known, shown, work, player, bot.rng)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0:
        unit = known.units[slot]
        order = wait_order(unit, 1)  # as in an env, for a unit without a row or with a clash
        if rank < count:
            decision = work.decisions[rank]
            chosen = order_of(
                known, spec, decision.frame, decision.wait, unit.cell, decision.choice
            )
            if fits(known, plan, chosen):
                order = chosen
        add_order(known, plan, slot, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    if needs_view:
        seal_plan(known, plan)
        adopt_plan(state, known, plan)


@inline
def _decide(state: State, shown: State, work: Workspace, player: int, rng: Span) -> int:
    """Fill in a decision for each idle unit, up to the layout's limit. Return how many.

    The options are those in `state`. The rows are of `shown`, which may have remembered units too.
    """
    spec = work.spec
    scene, is_prepared = open_scene(state, work.scene), False
    slot, rank = next_idle(state, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        unit, decision = state.units[slot], work.decisions[rank]
        decision.id, decision.cell, decision.choice = unit.id, unit.cell, 0
        decision.frame, decision.wait = frame_and_wait(shown, spec, unit)
        decision.options = _list_choices(state, spec, work, slot, decision.frame)
        probabilities = probabilities_of(work, rank)
        clear(probabilities)
        probabilities[0] = 1  # to wait, unless it has more options
        if decision.options > 1:
            if not is_prepared:
                prepare_rows(shown, scene, player, spec.head.features)
                is_prepared = True
            row = row_of(work, rank)
            features = cut(row, 0, spec.head.features)
            write_row(shown, scene, slot, decision.frame, decision.wait, features)
            _choose(work, row, probabilities, decision, rng)
        slot, rank = next_idle(state, player, slot), rank + 1
    work.head.count = rank
    return rank


@inline
def _list_choices(state: State, spec: Spec, work: Workspace, slot: int, frame: int) -> int:
    """Put a unit's allowed choices in `work.choices`, and return how many there are."""
    unit, count = state.units[slot], 0
    for index in range(list_options(state, slot, work.options)):
        order = read_order(work.options[index])
        if not is_blocked(state, unit.owner, order, 0):
            work.choices[count] = choice_of(state, spec, frame, unit.cell, order)
            count += 1
    return count


@inline
def _choose(work: Workspace, row: Span, probabilities: Span, decision: Record, rng: Span) -> None:
    """Run the network on a row, take the softmax over the allowed choices, and pick one."""
    last_layer = run_hidden(work.net, row)
    decision.value = output(work.net, last_layer, len(probabilities))
    allowed, best = cut(work.choices, 0, decision.options), -np.inf
    for index in range(len(allowed)):
        logit = output(work.net, last_layer, allowed[index])
        probabilities[allowed[index]] = logit
        if logit > best:
            best, decision.choice = logit, allowed[index]
    total = 0.0
    for index in range(len(allowed)):
        choice = allowed[index]
        probabilities[choice] = math.exp(max(probabilities[choice] - best, _LEAST_LOGIT))
        total += probabilities[choice]
    is_sampled = not work.head.deterministic
    drawn = uniform(rng) if is_sampled else 0.0
    for index in range(len(allowed)):
        probability = probabilities[allowed[index]] / total
        probabilities[allowed[index]] = probability
        if is_sampled and 0 <= drawn < probability:
            decision.choice = allowed[index]
        drawn -= probability
