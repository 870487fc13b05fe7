"""The process in which a tournament's agents run, so that the worst they can do is lose."""

import logging
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from agents.arena.match import play_game, reset_players
from agents.arena.tournaments.schedule import Task
from agents.arena.tournaments.store import GameRecord
from microrts_env import Action, Agent, Bot, Game, Replay
from microrts_env.bots.agent import reset_agent, watches

NOBODY = -1
STATUS = np.dtype(
    [("seat", "i8"), ("calls", "i8"), ("cycle", "i8"), ("seconds", "f8", 2), ("compiles", "i8")]
)
"""Shared with the referee, who can read it even once this process is dead."""
Outcome = tuple[GameRecord, bytes | None]


def forfeit(task: Task, status: Any, cause: str) -> GameRecord:
    winner, seconds = 1 - int(status["seat"]), status["seconds"].tolist()
    text = cause[:2000].encode(errors="backslashreplace").decode()
    return GameRecord(
        *task.fixture, winner, "forfeit", int(status["cycle"]), seconds[0], seconds[1], text
    )


class _Watched:
    """Notes in the status whose code is running. After an error, it still says so."""

    def __init__(self, agent: Agent, seat: int, game: Game, status: Any) -> None:
        self._agent, self._seat, self._game, self._status = agent, seat, game, status
        self.watches = watches(agent)

    def _call(self, call: Callable[[], Any]) -> Any:
        status = self._status
        status["calls"] += 1
        status["cycle"], status["seat"] = self._game.time, self._seat
        result = call()
        status["seat"] = NOBODY
        return result

    def act(self, game: Game, player: int) -> dict[int, Action]:
        def checked_orders() -> dict[int, Action]:
            begun = time.perf_counter()
            orders = self._agent.act(game, player)
            self._status["seconds"][self._seat] += time.perf_counter() - begun
            self._game._order_rows(orders)
            return dict(orders)

        return self._call(checked_orders)

    def reset(self, seed: int | None = None) -> None:
        self._call(lambda: reset_agent(self._agent, seed or 0))


def _play(task: Task, status: Any) -> Outcome:
    # New agents for each game, so that no result depends on what this process played before.
    first, second = map(pickle.loads, task.agents)
    game = task.start.clone(task.seed + 2)
    if not (type(first) is type(second) is Bot):
        first, second = _Watched(first, 0, game, status), _Watched(second, 1, game, status)
    replay = Replay(game, task.fixture[:2]) if task.records else None
    try:
        reset_players((first, second), (task.seed, task.seed))
        play_game(game, (first, second), task.max_cycles, task.fog, replay)
    except BaseException as error:
        if status["seat"] == NOBODY:
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        raised = "".join(traceback.format_exception_only(error)).strip()
        record = forfeit(task, status, f"raised {raised} (in {place.name}, line {place.lineno})")
    else:
        ending, seconds = "played" if game.done else "time limit", status["seconds"].tolist()
        record = GameRecord(*task.fixture, game.winner, ending, game.time, seconds[0], seconds[1])
    status["seat"] = NOBODY
    return record, replay._zipped() if replay else None


def _listen(requests: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    """When the referee goes, so does this process, even if an agent hangs in it."""
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        os._exit(0)


def main() -> None:
    # Agents may print and read as they like: the pipes move out of their way.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    status = np.memmap(sys.argv[1], STATUS, "r+")[0]

    def note_compiling(record: logging.LogRecord) -> bool:
        status["compiles"] += 1
        return record.levelno >= logging.WARNING

    log = logging.getLogger("microrts_env")
    log.setLevel(logging.INFO)
    log.addFilter(note_compiling)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    while True:
        request = tasks.get()
        reply: Outcome | str
        try:
            reply = _play(pickle.loads(request), status)
        except Exception:
            reply = traceback.format_exc()
        pickle.dump(reply, replies)
        replies.flush()
