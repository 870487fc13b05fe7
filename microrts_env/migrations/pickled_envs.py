"""Envs as the first release pickled them. The offsets into their buffers never change."""

from typing import Any

import numpy as np

from microrts_env.bots.lookup import name_of_agent
from microrts_env.encoding.encoding import Encoding
from microrts_env.envs.batch import Batch, SavedGame
from microrts_env.envs.batch_env import BatchEnv
from microrts_env.envs.episodes import Source, map_name, seat_pool
from microrts_env.envs.pools import make_pool
from microrts_env.migrations.pickled_bots import read_instance
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer
from microrts_env.support.unpickling import migration

_BOT = 1  # the controller of a seat
_GAME_AT, _WEIGHTS_AT = 5, 7  # in a game's row, and in a batch's settings


class Pairing:
    """Holds the opponents and the seats of one game while its env loads."""

    _opponents: list[Any]
    _seats: list[int]

    def source(self, maps: Any) -> Source:
        """Of the opponents' names, only the kind is left."""
        opponents = make_pool("opponents", self._opponents, lambda item: item, name_of_agent)
        seats = seat_pool(self._seats[0] if len(self._seats) == 1 else "random")
        return Source(maps, opponents, seats)


class Supply:
    """Holds the number of a batch's rows while it loads."""

    def __init__(self, encoding: Encoding, rows: int, *_: Any) -> None:
        self.rows = rows


@migration(BatchEnv)
def _env_of_first_release(state: dict[str, Any]) -> dict[str, Any]:
    if "_sources" not in state:
        setting = vars(state["_setting"])
        generate, loaded = setting.pop("_generate"), setting.pop("_starts")
        starts = iter([generate] if generate else loaded)
        maps = make_pool("maps", setting["options"].map, lambda _: next(starts), map_name)
        setting["maps"], setting["_numbers"] = maps, {"map": {}, "opponent": {}}
        pairings = state.pop("_pairings", None) or [state.pop("_pairing", None)]
        state["_sources"] = [each.source(maps) if each else Source(maps) for each in pairings]
    return state


@migration(Batch)
def _batch_of_first_release(state: dict[str, Any]) -> dict[str, Any]:
    if "version" in state:
        return state
    settings, memory = state["_settings"], state["_memory"]
    max_cycles, every_cycle, as_microrts_py, *_, bot_at = settings[:_WEIGHTS_AT].tolist()
    weights = settings[_WEIGHTS_AT:].view(np.float64)
    flags = bool(every_cycle), state["_threads"], bool(as_microrts_py)
    return {
        "version": 2,
        "arguments": (state["encoding"], len(memory), state["_supply"].rows, weights, *flags),
        "max_cycles": max_cycles,
        "agents": state["_agents"],
        "ends_stalemates": False,
        "bot_seeds": [0] * len(memory),
        "advisers": {},
        "games": {
            index: _saved_game(memory[index], start, bot_at)
            for index, start in enumerate(state["_starts"])
            if start is not None
        },
    }


def _saved_game(row: Buffer, start: Game, bot_at: int) -> SavedGame:
    status, *flat_seats = row[:_GAME_AT].tolist()
    controllers, rows = flat_seats[::2], flat_seats[1::2]
    bot = None
    if _BOT in controllers:
        bot = read_instance(row[bot_at:], start.rules, start.width, start.height)
    buffer = row[_GAME_AT:][: len(buffer_of(start))]
    return SavedGame(start, buffer, status, list(zip(controllers, rows, strict=True)), bot)
