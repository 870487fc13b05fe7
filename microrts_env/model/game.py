"""The game, as Python sees it."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.engine import access
from microrts_env.engine import state as engine
from microrts_env.engine.evaluation import FORMS
from microrts_env.engine.hashing import hash_game
from microrts_env.engine.options import MAX_ADJACENT_OPTIONS, ORDER
from microrts_env.model import ports
from microrts_env.model.action import Action, Orders, action_from_row, order_pairs
from microrts_env.model.branching import count_player_actions
from microrts_env.model.map import Map, MapLike, as_map, reached_from
from microrts_env.model.position import Pending, Position, build_buffer
from microrts_env.model.rules import Rules, RulesLike, action_row, as_rules, type_names
from microrts_env.model.unit import Placement, Unit
from microrts_env.native.buffers import Buffer, records
from microrts_env.support.checks import (
    MAX_CYCLE,
    MAX_DURATION,
    MAX_ID,
    MAX_PLAYOUTS,
    flag,
    instance,
    one_of,
    player_index,
    seed_word,
    whole,
)
from microrts_env.support.locks import Lock, this_thread


class _Listing(NamedTuple):
    """The units, read out of the engine once for each state."""

    by_slot: dict[int, Unit]
    slot_of: dict[int, int]
    pending_slots: list[int]


class Game:
    """One game of microRTS. It never ends at a cycle limit by itself; envs and matches end it.

    `map` is a bundled map's name, a path or a `Map`. `seed` matters only under random rules.

    Give each player's orders with `issue`, and then run the clock with `tick` or `advance`. `rules`
    is a `Rules`, the number of a standard table or a table's file. See docs/rules.md.
    """

    __slots__ = ("_buffer", "_known", "_listed", "_lock", "_map", "_rules")

    def __init__(self, map: MapLike, rules: RulesLike = None, seed: int | None = None) -> None:
        rules = as_rules(rules)
        board = as_map(map, rules)
        self._attach(build_buffer(Position(board), rules, seed_word(seed)), board, rules)

    def _attach(self, buffer: Buffer, board: Map, rules: Rules, lock: Lock | None = None) -> None:
        self._buffer, self._map, self._rules = buffer, board, rules
        self._lock = lock or this_thread.buffer_lock
        """Held to use the buffer, and from reading a slot or a size until a kernel has used it."""
        self._known: access.Status | None = None
        self._listed: _Listing | None = None

    @classmethod
    def _over(cls, buffer: Buffer, board: Map, rules: Rules, lock: Lock | None = None) -> "Game":
        """A game on an existing buffer. Another writer holds the lock, and calls `_changed`."""
        game = cls.__new__(cls)
        game._attach(buffer, board, rules, lock)
        return game

    def _changed(self) -> None:
        """Call it before the change, so that Ctrl-C cannot come between the two."""
        self._known = self._listed = None

    @property
    def rules(self) -> Rules:
        """The unit table and the conflict policy that the game is played under."""
        return self._rules

    @property
    def map(self) -> Map:
        """The map that the game started from."""
        return self._map

    @property
    def width(self) -> int:
        """The number of columns of the map."""
        return self._map.width

    @property
    def height(self) -> int:
        """The number of rows of the map."""
        return self._map.height

    @property
    def time(self) -> int:
        """The current cycle, counted from 0."""
        return self._status.time

    @property
    def max_cycles(self) -> int | None:
        """The cycle at which the match or env will call a draw; None if nobody has said.

        It only informs the agents, so set it in a loop of your own. Copies, views and pickles keep
        it; `key`, saved states and replays leave it out.
        """
        with self._lock:
            return records(self._buffer, 0, engine.SETUP)["cycle_limit"].item() or None

    @max_cycles.setter
    def max_cycles(self, cycles: int | None) -> None:
        limit = 0 if cycles is None else whole("max_cycles", cycles, 1, MAX_CYCLE)
        with self._lock:
            records(self._buffer, 0, engine.SETUP)["cycle_limit"] = limit

    @property
    def banks(self) -> tuple[int, int]:
        """The resources that player 0 and player 1 have in the bank."""
        return self._status.banks

    @property
    def done(self) -> bool:
        """Whether a player has no units left."""
        return 0 in self._status.units

    @property
    def winner(self) -> int | None:
        """0 or 1; None for a draw and while the game goes on."""
        first, second = self._status.units
        return None if (first > 0) == (second > 0) else int(second > 0)

    @property
    def units(self) -> tuple[Unit, ...]:
        """Every unit, mines included, in map order and then order of birth."""
        return tuple(self._listing().by_slot.values())

    @property
    def pending(self) -> tuple[Unit, ...]:
        """The units that have a pending action, in order of issue."""
        listing = self._listing()
        return tuple(listing.by_slot[slot] for slot in listing.pending_slots)

    def unit(self, unit_id: int) -> Unit | None:
        """The living unit with this id, if there is one."""
        listing = self._listing()
        return listing.by_slot.get(listing.slot_of.get(_unit_id(unit_id), -1))

    def unit_at(self, x: int, y: int) -> Unit | None:
        """The unit on this cell; None if there is none, or the cell is off the map."""
        x, y = whole("x", x, -MAX_ID, MAX_ID), whole("y", y, -MAX_ID, MAX_ID)
        if not (0 <= x < self.width and 0 <= y < self.height):
            return None
        with self._lock:
            cell = engine.cells_of(self._buffer)[y + 1, x + 1]
            is_occupied = cell["flags"] & engine.OCCUPIED
            return self._listing().by_slot[cell["slot"]] if is_occupied else None

    def idle_units(self, player: int) -> list[Unit]:
        """The player's units that have no pending action, oldest first."""
        player = player_index(player)
        units = self._listing().by_slot.values()
        return [unit for unit in units if unit.owner == player and unit.action is None]

    def options(self, unit: Unit | int) -> list[Action]:
        """What a unit, given as itself or by id, could do here. Options ignore pending actions."""
        unit_id = _unit_id(unit.id if isinstance(unit, Unit) else unit)
        with self._lock:
            listing = self._listing()
            if unit_id not in listing.slot_of:
                raise ValueError(f"no living unit has the id {unit_id}")
            if listing.by_slot[listing.slot_of[unit_id]].owner == engine.NOBODY:
                return []
            rows = self._read(access.read_options, listing.slot_of[unit_id], access.ACTION_ROW)
        return [action_from_row(*row, type_names(self._rules)) for _, _, *row in rows]

    def branching_factor(self, player: int) -> int:
        """The exact number of legal player-actions. Raises `TooTangledError` rather than hang."""
        with self._lock:
            slot_of = self._listing().slot_of
            demands = [
                self._read(access.read_demands, slot_of[unit.id], access.DEMAND_ROW)
                for unit in self.idle_units(player)
            ]
            budget = self.banks[player] - self._status.committed[player]
        return count_player_actions(demands, budget)

    def evaluate(self, player: int, evaluation: Any = "paper") -> float:
        """The player's share of all material, from -1 to 1: `paper`, `reference` or `original`.

        It also takes an `@agents.evaluation`.
        """
        if callable(evaluation):
            return float(evaluation(self, player))
        with self._lock:
            return access.evaluate_game(self._buffer, player_index(player), _form_index(evaluation))

    def playouts(
        self,
        player: int,
        count: int,
        *,
        lookahead: int = 100,
        evaluation: Any = "paper",
        seed: int | None = None,
        policy: Any = "random-biased",
    ) -> NDArray[np.float64]:
        """The player's evaluation after each of `count` continuations of the game.

        `policy` plays both sides: a bot, a script, or the name of one; or a pair of them, by seat.
        `evaluation` is as for `evaluate`.
        """
        player = player_index(player)
        lookahead = whole("lookahead", lookahead, 0, MAX_DURATION)
        values = np.empty(whole("count", count, 0, MAX_PLAYOUTS))
        ports.play_out(self.clone(seed_word(seed)), policy, player, evaluation, lookahead, values)
        return values

    def key(self) -> int:
        """A 64-bit hash for transposition tables, the same in every process.

        Games have one key if the same orders would take them on alike, chance aside.
        """
        with self._lock:
            return hash_game(self._buffer) % 2**64

    def issue(self, player: int, orders: Orders, *, busy_units: bool = False) -> None:
        """Issue orders, by unit id, in the mapping's order.

        As in the Java game, an order that is no option or that clashes becomes a wait. One for a
        busy, enemy or dead unit is ignored. If anything is raised, nothing was issued.

        With `busy_units`, an order for a busy unit replaces its action, as in the Java game, and
        `orders` may also be a list of (id, action) pairs, in which a unit can come twice.
        """
        player, busy_units = player_index(player), flag("busy_units", busy_units)
        with self._lock:
            if len(rows := self._order_rows(orders, busy_units)):
                self._changed()
                access.issue_rows(self._buffer, player, rows, busy_units)

    def tick(self) -> None:
        """Run one cycle."""
        with self._lock:
            self._run(0)

    def advance(self, until: int = MAX_CYCLE) -> None:
        """Run one cycle, and on to the next decision, the end of the game or cycle `until`."""
        with self._lock:
            if self.time < whole("until", until, 0, MAX_CYCLE) and not self.done:
                self._run(int(until))

    def clone(self, seed: int | None = None) -> "Game":
        """An independent copy with the same unit ids and, without a seed, the same random state."""
        buffer = np.empty_like(self._buffer)
        twin = Game._over(buffer, self._map, self._rules)
        with self._lock:
            access.write_copy(self._buffer, buffer)
            twin._known, twin._listed = self._known, self._listed
        if seed is not None:
            buffer.view(np.uint64)[engine.RNG_AT] = seed_word(seed)
        return twin

    def visible(self, player: int) -> NDArray[np.bool_]:
        """Which cells the player sees under fog of war, indexed `[y, x]`."""
        seen = self._cell_bytes()
        with self._lock:
            access.write_seen(self._buffer, player_index(player), seen)
        return seen[1:-1, 1:-1].astype(np.bool_)

    def view(self, player: int) -> "Game":
        """A copy without the units that the player cannot see. Seeing no enemy does not end it."""
        buffer = np.zeros_like(self._buffer)
        with self._lock:
            access.write_view(self._buffer, player_index(player), buffer, self._cell_bytes())
        return Game._over(buffer, self._map._terrain_only, self._rules)

    def describe(self, player: int, *, fog: bool = False, rules: bool = False) -> str:
        """The state in words, from the player's side. `rules` adds the rules and the unit table.

        With `fog`, or if this game is a view, it tells only what the player sees.
        """
        options = player_index(player), flag("fog", fog), flag("rules", rules)
        return ports.render.describe(self.clone(), *options)

    def to_json(self) -> str:
        """The state in the Java game's JSON."""
        return ports.formats.state_to_json(self.clone())

    def to_xml(self) -> str:
        """The state in the Java game's XML."""
        return ports.formats.state_to_xml(self.clone())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as `.json` or `.xml`."""
        ports.formats.save_state(self.clone(), path)

    @staticmethod
    def from_json(text: str, rules: RulesLike = None, seed: int | None = None) -> "Game":
        """Read a state from the text that `to_json` gives. A state does not hold its rules."""
        return ports.formats.parse_state(text, rules, seed)

    @staticmethod
    def from_xml(text: str, rules: RulesLike = None, seed: int | None = None) -> "Game":
        """Read a state from the text that `to_xml` gives. A state does not hold its rules."""
        return ports.formats.parse_state(text, rules, seed)

    @staticmethod
    def load(
        source: str | os.PathLike[str], rules: RulesLike = None, seed: int | None = None
    ) -> "Game":
        """Read a saved state, or start from a map. A state does not hold its rules."""
        return ports.formats.load_state(source, rules, seed)

    def __str__(self) -> str:
        return ports.render.board_text(self.clone())

    def __repr__(self) -> str:
        size = f"{self.width}x{self.height}"
        return f"<Game {self._map.name!r}: {size}, cycle {self.time}, {len(self.units)} units>"

    def _repr_png_(self) -> bytes:
        return ports.render.board_png(self)

    def __copy__(self) -> "Game":
        return self.clone()

    def __deepcopy__(self, memo: object) -> "Game":
        return self.clone()

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain values, not the buffer: a pickle must outlive changes to the engine's layout.
        return game_at, (self._position(), self._rules, None, self._map, self.max_cycles)

    def _position(self) -> Position:
        with self._lock:
            living, busy, status = self.units, self.pending, self._status
            rng = int(self._buffer.view(np.uint64)[engine.RNG_AT])
        units = [Placement(u.type, u.owner, u.x, u.y, u.hp, u.resources, u.id) for u in living]
        board = Map(self.width, self.height, tuple(units), self._map.walls, status.banks)
        pending = [Pending(u.id, u.started or 0, u.action) for u in busy if u.action]
        rest = status.next_id, rng, status.older_yields, status.unseen
        return Position(board, status.time, tuple(pending), *rest)

    def _run(self, until: int) -> None:
        if self.time >= MAX_CYCLE:
            raise ValueError(f"a game cannot run past cycle {MAX_CYCLE}")
        self._changed()
        access.tick_then_run(self._buffer, until)

    @property
    def _status(self) -> access.Status:
        if (status := self._known) is None:
            with self._lock:
                status = self._known = access.Status._make(access.read_status(self._buffer))
        return status

    def _listing(self) -> _Listing:
        if (listing := self._listed) is None:
            with self._lock:
                listing = self._listed = self._read_listing()
        return listing

    def _read_listing(self) -> _Listing:
        slots = self._status.slots
        rows, pending = np.empty(slots, access.UNIT_ROW), np.empty(slots, np.int64)
        count, busy = access.read_units(self._buffer, rows, pending)
        names = type_names(self._rules)
        by_slot = {}
        for slot, unit_id, kind, *fields, start, doing, first, second in rows[:count].tolist():
            if doing != engine.IDLE:
                fields += action_from_row(doing, first, second, names), start
            by_slot[slot] = Unit(unit_id, names[kind], *fields)
        slot_of = {unit.id: slot for slot, unit in by_slot.items()}
        return _Listing(by_slot, slot_of, pending[:busy].tolist())

    def _read(self, reader: Any, slot: int, row_type: np.dtype[np.void]) -> list[Any]:
        room = MAX_ADJACENT_OPTIONS + len(self._listing().by_slot)
        rows = np.empty(room, row_type)
        return list(rows[: reader(self._buffer, slot, np.empty(room, ORDER), rows)].tolist())

    def _cell_bytes(self) -> NDArray[np.uint8]:
        return np.empty((self.height + 2, self.width + 2), np.uint8)

    def _order_rows(self, orders: Orders, busy_units: bool = False) -> access.Rows:
        """Check orders, and put them as the engine takes them."""
        rows = []
        for unit_id, action in order_pairs(orders, busy_units):
            slot = self._listing().slot_of.get(_unit_id(unit_id))
            row = action_row(self._rules, instance(f"the order for unit {unit_id}", action, Action))
            if slot is not None:
                rows.append((slot, unit_id, *row))
            elif unit_id >= self._status.next_id and not self._status.unseen:
                raise ValueError(f"no unit of this game has ever had the id {unit_id}")
        return np.array(rows, access.ACTION_ROW)


def _form_index(form: str) -> int:
    return FORMS.index(one_of("evaluation", form, FORMS))


def _unit_id(value: Any) -> int:
    return whole("a unit's id", value, 0, 2**63 - 1)


def game_at(
    position: Position,
    rules: Rules,
    seed: int | None = None,
    origin: Map | None = None,
    max_cycles: int | None = None,
) -> Game:
    if origin is None:
        is_start = position.time == 0 and not position.unseen
        origin = position.map if is_start else reached_from(position.map, None)
    game = Game._over(build_buffer(position, rules, seed_word(seed)), origin, rules)
    game.max_cycles = max_cycles
    return game
