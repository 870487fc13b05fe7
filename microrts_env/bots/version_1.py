"""Reads a bot's buffer as pickles of the first release hold it. These offsets never change."""

import numpy as np

from microrts_env.bots.interface import BotInstance
from microrts_env.bots.registry import make_bot
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer

_NAMES = ("passive", "random", "random-biased")
_NAMES_OF_RUSHES = ("worker-rush", "light-rush", "heavy-rush", "ranged-rush")
_JOBS, _HAS_EXPLORED, _DICE, _REACHED = 1, 5, 6, 7


def read_instance(old: Buffer, rules: Rules, width: int, height: int) -> BotInstance:
    kind, last_time = old[:1].view(np.int32).tolist()
    name = (*_NAMES, *_NAMES_OF_RUSHES)[kind]
    instance = BotInstance(make_bot(name, {}), rules, width, height)
    instance.head["dice"], instance.head["last_time"] = old.view(np.uint64)[_DICE], last_time
    if name in _NAMES_OF_RUSHES:
        cells, slots = (width + 2) * (height + 2), width * height + 17
        cell_bytes, options = cells // 8 + 1, 2 * (137 + slots)
        explored = old[_REACHED + cells :][:cell_bytes]
        jobs = old[_REACHED + 3 * cells + 2 * cell_bytes + slots + options :][: 8 * slots]
        instance.memory[:] = np.concatenate([old[[_JOBS, _HAS_EXPLORED]], explored, jobs])
    return instance
