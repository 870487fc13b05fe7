"""Bots as the first release pickled them. The offsets into their buffers never change."""

from typing import Any

import numpy as np

from microrts_env.bots.agent import Bot
from microrts_env.bots.interface import BotInstance
from microrts_env.bots.registry import make_bot
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.support.unpickling import migration

_NAMES = ("passive", "random", "random-biased")
_NAMES_OF_RUSHES = ("worker-rush", "light-rush", "heavy-rush", "ranged-rush")
_JOBS, _HAS_EXPLORED, _RNG, _REACHED = 1, 5, 6, 7


@migration(Bot)
def _from_first_release(state: dict[str, Any]) -> dict[str, Any]:
    if "_memories" in state:
        del state["_kind"]
        seen = state.pop("_last_seen")
        state["_given"], state["_compiled"] = {}, make_bot(state["name"], {})
        state["_instances"] = {
            player: read_instance(old, seen[player][2], *seen[player][:2])
            for player, old in state.pop("_memories").items()
        }
    return state


def read_instance(old: Buffer, rules: Rules, width: int, height: int) -> BotInstance:
    kind, last_time = old[:1].view(np.int32).tolist()
    name = (*_NAMES, *_NAMES_OF_RUSHES)[kind]
    instance = BotInstance(make_bot(name, {}), rules, width, height)
    instance.head["rng"], instance.head["last_time"] = old.view(np.uint64)[_RNG], last_time
    if name in _NAMES_OF_RUSHES:
        cells, slots = (width + 2) * (height + 2), width * height + 17
        cell_bytes, options = cells // 8 + 1, 2 * (137 + slots)
        explored = old[_REACHED + cells :][:cell_bytes]
        jobs = old[_REACHED + 3 * cells + 2 * cell_bytes + slots + options :][: 8 * slots]
        instance.memory[:] = np.concatenate([old[[_JOBS, _HAS_EXPLORED]], explored, jobs])
    return instance
