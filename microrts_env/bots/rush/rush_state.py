"""A rush's two buffers: its memory, whose layout pickles hold, and its workspace."""

from typing import NamedTuple

import numpy as np

from microrts_env.bots.interface import BotState
from microrts_env.engine.state import MAX_DEAD, State
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import Span, view, words

MEMORY = record(
    jobs="i4",
    provisional="i4",  # how many jobs at the end of the table hold only if a cycle is skipped
    has_explored="i8",
)
"""The start of the memory. The explored cells follow, and then the jobs."""
WORKSPACE = record(
    base="i4",  # these four are unit types, or -1 where the table has none
    barracks="i4",
    worker="i4",
    soldier="i4",  # -1 also for the worker rush
    search="i8",  # numbers the path searches, so that `reached` is never cleared
)
JOB = record(unit_id="i8", target_id="i8", slot="i4", target="i4", kind="i4", type="i4")
"""`target` is a slot, or a cell for a building. Slots are hints, checked against the ids."""

_EXPLORED_AT, _REACHED_AT = words(MEMORY), words(WORKSPACE)


class RushState(NamedTuple):
    memory: Record
    head: Record
    last_time: int
    explored: Span  # by cell, under fog
    jobs: Span
    reached: Span  # by cell, the number of the latest search that reached it
    seen: Span  # by cell, under fog, in this turn
    near: Span  # two lists of cells, for path searches
    far: Span
    job_of: Span  # by slot, the index of the unit's job, or -1


def _sizes(width: int, height: int) -> tuple[int, int]:
    """The cells and the slots of a game on such a map."""
    return (width + 2) * (height + 2), width * height + MAX_DEAD + 1


def rush_memory_words(width: int, height: int) -> int:
    cells, slots = _sizes(width, height)
    return _EXPLORED_AT + cells // 8 + 1 + words(JOB, 2 * slots)


def rush_workspace(width: int, height: int) -> Buffer:
    cells, slots = _sizes(width, height)
    return np.zeros(_REACHED_AT + 3 * cells + cells // 8 + 1 + slots, np.int64)


@inline
def open_rush(state: State, bot: BotState) -> RushState:
    cells, slots = len(state.cells), len(state.units)
    jobs = _EXPLORED_AT + cells // 8 + 1
    seen = _REACHED_AT + cells
    near = seen + cells // 8 + 1
    far = near + cells
    job_of = far + cells
    return RushState(
        view(bot.memory, 0, 1, MEMORY)[0],
        view(bot.workspace, 0, 1, WORKSPACE)[0],
        bot.last_time,
        view(bot.memory, _EXPLORED_AT, cells, np.uint8),
        view(bot.memory, jobs, 2 * slots, JOB),
        view(bot.workspace, _REACHED_AT, cells, np.int64),
        view(bot.workspace, seen, cells, np.uint8),
        view(bot.workspace, near, cells, np.int64),
        view(bot.workspace, far, cells, np.int64),
        view(bot.workspace, job_of, slots, np.int64),
    )
