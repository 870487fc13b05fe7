"""What a bot keeps between turns, and its room to think, in one buffer."""

from typing import NamedTuple

import numpy as np

from microrts_env.engine.jit import Record, inline, routine
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.engine.span import Span, clear, view, words
from microrts_env.engine.state import MAX_DEAD, Buffer, State, record

BOT_NAMES = (
    "passive",
    "random",
    "random-biased",
    "worker-rush",
    "light-rush",
    "heavy-rush",
    "ranged-rush",
)
PASSIVE, RANDOM, RANDOM_BIASED = range(3)
WORKER_RUSH = BOT_NAMES.index("worker-rush")
"""This kind and all later ones are rushes."""

MIND = record(
    kind="i4",
    last_time="i4",  # of the latest turn; -1 before the first
    jobs="i4",
    provisional="i4",  # how many jobs at the end of the table hold only if a cycle is skipped
    base="i4",  # these four are unit types, or -1 where the table has none
    barracks="i4",
    worker="i4",
    soldier="i4",
    search="i8",  # numbers the path searches, so that `reached` is never cleared
    has_explored="i8",
)
JOB = record(unit_id="i8", target_id="i8", slot="i4", target="i4", kind="i4", type="i4")
"""`target` is a slot, or a cell for a building. Slots are hints, checked against the ids."""

DICE_AT = words(MIND)
_JOB_WORDS, _ORDER_WORDS = words(JOB), words(ORDER)
_BASE, _BARRACKS, _WORKER = 1, 2, 3  # roles; those of the soldiers follow, in the rushes' order


class Bot(NamedTuple):
    mind: Record
    dice: Span
    reached: Span  # by cell
    explored: Span  # by cell, under fog
    seen: Span
    near: Span  # two lists of cells, for path searches
    far: Span
    job_of: Span  # by slot
    options: Span
    jobs: Span


def bot_buffer(width: int, height: int, bots: int = 1) -> Buffer:
    cells, slots = (width + 2) * (height + 2), width * height + MAX_DEAD + 1
    options = (MAX_ADJACENT_OPTIONS + slots) * _ORDER_WORDS
    size = DICE_AT + 1 + 3 * cells + 2 * (cells // 8 + 1) + slots + options + 2 * slots * _JOB_WORDS
    return np.zeros(bots * size, np.int64)


@inline
def open_bot(state: State, buffer: Span) -> Bot:
    cells, slots = len(state.cells), len(state.units)
    reached = DICE_AT + 1
    explored = reached + cells
    seen = explored + cells // 8 + 1
    near = seen + cells // 8 + 1
    job_of = near + 2 * cells
    options = job_of + slots
    jobs = options + (MAX_ADJACENT_OPTIONS + slots) * _ORDER_WORDS
    return Bot(
        view(buffer, 0, 1, MIND)[0],
        view(buffer, DICE_AT, 1, np.uint64),
        view(buffer, reached, cells, np.int64),
        view(buffer, explored, cells, np.uint8),
        view(buffer, seen, cells, np.uint8),
        view(buffer, near, cells, np.int64),
        view(buffer, near + cells, cells, np.int64),
        view(buffer, job_of, slots, np.int64),
        view(buffer, options, MAX_ADJACENT_OPTIONS + slots, ORDER),
        view(buffer, jobs, 2 * slots, JOB),
    )


@routine
def start_bot(state: State, bot: Bot, kind: int) -> None:
    """Get ready for a new game. The dice are left as they are."""
    mind = bot.mind
    mind.kind, mind.last_time, mind.jobs, mind.provisional = kind, -1, 0, 0
    mind.base = mind.barracks = mind.worker = mind.soldier = -1
    for index in range(len(state.types)):
        role = state.types[index].role
        if role == _BASE:
            mind.base = index
        elif role == _BARRACKS:
            mind.barracks = index
        elif role == _WORKER:
            mind.worker = index
        elif role - _WORKER == kind - WORKER_RUSH:
            mind.soldier = index
    if mind.has_explored:
        clear(bot.explored)
        mind.has_explored = False
