"""The arrays that a step fills and hands to the caller."""

import collections
import sys
from typing import Any

import numpy as np

from microrts_env.encoding.encoding import Encoding
from microrts_env.envs import instances, stepping

_FIELDS = instances.OUTCOME.names or ()
KEYS = tuple(name for name in _FIELDS if not name.startswith("first_"))
"""Of the numbers in `info`."""
_SHOWN = slice(len(_FIELDS) - len(KEYS), None)
_KEPT = 3


class Results:
    """A row for each learner."""

    def __init__(self, encoding: Encoding, rows: int, threads: int, observes: bool) -> None:
        sizes = (1 + threads) * stepping.LINE, rows * len(_FIELDS), rows * instances.REWARD_COUNT
        self._counts = np.zeros(sum(sizes), np.int64)
        self.shared, outcomes, raw = np.split(self._counts, np.cumsum(sizes[:2]))
        self.outcomes = outcomes.reshape(rows, -1)
        self.raw_rewards = raw.view(np.float64).reshape(rows, -1)
        del outcomes, raw
        self.rewards, self.ends = np.empty(rows), np.empty((2, rows), np.bool_)
        self.terminated, self.truncated = self.ends
        self.observations: Any = (
            np.empty((rows, *encoding._shape), np.float32) if observes else None
        )
        self.masks: Any = np.empty((rows, encoding._mask_size), np.int8) if observes else None
        self.filled = (
            *(self.outcomes, self.raw_rewards, self.rewards, self.ends),
            *(self.observations, self.masks),
        )
        """In the order in which `step_games` takes them."""
        self._info = vector_info(
            self.outcomes, self.raw_rewards, self.masks, np.ones(rows, np.bool_)
        )
        held = *vars(self).values(), *self._info.values()
        self._arrays = list(
            {id(item): item for item in held if isinstance(item, np.ndarray)}.values()
        )
        del held
        self._own_references = self._references()

    def _references(self) -> int:
        return sum(map(sys.getrefcount, self._arrays))

    def try_to_reclaim(self) -> bool:
        """Make these blank again, unless anything else still holds an array or a view of one."""
        if self._references() != self._own_references:
            return False
        self._counts.fill(0)
        return True

    def info(self) -> dict[str, Any]:
        return self._info.copy()

    def row_infos(self) -> list[dict[str, Any]]:
        return [
            dict(zip(KEYS, row, strict=True), raw_rewards=self.raw_rewards[index])
            for index, row in enumerate(self.outcomes[:, _SHOWN].tolist())
        ]


def vector_info(outcomes: Any, raw_rewards: Any, masks: Any, present: Any) -> dict[str, Any]:
    """In Gymnasium's vector form, where `_key` says which rows have `key`."""
    info = dict(
        zip(KEYS, outcomes.T[_SHOWN], strict=True), raw_rewards=raw_rewards, action_mask=masks
    )
    present.flags.writeable = False
    return info | {f"_{key}": present for key in info}


class ResultsPool:
    """Blank results. To the caller they are new each time: only what it has let go of is reused.

    New arrays would cost a fifth of a step, and with thousands of envs, half of it in page faults.
    """

    def __init__(self, encoding: Encoding, rows: int, threads: int, observes: bool) -> None:
        self._arguments = encoding, rows, threads, observes
        self._issued: collections.deque[Results] = collections.deque(maxlen=_KEPT)

    def take(self) -> Results:
        """The results taken before this must not be used again, except for their arrays."""
        for results in self._issued:
            if results.try_to_reclaim():
                return results
        self._issued.append(Results(*self._arguments))
        return self._issued[-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return ResultsPool, self._arguments


Supply = ResultsPool  # as pickles of earlier releases name it
