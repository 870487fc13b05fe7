"""What goes into `info`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.envs.batch import Results
from microrts_env.envs.tables import OUTCOME

_FIELDS = OUTCOME.names or ()
KEYS = tuple(name for name in _FIELDS if not name.startswith("first_"))
_SHOWN = slice(len(_FIELDS) - len(KEYS), None)
_PRESENCE_KEYS = [f"_{key}" for key in (*KEYS, "raw_rewards", "action_mask")]


def row_infos(results: Results) -> list[dict[str, Any]]:
    """An info for each learner."""
    rows = results.outcomes[:, _SHOWN].tolist()
    return [
        dict(zip(KEYS, row, strict=True), raw_rewards=results.raw_rewards[index])
        for index, row in enumerate(rows)
    ]


def presence(rows: NDArray[np.bool_]) -> dict[str, Any]:
    """In Gymnasium's vector form, `_key` says which rows have `key`."""
    return dict.fromkeys(_PRESENCE_KEYS, rows) | dict.fromkeys(KEYS)


def batch_info(results: Results, present: dict[str, Any]) -> dict[str, Any]:
    info = present.copy()
    info.update(zip(KEYS, results.outcomes.T[_SHOWN]))  # noqa: B905  (keywords slow it down)
    info["raw_rewards"], info["action_mask"] = results.raw_rewards, results.masks
    return info
