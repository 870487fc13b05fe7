"""Many games that step together: their memory, their Python opponents, and threads."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent, reset_agent, wants_turn, watches
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.registry import parse_bot
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.observing import scratch_words
from microrts_env.engine.access import Rows
from microrts_env.engine.plan import plan_buffer
from microrts_env.envs import batch_pickles, instances, stepping
from microrts_env.envs.bot_pool import BotPool
from microrts_env.envs.results import Results, ResultsPool
from microrts_env.model.game import Game
from microrts_env.model.map import Map
from microrts_env.model.orders import orders_busy_units
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.threads import MAX_THREADS, ThreadPool
from microrts_env.support.checks import MAX_CYCLE, whole

MAX_BYTES = 16 * 2**30
_BOT_BYTES_A_CELL = 120  # about what a rush takes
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
        scratch_at = instances.GAME_AT + game_words
        plans_at = scratch_at + scratch_words(width, height, game_words, encoding.fog)
        size = plans_at + len(plan_buffer(width * height, 2))
        bots = _BOT_BYTES_A_CELL * width * height * (2 * games - rows)
        needed = (
            8 * size * games
            + bots
            + rows * (4 * int(np.prod(encoding._shape)) + encoding._mask_size)
        )
        if needed > MAX_BYTES:
            raise ValueError(
                f"these envs need {needed >> 30} GB, and the limit is {MAX_BYTES >> 30} GB"
            )
        head = np.array(
            [(0, every_cycle, as_microrts_py, size, scratch_at, plans_at)], instances.BATCH
        )
        self._settings = np.concatenate([head.view(np.int64), weights.view(np.int64)])
        self._memory = np.zeros((games, size), np.int64)
        self.arrays = self._settings, encoding._spec, self._memory
        """What every kernel on the batch starts with."""
        self._rows = rows
        self._threads = whole("threads", threads, 1, MAX_THREADS)
        self._results = ResultsPool(encoding, rows, min(self._threads, games), self._observes)
        self._pool = ThreadPool()
        self._starts: list[Game | None] = [None] * games
        self._agents: dict[int, tuple[Agent, int]] = {}
        self._bots = BotPool()
        self._handles: dict[int, Game] = {}

    @property
    def max_cycles(self) -> int:
        return int(self._settings[: instances.WEIGHTS_AT].view(instances.BATCH)["max_cycles"][0])

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        head = self._settings[: instances.WEIGHTS_AT].view(instances.BATCH)
        head["max_cycles"] = whole("max_cycles", cycles, 1, MAX_CYCLE)

    def start(
        self,
        index: int,
        start: Game,
        rows: Sequence[int],
        opponent: Agent | CompiledBot | str | None,
        random: np.random.Generator,
    ) -> None:
        """Begin a game. `rows` has each player's row, or -1 for the opponent's seat."""
        if (handle := self._handles.pop(index, None)) is not None:
            handle._attach(handle._buffer.copy(), handle.map, handle.rules)  # it stays as it ended
        seeds = [int(random.bit_generator.random_raw()) >> 1 for _ in range(2)]
        opponent = parse_bot(opponent) if isinstance(opponent, str) else opponent
        if opponent is None or isinstance(opponent, CompiledBot):
            controller, bot = instances.BOT, self._bots.seat(index, opponent, start)
            self._agents.pop(index, None)
        else:
            reset_agent(opponent, seeds[1] >> 32)
            controller = instances.WATCHER if watches(opponent) else instances.AGENT
            controller = instances.POLLED if orders_busy_units(opponent) else controller
            self._agents[index], bot = (
                (opponent, rows.index(-1)),
                self._bots.seat(index, None, start),
            )
        seats = tuple(
            n for row in rows for n in (controller if row < 0 else instances.LEARNER, row)
        )
        stepping.start_game(*self.arrays, index, start._buffer, seats, bot, tuple(seeds))  # type: ignore[arg-type]
        self._starts[index] = start
        self._memory[index, 0] = instances.FRESH if self._observes else instances.PLAYING

    def game(self, index: int) -> Game:
        """The live game: it follows the steps until the next reset."""
        if index not in self._handles:
            start = self._starts[index]
            if start is None:
                raise RuntimeError("there is no game before the first reset")
            buffer = self._memory[index, instances.GAME_AT :][: len(start._buffer)]
            self._handles[index] = Game._over(buffer, start.map, start.rules)
        return self._handles[index]

    def with_status(self, status: int) -> list[int]:
        return list(np.flatnonzero(self._memory[:, 0] == status).tolist())

    def observe(self, results: Results | None = None, index: int | None = None) -> Results:
        """All games, or just one into earlier results."""
        results = results or self._results.take()
        first, last = (0, len(self._memory)) if index is None else (index, index + 1)
        self._run(first, last, _NO_ACTIONS, results)
        return results

    def step(self, actions: Buffer) -> tuple[Results, bool]:
        """Take checked actions. Also return whether any game is over."""
        results = self._results.take()
        if self._agents:
            self._collect_orders()
        paused, ended = self._run(0, len(self._memory), actions, results)
        for index in self.with_status(instances.PAUSED) if paused else ():
            while self._memory[index, 0] == instances.PAUSED:
                self._hand_in(index, self._ask(index))
                ended += self._run(index, index + 1, actions, results)[1]
        return results, ended > 0

    def _collect_orders(self) -> None:
        """No game moves until every agent has answered, so an error in one changes nothing."""
        answers = [(i, self._ask(i)) for i in self._agents if self._memory[i, 0] != instances.FRESH]
        for index, orders in answers:
            self._hand_in(index, orders)

    def _hand_in(self, index: int, orders: Rows) -> None:
        agent, player = self._agents[index]
        stepping.hand_in_orders(*self.arrays, index, player, orders, orders_busy_units(agent))

    def _run(self, first: int, last: int, actions: Buffer, results: Results) -> list[int]:
        """Return how many of the games paused, and how many are over."""
        for index in self._handles if last > first + 1 else self._handles.keys() & {first}:
            self._handles[index]._changed()
        games, shared = last - first, results.shared
        threads = min(self._threads, games)
        if shared[stepping.DONE]:  # one game is run again, after the counters served them all
            shared = np.zeros(2 * stepping.LINE, np.int64)
        arguments = *self.arrays, shared, first, games, actions, *results.filled
        step: Any = stepping.step_games
        if threads == 1:
            step(*arguments, 0)
        else:
            tasks = [functools.partial(step, *arguments, thread) for thread in range(threads)]
            self._pool.run(tasks, is_done=lambda: shared[stepping.DONE] == games)
        return shared.tolist()[stepping.PAUSES : stepping.ENDS + 1]

    def _ask(self, index: int) -> Rows:
        (agent, player), game = self._agents[index], self.game(index)
        busy_units = orders_busy_units(agent)
        if game.done or not (busy_units or wants_turn(agent, game, player)):
            return game._order_rows({})
        orders = agent.act(game._shown_to(player, self.encoding.fog), player)
        return game._plan_rows(orders, busy_units)

    def close(self) -> None:
        self._pool.close()

    def __getstate__(self) -> dict[str, Any]:
        """Apart from the games' own buffers, nothing here depends on the layout of memory."""
        head = records(self._settings, 0, instances.BATCH)[0]
        weights = self._settings[instances.WEIGHTS_AT :].view(np.float64)
        flags = bool(head["every_cycle"]), self._threads, bool(head["as_microrts_py"])
        return {
            "version": batch_pickles.VERSION,
            "arguments": (self.encoding, len(self._memory), self._rows, weights, *flags),
            "max_cycles": self.max_cycles,
            "agents": self._agents,
            "games": {
                index: self._saved(index, start)
                for index, start in enumerate(self._starts)
                if start is not None
            },
        }

    def _saved(self, index: int, start: Game) -> batch_pickles.SavedGame:
        row = self._memory[index]
        seats = records(row, instances.SEATS_AT, instances.SEAT, 2)[["controller", "row"]].tolist()
        buffer = row[instances.GAME_AT :][: len(start._buffer)]
        bot = self._bots.playing.get(index)
        return batch_pickles.SavedGame(start, buffer, int(row[0]), seats, bot)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = batch_pickles.current(state)
        Batch.__init__(self, *state["arguments"])
        self.max_cycles, self._agents = state["max_cycles"], state["agents"]
        for index, (start, buffer, status, seats, bot) in state["games"].items():
            row, flat = self._memory[index], tuple(n for seat in seats for n in seat)
            stepping.start_game(*self.arrays, index, start._buffer, flat, 0, (0, 0))
            row[0], row[instances.GAME_AT :][: len(buffer)] = status, buffer
            self._starts[index] = start
            if bot is not None:
                self._bots.playing[index] = bot
                records(row, instances.SEATS_AT, instances.SEAT, 2)["bot"] = bot.address
