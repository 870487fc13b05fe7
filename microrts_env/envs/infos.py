"""What goes into `info`."""

from typing import Any

import numpy as np

from microrts_env.encoding.decoding import FAULTS
from microrts_env.envs.batch import Results
from microrts_env.envs.tables import OUTCOME

KEYS = ("player", "cycle", "winner", "rejected", *FAULTS, "unlisted")
_PLACES = [(key, (OUTCOME.names or ()).index(key)) for key in KEYS]


def row_info(results: Results, row: int) -> tuple[float, bool, bool, dict[str, Any]]:
    """One learner's reward, terminated, truncated and info."""
    values = results.outcomes.item(row)
    info = {key: values[place] for key, place in _PLACES}
    info["raw_rewards"] = results.raw_rewards[row]
    return *values[-3:], info


def batch_info(results: Results, rows: Any = None) -> dict[str, Any]:
    """In Gymnasium's vector form, where `_key` says which rows have `key`."""
    info: dict[str, Any] = {key: results.outcomes[key] for key in KEYS}
    info["raw_rewards"], info["action_mask"] = results.raw_rewards, results.masks
    present = np.ones(len(results.outcomes), np.bool_) if rows is None else rows
    return info | dict.fromkeys(_PRESENCE_KEYS, present)


_PRESENCE_KEYS = [f"_{key}" for key in (*KEYS, "raw_rewards", "action_mask")]
