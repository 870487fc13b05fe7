"""Many games that step together: their memory, their Python opponents, and threads."""

import copy
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent, reset_agent, wants_turn, watches
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.registry import parse_bot
from microrts_env.encoding.codec import Codec
from microrts_env.encoding.encoding import Encoding, Observation, codec_of, state_encoding
from microrts_env.encoding.footprints import footprint_words
from microrts_env.encoding.rewards import ALL_REWARDS
from microrts_env.engine.access import Rows
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import SETUP
from microrts_env.envs import batch_memory, stalemates, stepping
from microrts_env.envs.batch_memory import (
    AGENT,
    BATCH,
    BOT,
    FRESH,
    GAME_AT,
    GAME_HEAD,
    LEARNER,
    PAUSED,
    PLAYING,
    POLLED,
    SEAT,
    SEATS_AT,
    WATCHER,
    WEIGHTS_AT,
)
from microrts_env.envs.compiled_bots import Adviser, BotPool, Seats
from microrts_env.envs.module_opponents import ModuleOpponents, module_form
from microrts_env.envs.results import Results, ResultsPool
from microrts_env.model.action import Orders, orders_busy_units
from microrts_env.model.game import Game
from microrts_env.model.internal import (
    buffer_of,
    detach,
    game_over_buffer,
    mark_changed,
    plan_rows,
    shown_to,
    slots_by_id,
)
from microrts_env.model.map import Map
from microrts_env.native.buffers import Buffer, Records, records
from microrts_env.native.threads import MAX_THREADS, ThreadPool
from microrts_env.support.checks import MAX_CYCLE, seed_word, whole
from microrts_env.support.locks import buffer_lock
from microrts_env.support.unpickling import migrated

MAX_ENVS = 2**16
MAX_BYTES = 16 * 2**30
_BOT_BYTES_A_CELL = 120  # about what a rush takes
MAX_ADVISERS = 8
PICKLE_VERSION = 2
_CHOOSING = ["units_left", "chosen_at"]
_NO_ACTIONS = np.zeros(0, np.int64)


class _Answer(NamedTuple):
    """A Python agent's orders."""

    game: Game
    orders: Orders
    rows: Rows
    slots: dict[int, int] | None
    """The slots that the rows refer to. Another thread may change a live game."""


class SavedGame(NamedTuple):
    """One game of a pickled batch."""

    start: Game
    buffer: Buffer
    status: int
    seats: list[tuple[int, int]]
    """The controller and the row of each player."""
    bot: BotInstance | None
    drawn: tuple[int, int] = (-1, -1)
    is_stalemate: bool = False
    choosing: list[tuple[int, int]] | None = None
    """With `plans`, how far each seat has come with its choices in the sequential layout."""
    plans: Buffer | None = None


class Batch:
    """So many games, with so many rows for learners; see batch_memory.py.

    With `as_microrts_py`, it decodes actions as that version does, and writes no observations.
    """

    def __init__(
        self,
        encoding: Encoding,
        games: int,
        rows: int,
        weights: NDArray[np.float64],
        every_cycle: bool,
        threads: int = 1,
        as_microrts_py: int = 0,
        in_place: bool = False,
    ) -> None:
        self.encoding, self._observes = encoding, not as_microrts_py
        self.codec = codec = codec_of(encoding)
        scratch_at, footprints_at, self._plans_at, size = _line_offsets(codec, in_place)
        _check_memory(codec, games, rows, size)
        offsets = size, scratch_at, footprints_at, self._plans_at
        head = np.array([(0, every_cycle, as_microrts_py, 0, *offsets)], BATCH)
        weights = np.pad(weights, (0, len(ALL_REWARDS) - len(weights)))  # old pickles have fewer
        self._settings = np.concatenate([head.view(np.int64), weights.view(np.int64)])
        self._memory = np.zeros((games, size), np.int64)
        self._statuses = self._memory[:, 0]
        spec = codec.spec_with_observer if self._observes else codec.spec
        self.arrays = self._settings, spec, self._memory
        """The first arguments of every kernel on the batch."""
        self.lock = buffer_lock()
        """Guards those arrays, the bots and the live games. No agent runs while it is held."""
        self._rows = rows
        self.threads = whole("threads", threads, 1, MAX_THREADS)
        self.in_place = in_place
        """Whether all results show the same observations and masks, which are then read-only."""
        threads = min(self.threads, games)
        self._results = ResultsPool(codec, rows, threads, self._observes, in_place)
        self._thread_pool = ThreadPool()
        self._starts: list[Game | None] = [None] * games
        self._agents: dict[int, tuple[Agent, int]] = {}
        """The Python opponent and its seat, for each game that has one."""
        self._modules = ModuleOpponents(self.arrays, self.lock)
        self._bots = BotPool()
        self._live_games: dict[int, Game] = {}
        self._bot_seeds = [0] * games
        self._advisers: dict[Hashable, Adviser] = {}

    @property
    def _head(self) -> Any:
        return records(self._settings, 0, BATCH)[0]

    def _seats(self, index: int) -> Records:
        return records(self._memory[index], SEATS_AT, SEAT, 2)

    @property
    def max_cycles(self) -> int:
        return int(self._head["max_cycles"])

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        cycles = whole("max_cycles", cycles, 1, MAX_CYCLE)
        with self.lock:
            self._head["max_cycles"] = cycles
            for line in self._memory:  # it holds for the games under way too
                records(line, GAME_AT, SETUP)["cycle_limit"] = cycles

    @property
    def weights(self) -> NDArray[np.float64]:
        """The weights of the rewards. Writes to them take effect."""
        return self._settings[WEIGHTS_AT:].view(np.float64)

    def count_combat(self, counts: bool) -> None:
        """Have the steps count the rewards of combat, or not. Only then do their weights apply."""
        self._results.set_combat(counts)

    def end_stalemates(self) -> None:
        self._head["stalemate_test"] = stalemates.end_if_stalemate.address

    def start(
        self,
        index: int,
        start: Game,
        rows: Sequence[int],
        opponent: Agent | CompiledBot | str | None,
        rng: np.random.Generator,
        drawn: tuple[int, int] = (-1, -1),
    ) -> None:
        """Begin a game. `rows` has each player's row, or -1 for the opponent's seat.

        `drawn` is what `info` calls the map and the opponent.
        """
        game_seed = int(rng.bit_generator.random_raw()) >> 1
        bot_seed = int(rng.bit_generator.random_raw()) >> 1
        if isinstance(opponent, str):  # envs of the first release hold bots by name
            opponent = parse_bot(opponent)
        controller, bot, agent = BOT, None, None
        if isinstance(opponent, CompiledBot):
            opponent.expect(start.rules, self.encoding.fog)
            bot = opponent
        elif network := module_form(opponent):
            network.expect(start, self.encoding.fog)
            controller, agent = AGENT, opponent
        elif opponent is not None:
            reset_agent(opponent, bot_seed >> 32)
            controller, agent = _controller_of(opponent), opponent
        first, second = rows
        controllers = controller if first < 0 else LEARNER, controller if second < 0 else LEARNER
        with self.lock:
            if (live := self._live_games.pop(index, None)) is not None:
                detach(live)  # it stays as it ended
            address = self._bots.seat(index, bot, start)
            self._seat_agent(index, agent, int(second < 0), start, bot_seed)
            seats, seeds = (controllers, (first, second)), (game_seed, bot_seed)
            batch_memory.start_game(
                *self.arrays, index, buffer_of(start), *seats, address, seeds, drawn
            )
            self._starts[index], self._bot_seeds[index] = start, bot_seed
            for adviser in self._advisers.values():
                adviser.new_games.add(index)
            self._statuses[index] = FRESH if self._observes else PLAYING

    def _seat_agent(self, index: int, agent: Any, player: int, start: Game, seed: int) -> None:
        """Replace the Python opponent of a game, with another or with None."""
        self._agents.pop(index, None)
        if agent is not None and module_form(agent):
            self._modules.seat(index, agent, player, start, seed)
            return
        self._modules.unseat(index)
        if agent is not None:
            self._agents[index] = agent, player

    def observe(self, results: Results | None = None, index: int | None = None) -> Results:
        """Observe all games, or just one into earlier results."""
        results = results or self._results.take()
        first, last = (0, len(self._memory)) if index is None else (index, index + 1)
        with self.lock:
            self._run(first, last, _NO_ACTIONS, results)
        return results

    def step(self, actions: Buffer) -> tuple[Results, bool]:
        """Step all games with checked actions. Return the results, and whether any game is over."""
        results = self._results.take()
        answers = self._collect_orders() if self._agents else ()
        if self._modules.agents:
            self._modules.plan(only_paused=False)
        with self.lock:
            for index, answer in answers:
                self._hand_in(index, answer)
            paused, ended = self._run(0, len(self._memory), actions, results)
        if paused:
            ended += self._resume(paused, actions, results)
        return results, ended > 0

    def _resume(self, paused: int, actions: Buffer, results: Results) -> int:
        """Ask the opponents of so many paused games until none is. Return how many have ended."""
        ended = 0
        for index in self.with_status(PAUSED) if self._agents else ():
            paused -= index in self._agents
            while index in self._agents and self._statuses[index] == PAUSED:
                answer = self._ask(index)
                with self.lock:
                    self._hand_in(index, answer)
                    ended += self._run(index, index + 1, actions, results)[1]
        while paused:
            self._modules.plan(only_paused=True)
            with self.lock:
                paused, more = self._run(0, len(self._memory), actions, results, only_paused=True)
            ended += more
        return ended

    def _run(
        self, first: int, last: int, actions: Buffer, results: Results, only_paused: bool = False
    ) -> tuple[int, int]:
        """Step the games from `first` up to `last`. Return how many paused, and how many ended."""
        if live := self._live_games:
            for index in live if last > first + 1 else live.keys() & {first}:
                mark_changed(live[index])
        games, shared = last - first, results.shared
        is_rerun, results.is_used = results.is_used, True
        if is_rerun:  # games are run again, on one thread, after the counters served
            shared = np.zeros(2 * stepping.LINE, np.int64)
        step = stepping.step_games.unchecked  # type: ignore[attr-defined]
        arguments = *self.arrays, shared, first, games, only_paused, actions, *results.filled
        if self.threads == 1 or games == 1 or is_rerun:
            return step(*arguments, 0)[:2]
        threads = range(min(self.threads, games))
        tasks = [functools.partial(step, *arguments, thread) for thread in threads]
        self._thread_pool.run(tasks, is_done=lambda result: result[2])
        return int(shared[stepping.PAUSES]), int(shared[stepping.ENDS])

    def _collect_orders(self) -> list[tuple[int, _Answer]]:
        """Ask the Python agents before any game moves, so that an error in one changes nothing."""
        games = [i for i in self._agents if self._statuses[i] != FRESH]
        if self.codec.is_sequential:  # only with the learner's last unit does a game move
            games = [i for i in games if self.units_left(i)[1 - self._agents[i][1]] <= 1]
        return [(i, self._ask(i)) for i in games]

    def _ask(self, index: int) -> _Answer:
        (agent, player), game = self._agents[index], self.game(index)
        busy_units = orders_busy_units(agent)
        orders: Orders = {}
        if not game.done and (busy_units or wants_turn(agent, game, player)):
            orders = agent.act(shown_to(game, player, self.encoding.fog), player)
        with self.lock:
            rows = plan_rows(game, orders, busy_units)
            return _Answer(game, orders, rows, slots_by_id(game) if len(rows) else None)

    def _hand_in(self, index: int, answer: _Answer) -> None:
        (agent, player), rows = self._agents[index], answer.rows
        busy_units = orders_busy_units(agent)
        if len(rows) and slots_by_id(answer.game) is not answer.slots:
            rows = plan_rows(answer.game, answer.orders, busy_units)
        batch_memory.hand_in_orders(*self.arrays, index, player, rows, busy_units)

    def with_status(self, status: int) -> list[int]:
        return list(np.flatnonzero(self._statuses == status).tolist())

    def game(self, index: int) -> Game:
        """The live game: it follows the steps until the next reset."""
        with self.lock:
            if index not in self._live_games:
                start = self._start_of(index)
                buffer = self._memory[index, GAME_AT:][: len(buffer_of(start))]
                self._live_games[index] = game_over_buffer(
                    buffer, start.map, start.rules, self.lock
                )
            return self._live_games[index]

    def _start_of(self, index: int) -> Game:
        if (start := self._starts[index]) is None:
            raise RuntimeError("there is no game before the first reset")
        return start

    def game_to_act_in(self, index: int, player: int) -> Game:
        """The live game or, in the sequential layout, a copy with the player's choices issued."""
        if not self.codec.is_sequential:
            return self.game(index)
        with self.lock:
            start = self._start_of(index)
            buffer = np.zeros_like(buffer_of(start))
            batch_memory.copy_after_choices(*self.arrays, index, player, buffer)
        return game_over_buffer(buffer, start.map, start.rules)

    def units_left(self, index: int) -> list[int]:
        """In the sequential layout, how many units of each learner have yet to get an order."""
        return list(self._seats(index)["units_left"].tolist())

    def states(self) -> Observation:
        """For each row, its whole game as an env's `state()` gives it."""
        self._start_of(len(self._memory) - 1)
        whole = codec_of(state_encoding(self.encoding))
        states = np.empty((self._rows, *whole.observation_shape), np.float32)
        with self.lock:
            batch_memory.write_states(*self.arrays, whole.spec, states)
        return states.astype(whole.observation_dtype, copy=False)

    def bot_actions(self, key: Hashable, make_bot: Callable[[], CompiledBot]) -> Buffer:
        """What a bot would do in each row. The bots asked most recently keep their memories."""
        adviser = self._advisers.pop(key, None)
        adviser = adviser or Adviser(make_bot(), self.encoding, len(self._memory), self._rows)
        with self.lock:
            self._advisers[key] = adviser
            if len(self._advisers) > MAX_ADVISERS:
                del self._advisers[next(iter(self._advisers))]
            return adviser.actions(self.arrays, self._learners)

    def _learners(self, index: int) -> Seats:
        """A game's learners, for an adviser. Their seeds follow from the opponent's, but differ."""
        start, rows = self._start_of(index), self._seats(index)["row"].tolist()
        seeds = [seed_word(2 * self._bot_seeds[index] + player) for player in range(2)]
        return [(row, start, seed) for row, seed in zip(rows, seeds, strict=True) if row >= 0]

    def close(self) -> None:
        with self.lock:
            self._thread_pool.close()

    def __copy__(self) -> "Batch":
        """A batch that shares only the Python agents with this one."""
        with self.lock:
            state = _detached(self.__getstate__())
        twin = Batch.__new__(Batch)
        twin.__setstate__(state)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Apart from the games' own buffers, nothing here depends on the layout of memory."""
        head = self._head
        flags = bool(head["every_cycle"]), self.threads, int(head["as_microrts_py"]), self.in_place
        return {
            "version": PICKLE_VERSION,
            "arguments": (self.encoding, len(self._memory), self._rows, self.weights, *flags),
            "max_cycles": self.max_cycles,
            "agents": self._agents | self._modules.agents,
            "counts_combat": self._results.has_combat,
            "ends_stalemates": bool(head["stalemate_test"]),
            "bot_seeds": self._bot_seeds,
            "advisers": self._advisers,
            "games": {
                index: self._saved(index, start)
                for index, start in enumerate(self._starts)
                if start is not None
            },
        }

    def _saved(self, index: int, start: Game) -> SavedGame:
        line, seats = self._memory[index], self._seats(index)
        head = records(line, 0, GAME_HEAD)[0]
        return SavedGame(
            start,
            line[GAME_AT:][: len(buffer_of(start))],
            int(head["status"]),
            seats[["controller", "row"]].tolist(),
            self._bots.playing.get(index),
            (int(head["map"]), int(head["opponent"])),
            bool(head["is_stalemate"]),
            seats[_CHOOSING].tolist(),
            line[self._plans_at :] if self.codec.is_sequential else None,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated(Batch, state)
        if state["version"] > PICKLE_VERSION:
            raise ValueError("this env was pickled by a later release")
        Batch.__init__(self, *state["arguments"])
        self.count_combat(state.get("counts_combat", False))  # which the releases' pickles lack
        self._bot_seeds = state["bot_seeds"]
        self._advisers = state["advisers"]
        if state["ends_stalemates"]:
            self.end_stalemates()
        for index, saved in state["games"].items():
            self._restore(index, saved)
        self.max_cycles = state["max_cycles"]  # after the games, as old ones do not carry it
        for index, (agent, player) in state["agents"].items():
            self._seat_agent(index, agent, player, self._start_of(index), self._bot_seeds[index])

    def _restore(self, index: int, saved: SavedGame) -> None:
        controllers, rows = zip(*saved.seats, strict=True)
        start, line = buffer_of(saved.start), self._memory[index]
        batch_memory.start_game(
            *self.arrays, index, start, controllers, rows, 0, (0, 0), saved.drawn
        )
        head = records(line, 0, GAME_HEAD)[0]
        head["status"], head["is_stalemate"] = saved.status, saved.is_stalemate
        line[GAME_AT:][: len(saved.buffer)] = saved.buffer
        self._starts[index] = saved.start
        if saved.plans is not None:
            line[self._plans_at :], self._seats(index)[_CHOOSING] = saved.plans, saved.choosing
        if saved.bot is not None:
            self._bots.playing[index] = saved.bot
            self._seats(index)["bot"] = saved.bot.address


def _detached(state: dict[str, Any]) -> dict[str, Any]:
    """A copy of a batch's pickled state that later steps leave as it is."""
    games = {
        index: saved._replace(
            buffer=saved.buffer.copy(), bot=copy.copy(saved.bot), plans=copy.copy(saved.plans)
        )
        for index, saved in state["games"].items()
    }
    shallow = {name: copy.copy(state[name]) for name in ("agents", "bot_seeds")}
    return state | shallow | {"games": games, "advisers": copy.deepcopy(state["advisers"])}


def _line_offsets(codec: Codec, in_place: bool) -> tuple[int, int, int, int]:
    """Where scratch, footprints and plans start in a game's line, and where the line ends."""
    width, height = codec.width, codec.height
    game_words = len(buffer_of(Game(Map(width, height), codec.rules, 0)))
    scratch_at = GAME_AT + game_words
    copies_game = codec.fog or codec.is_sequential
    footprints_at = scratch_at + codec.scratch_words(width, height, game_words, copies_game)
    plans_at = footprints_at + (2 * footprint_words(width * height) if in_place else 0)
    return scratch_at, footprints_at, plans_at, plans_at + len(plan_buffer(width * height, 2))


def _check_memory(codec: Codec, games: int, rows: int, line_words: int) -> None:
    bots = _BOT_BYTES_A_CELL * codec.width * codec.height * (2 * games - rows)
    needed = 8 * line_words * games + bots + rows * (codec.observation_bytes + codec.mask_size)
    if needed > MAX_BYTES:
        raise ValueError(
            f"these envs need {needed >> 30} GB, and the limit is {MAX_BYTES >> 30} GB"
        )


def _controller_of(agent: Agent) -> int:
    if orders_busy_units(agent):
        return POLLED
    return WATCHER if watches(agent) else AGENT
