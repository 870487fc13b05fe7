"""What a pickled batch holds, and how one of the first release becomes that."""

import copy
from typing import Any, NamedTuple

import numpy as np

from microrts_env.bots.interface import BotInstance
from microrts_env.migrations.pickled_bots import read_instance
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer

VERSION = 2
_BOT, _GAME_AT = 1, 5  # in version 1


class SavedGame(NamedTuple):
    start: Game
    buffer: Buffer
    status: int
    seats: list[tuple[int, int]]
    """The controller and the row of each."""
    bot: BotInstance | None
    drawn: tuple[int, int] = (-1, -1)
    is_stalemate: bool = False
    choosing: list[tuple[int, int]] | None = None
    """With `plans`, how far each seat has come with its choices in the sequential layout."""
    plans: Buffer | None = None


def detached(state: dict[str, Any]) -> dict[str, Any]:
    """A batch's state, which later steps then leave as it is."""
    games = {
        index: saved._replace(
            buffer=saved.buffer.copy(), bot=copy.copy(saved.bot), plans=copy.copy(saved.plans)
        )
        for index, saved in state["games"].items()
    }
    shallow = {name: copy.copy(state[name]) for name in ("agents", "bot_seeds")}
    return state | shallow | {"games": games, "advisers": copy.deepcopy(state["advisers"])}


def current(state: dict[str, Any]) -> dict[str, Any]:
    if "version" not in state:
        return _from_version_1(state)
    if state["version"] > VERSION:
        raise ValueError("this env was pickled by a later release")
    return state


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    max_cycles, every_cycle, as_microrts_py, *_, bot_at = state["_settings"][:7].tolist()
    games = {}
    for index, (row, start) in enumerate(zip(state["_memory"], state["_starts"], strict=True)):
        if start is not None:
            status, *flat = row[:_GAME_AT].tolist()
            size = start.width, start.height
            bot = read_instance(row[bot_at:], start.rules, *size) if _BOT in flat[::2] else None
            seats = list(zip(flat[::2], flat[1::2], strict=True))
            games[index] = SavedGame(
                start, row[_GAME_AT:][: len(buffer_of(start))], status, seats, bot
            )
    sizes = len(state["_memory"]), state["_supply"]._arguments[1]
    weights = state["_settings"][7:].view(np.float64)
    flags = bool(every_cycle), state["_threads"], bool(as_microrts_py)
    return {
        "arguments": (state["encoding"], *sizes, weights, *flags),
        "max_cycles": max_cycles,
        "agents": state["_agents"],
        "games": games,
    }
