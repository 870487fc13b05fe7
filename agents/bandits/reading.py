"""A bandit's statistics, read from Python."""

from typing import NamedTuple

import numpy as np

from agents.bandits import storage
from agents.bandits.lsi import PROGRESS
from microrts_env.native.buffers import Buffer, Records, records


class ArmTotals(NamedTuple):
    choices: tuple[int, ...]
    visits: int
    total: float


def run_of(sampler: Buffer) -> Records:
    return records(sampler, storage.RUN_AT, storage.RUN)


class BanditReader:
    """Views into the arena: writes go through."""

    def __init__(self, arena: Buffer, at: int, is_informed: bool = False) -> None:
        self._arena, self._is_informed = arena, is_informed
        self.head = records(arena, at, storage.BANDIT)[0]
        at += storage.BANDIT_WORDS
        self.variables = records(arena, at, storage.VARIABLE, int(self.head["variables"]))
        at += storage.VARIABLE_WORDS * len(self.variables)
        self.values = records(arena, at, storage.VALUE, int(self.head["values"]))

    def arm(self, at: int) -> ArmTotals:
        total, visits, *_ = records(self._arena, at, storage.ARM)[0].tolist()
        choices = self._arena[at + storage.ARM_WORDS :].view(np.int32)[: len(self.variables)]
        return ArmTotals(tuple(choices.tolist()), visits, total)

    def best(self) -> ArmTotals:
        return self.arm(int(self.head["best"]))

    def most_visited(self, count: int | None = None) -> list[ArmTotals]:
        """The recommended macro-arm, then the others by visits and mean."""
        heap = records(self._arena, int(self.head["table"]), storage.ENTRY, int(self.head["arms"]))
        places = heap["item"]
        rows = self._arena[places[:, None] + np.arange(storage.ARM_WORDS)].view(storage.ARM)[:, 0]
        ranked = np.lexsort((-rows["total"], -rows["visits"], places != self.head["best"]))
        return [self.arm(at) for at in places[ranked[:count]].tolist()]

    def arms_tried(self) -> int:
        """LSI's probes and candidates are counted apart, so one that was both counts twice."""
        at = storage.NONE if self._is_informed else int(self.head["extra"])
        probes = records(self._arena, at, PROGRESS)["probe_arms"][0] if at != storage.NONE else 0
        return int(self.head["arms"] + probes)
