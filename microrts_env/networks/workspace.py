"""A unit network's workspace as a bot: where its weights are, and its latest turn."""

import itertools
from typing import NamedTuple

import numpy as np

from microrts_env.encoding.egocentric.scene import scene_words
from microrts_env.encoding.spec import SPEC, Spec, open_spec
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import address_of, span_at
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, cut, view, words
from microrts_env.networks.perceptron import ROOM_WORDS, Perceptron, open_perceptron, padded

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
