"""The arrays that a step fills and hands to the caller."""

import collections
import sys
from typing import Any

import numpy as np

from microrts_env.encoding.codec import Codec
from microrts_env.encoding.combat import COMBAT_COUNT
from microrts_env.envs import batch_memory, stepping
from microrts_env.native.buffers import aligned_bytes

_FIELDS = batch_memory.OUTCOME.names or ()
KEYS = tuple(name for name in _FIELDS if not name.startswith("first_"))
"""The keys of the numbers in `info`."""
_SHOWN = slice(len(_FIELDS) - len(KEYS), None)
_ARRAY_KEYS = (*KEYS, "raw_rewards", "action_mask")
_INFO_KEYS = dict.fromkeys([*(f"_{key}" for key in _ARRAY_KEYS), *_ARRAY_KEYS])
_BLANK_ROW_INFO: dict[str, Any] = dict.fromkeys((*KEYS, "raw_rewards"))
_KEPT = 3  # results that wait for their caller to let go of them


class Observed:
    """The observations and the masks of so many rows, which are most of the memory."""

    def __init__(self, codec: Codec, rows: int, is_writeable: bool) -> None:
        values_owner, values = aligned_bytes(rows * codec.observation_bytes)
        masks_owner, masks = aligned_bytes(rows * codec.mask_size)
        self.owners = values_owner, masks_owner
        self.as_bytes = (
            values.reshape(rows, codec.observation_bytes),
            masks.reshape(rows, codec.mask_size),
        )
        self.observations = values.view(codec.observation_dtype).reshape(
            rows, *codec.observation_shape
        )
        self.masks = masks.view(np.int8).reshape(rows, *codec.mask_shape)
        self.observations.flags.writeable = self.masks.flags.writeable = is_writeable


class Results:
    """What one step gives, with a row for each learner.

    A caller gets new views of these arrays, never the arrays. So a shape or a flag that it sets
    stays its own, and what it still holds shows in the references to the few that own the memory.
    If the observations are read-only, so is `info`, and both are overwritten whoever holds them.
    """

    def __init__(self, rows: int, threads: int, observed: Observed, has_combat: bool) -> None:
        sizes = (
            (1 + threads) * stepping.LINE,
            rows * len(_FIELDS),
            rows * batch_memory.REWARD_COUNT,
            rows * COMBAT_COUNT if has_combat else 0,
        )
        self._counts = np.zeros(sum(sizes), np.int64)
        self.shared, outcomes, raw, combat = np.split(self._counts, np.cumsum(sizes[:-1]))
        self.outcomes = outcomes.reshape(rows, -1)
        self.raw_rewards = raw.view(np.float64).reshape(rows, -1)
        self.combat_rewards = combat.view(np.float64).reshape(-1, COMBAT_COUNT)
        """It has no rows unless the env's rewards name one of these."""
        self.rewards, self.ends = np.empty(rows), np.empty((2, rows), np.bool_)
        self.terminated, self.truncated = self.ends
        self._observed, self.observations = observed, observed.observations
        self.masks: Any = observed.masks
        unweighted = self.raw_rewards, self.combat_rewards
        self.filled = self.outcomes, *unweighted, self.rewards, self.ends, *observed.as_bytes
        """The arrays that `step_games` fills, in the order of its arguments."""
        self.is_used = False
        self._shown, self._columns = self.outcomes[:, _SHOWN], self.outcomes.T[_SHOWN]
        self._all_rows = np.ones(rows, np.bool_)
        self._all_rows.flags.writeable = False
        # A thread that is late for a step holds `shared`, and must not find it blank again.
        self._watched: list[Any] = [self.shared]
        self._lasting_info: dict[str, Any] | None = None
        if self.masks.flags.writeable:
            self._watched += self._counts, self.rewards, self.ends, *observed.owners
        else:
            self._lasting_info = self.info()
            for array in self._lasting_info.values():
                array.flags.writeable = False
        del outcomes, raw, combat
        self._own_references = self._references()

    def _references(self) -> int:
        return sum(map(sys.getrefcount, self._watched))

    def try_to_reclaim(self) -> bool:
        """Make these blank again, unless anything else still holds a view of one."""
        if self._references() != self._own_references:
            return False
        self._counts.fill(0)
        self.is_used = False
        return True

    def as_step(self) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """What a vector env's `step` returns."""
        if self._lasting_info is not None:
            ends = self.terminated.copy(), self.truncated.copy()
            return self.observations, self.rewards.copy(), *ends, self._lasting_info.copy()
        return (
            self.observations.view(),
            self.rewards.view(),
            self.terminated.view(),
            self.truncated.view(),
            _info(self._columns, self.raw_rewards, self.combat_rewards, self.masks, self._all_rows),
        )

    def info(self, present: Any = None) -> dict[str, Any]:
        """A vector env's `info`. Only the rows in `present`, or else all, are marked as present."""
        present = self._all_rows if present is None else present
        return vector_info(
            self.outcomes, self.raw_rewards, self.combat_rewards, self.masks, present
        )

    def row_infos(self) -> list[dict[str, Any]]:
        """A single env's `info` for each row, without the mask."""
        infos, raw_rewards = [], self.raw_rewards
        for index, row in enumerate(self._shown.tolist()):
            infos.append(info := _BLANK_ROW_INFO.copy())
            info.update(zip(KEYS, row))  # noqa: B905 (a keyword is slow)
            info["raw_rewards"] = raw_rewards[index]
        if len(self.combat_rewards):
            for info, earned in zip(infos, self.combat_rewards, strict=True):
                info["combat_rewards"] = earned
        return infos


def vector_info(
    outcomes: Any, raw_rewards: Any, combat_rewards: Any, masks: Any, present: Any
) -> dict[str, Any]:
    """An `info` in Gymnasium's vector form, where `_key` says which rows have `key`."""
    present.flags.writeable = False
    return _info(outcomes.T[_SHOWN], raw_rewards, combat_rewards, masks, present)


def row_info(info: dict[str, Any], row: int) -> dict[str, Any]:
    """One env's part of a vector env's, as a single env would give it."""
    arrays = {key: info[key][row] for key in (*reward_keys(info), "action_mask")}
    return {key: int(info[key][row]) for key in KEYS} | arrays


def reward_keys(info: dict[str, Any]) -> list[str]:
    """The keys of the unweighted rewards that an `info` has."""
    return [key for key in ("raw_rewards", "combat_rewards") if key in info]


def _info(
    columns: Any, raw_rewards: Any, combat_rewards: Any, masks: Any, present: Any
) -> dict[str, Any]:
    info = dict.fromkeys(_INFO_KEYS, present.view())  # the rest are then replaced
    info.update(zip(KEYS, columns))  # noqa: B905 (running off an array's end is slow)
    info["raw_rewards"], info["action_mask"] = raw_rewards.view(), masks.view()
    if len(combat_rewards):
        info["combat_rewards"], info["_combat_rewards"] = combat_rewards.view(), present.view()
    return info


class ResultsPool:
    """Blank results. To the caller they are new each time: only what it has let go of is reused.

    New arrays would cost a fifth of a step, and with thousands of envs, half of it in page faults.
    """

    def __init__(
        self, codec: Codec, rows: int, threads: int, observes: bool, in_place: bool
    ) -> None:
        self._codec, self._rows, self._threads = codec, rows, threads
        self._observed_rows = rows if observes else 0
        self._in_place = Observed(codec, rows, is_writeable=False) if in_place else None
        self._issued: collections.deque[Results] = collections.deque(maxlen=_KEPT)
        self.has_combat = False

    def set_combat(self, has_combat: bool) -> None:
        """Have later results hold the rewards of combat, or not."""
        if has_combat != self.has_combat:
            self.has_combat, self._issued = has_combat, collections.deque(maxlen=_KEPT)

    def take(self) -> Results:
        """Blank results. Earlier ones must not be used after this, except for views of them."""
        for results in self._issued:
            if results.try_to_reclaim():
                return results
        observed = self._in_place or Observed(self._codec, self._observed_rows, is_writeable=True)
        results = Results(self._rows, self._threads, observed, self.has_combat)
        self._issued.append(results)
        return results
