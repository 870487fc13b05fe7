"""A bandit's statistics, read from Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.bandits import memory
from agents.bandits.lsi import PROGRESS
from microrts_env.engine.span import words
from microrts_env.engine.state import Buffer

Records = NDArray[np.void]


class ArmTotals(NamedTuple):
    choices: tuple[int, ...]
    visits: int
    total: float


def records(arena: Buffer, at: int, dtype: np.dtype[np.void], count: int = 1) -> Records:
    return arena[at : at + words(dtype, count)].view(dtype)


def run_of(sampler: Buffer) -> Records:
    return records(sampler, memory.RUN_AT, memory.RUN)


class BanditReader:
    """Views into the arena: writes go through."""

    def __init__(self, arena: Buffer, at: int) -> None:
        self._arena = arena
        self.head = records(arena, at, memory.BANDIT)[0]
        at += memory.BANDIT_WORDS
        self.variables = records(arena, at, memory.VARIABLE, int(self.head["variables"]))
        at += memory.VARIABLE_WORDS * len(self.variables)
        self.values = records(arena, at, memory.VALUE, int(self.head["values"]))

    def arm(self, at: int) -> ArmTotals:
        total, visits, *_ = records(self._arena, at, memory.ARM)[0].tolist()
        choices = self._arena[at + memory.ARM_WORDS :].view(np.int32)[: len(self.variables)]
        return ArmTotals(tuple(choices.tolist()), visits, total)

    def best(self) -> ArmTotals:
        return self.arm(int(self.head["best"]))

    def most_visited(self, count: int | None = None) -> list[ArmTotals]:
        """The recommended macro-arm, then the others by visits and mean."""
        heap = records(self._arena, int(self.head["table"]), memory.ENTRY, int(self.head["arms"]))
        places = heap["item"]
        rows = self._arena[places[:, None] + np.arange(memory.ARM_WORDS)].view(memory.ARM)[:, 0]
        ranked = np.lexsort((-rows["total"], -rows["visits"], places != self.head["best"]))
        return [self.arm(at) for at in places[ranked[:count]].tolist()]

    def arms_tried(self) -> int:
        """LSI's probes and candidates are counted apart, so one that was both counts twice."""
        at = int(self.head["extra"])
        probes = records(self._arena, at, PROGRESS)["probe_arms"][0] if at != memory.NONE else 0
        return int(self.head["arms"] + probes)
