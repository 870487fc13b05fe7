"""Many games that step together: their memory, their Python opponents, and threads."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent, bot_kind, reset_agent, wants_turn, watches
from microrts_env.bots.memory import bot_buffer
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.observing import desk_words
from microrts_env.engine.access import Rows
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import Buffer
from microrts_env.envs import stepping, tables
from microrts_env.envs.results import Results, Supply
from microrts_env.model.checks import MAX_CYCLE, whole
from microrts_env.model.crew import MAX_THREADS, Crew
from microrts_env.model.game import Game
from microrts_env.model.map import Map

MAX_BYTES = 16 * 2**30
_NO_ACTIONS = np.zeros(0, np.int64)


class Batch:
    def __init__(
        self,
        encoding: Encoding,
        games: int,
        rows: int,
        weights: NDArray[np.float64],
        every_cycle: bool,
        threads: int = 1,
        as_microrts_py: bool = False,
    ) -> None:
        self.encoding, self._observes = encoding, not as_microrts_py
        width, height = encoding.width, encoding.height
        game_words = len(Game(Map(width, height), encoding.rules, 0)._buffer)
        desk_at = tables.GAME_AT + game_words
        plans_at = desk_at + desk_words(width, height, game_words, encoding.fog)
        bot_at = plans_at + len(plan_buffer(width * height, 2))
        size = bot_at + len(bot_buffer(width, height)) * (rows < 2 * games)
        needed = 8 * size * games + rows * (4 * int(np.prod(encoding._shape)) + encoding._mask_size)
        if needed > MAX_BYTES:
            raise ValueError(
                f"these envs need {needed >> 30} GB, and the limit is {MAX_BYTES >> 30} GB"
            )
        head = np.array(
            [(0, every_cycle, as_microrts_py, size, desk_at, plans_at, bot_at)], tables.BATCH
        )
        self._settings = np.concatenate([head.view(np.int64), weights.view(np.int64)])
        self._memory = np.zeros((games, size), np.int64)
        self.arrays = self._settings, encoding._spec, self._memory
        """What every kernel on tables starts with."""
        self._threads = whole("threads", threads, 1, MAX_THREADS)
        self._supply = Supply(encoding, rows, min(self._threads, games), self._observes)
        self._crew = Crew()
        self._starts: list[Game | None] = [None] * games
        self._agents: dict[int, tuple[Agent, int]] = {}
        self._handles: dict[int, Game] = {}

    @property
    def max_cycles(self) -> int:
        return int(self._settings[: tables.WEIGHTS_AT].view(tables.BATCH)["max_cycles"][0])

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        head = self._settings[: tables.WEIGHTS_AT].view(tables.BATCH)
        head["max_cycles"] = whole("max_cycles", cycles, 1, MAX_CYCLE)

    def start(
        self,
        index: int,
        start: Game,
        rows: Sequence[int],
        opponent: Agent | str | None,
        random: np.random.Generator,
    ) -> None:
        """Begin a game. `rows` has each player's row, or -1 for the opponent's seat."""
        if (handle := self._handles.pop(index, None)) is not None:
            handle._attach(handle._buffer.copy(), handle.map, handle.rules)  # it stays as it ended
        seeds = [int(random.bit_generator.random_raw()) >> 1 for _ in range(2)]
        controller, kind = tables.BOT, -1
        self._agents.pop(index, None)
        if isinstance(opponent, str):
            kind = bot_kind(opponent)
        elif opponent is not None:
            reset_agent(opponent, seeds[1] >> 32)
            controller = tables.WATCHER if watches(opponent) else tables.AGENT
            self._agents[index] = opponent, rows.index(-1)
        seats = tuple(n for row in rows for n in (controller if row < 0 else tables.LEARNER, row))
        stepping.start_table(*self.arrays, index, start._buffer, seats, kind, tuple(seeds))  # type: ignore[arg-type]
        self._starts[index] = start
        self._memory[index, 0] = tables.FRESH if self._observes else tables.PLAYING

    def game(self, index: int) -> Game:
        """The live game: it follows the steps until the next reset."""
        if index not in self._handles:
            start = self._starts[index]
            if start is None:
                raise RuntimeError("there is no game before the first reset")
            buffer = self._memory[index, tables.GAME_AT :][: len(start._buffer)]
            self._handles[index] = Game._over(buffer, start.map, start.rules)
        return self._handles[index]

    def with_status(self, status: int) -> list[int]:
        return list(np.flatnonzero(self._memory[:, 0] == status).tolist())

    def observe(self, results: Results | None = None, index: int | None = None) -> Results:
        """All games, or just one into earlier results."""
        results = results or self._supply.take()
        first, last = (0, len(self._memory)) if index is None else (index, index + 1)
        self._run(first, last, _NO_ACTIONS, results)
        return results

    def step(self, actions: Buffer) -> tuple[Results, bool]:
        """Take checked actions. Also return whether any game is over."""
        results = self._supply.take()
        if self._agents:
            self._collect_orders()
        paused, ended = self._run(0, len(self._memory), actions, results)
        for index in self.with_status(tables.PAUSED) if paused else ():
            while self._memory[index, 0] == tables.PAUSED:
                stepping.hand_in_orders(
                    *self.arrays, index, self._agents[index][1], self._ask(index)
                )
                ended += self._run(index, index + 1, actions, results)[1]
        return results, ended > 0

    def _collect_orders(self) -> None:
        """No game moves until every agent has answered, so an error in one changes nothing."""
        answers = [(i, self._ask(i)) for i in self._agents if self._memory[i, 0] != tables.FRESH]
        for index, orders in answers:
            stepping.hand_in_orders(*self.arrays, index, self._agents[index][1], orders)

    def _run(self, first: int, last: int, actions: Buffer, results: Results) -> list[int]:
        """Return how many of the games paused, and how many are over."""
        for index in self._handles if last > first + 1 else self._handles.keys() & {first}:
            self._handles[index]._changed()
        games, shared = last - first, results.shared
        threads = min(self._threads, games)
        if shared[stepping.DONE]:  # one game is run again, after the counters served them all
            shared = np.zeros(2 * stepping.LINE, np.int64)
        arguments = *self.arrays, shared, first, games, actions, *results.filled
        step: Any = stepping.step_tables
        if threads == 1:
            step(*arguments, 0)
        else:
            tasks = [functools.partial(step, *arguments, thread) for thread in range(threads)]
            self._crew.run(tasks, is_done=lambda: shared[stepping.DONE] == games)
        return shared.tolist()[stepping.PAUSES : stepping.ENDS + 1]

    def _ask(self, index: int) -> Rows:
        (agent, player), game = self._agents[index], self.game(index)
        if game.done or not wants_turn(agent, game, player):
            return game._order_rows({})
        return game._order_rows(agent.act(game._shown_to(player, self.encoding.fog), player))

    def close(self) -> None:
        self._crew.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_handles": {}}
