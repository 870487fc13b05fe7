"""What a script or an evaluation can ask about the game. It runs as it stands, or compiled."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.scripts.giving_orders import (
    NO_PATH,
    OFF_THE_MAP,
    cycles_left_of,
    draw_bits,
    path_length,
)
from microrts_env.bots.scripts.turn import (
    ENEMIES,
    MINES,
    NAME_SLOTS,
    OWN,
    ROSTER,
    SLOT,
    STANDING_ORDER,
    TURN,
    TYPE_FIGURES,
    UNIT_MEMORY,
)
from microrts_env.engine.state import (
    CELL,
    CLAIMED,
    EMPTY,
    IDLE,
    NOBODY,
    OCCUPIED,
    ON_WALL,
    SETUP,
    UNIT,
    UNIT_TYPE,
    WALL,
)
from microrts_env.model.rules import Rules, find_type, type_names
from microrts_env.native.jit import Record
from microrts_env.native.user_code.handles import Handle, Listing, also_as
from microrts_env.native.user_code.primitives import (
    CASE_BITS,
    code_of,
    floats_at,
    name_of,
    refuse_name,
    row_at,
)
from microrts_env.native.user_code.programs import Program
from microrts_env.support.checks import MAX_CYCLE, unknown

_WORD, _BYTE = np.dtype(np.int64), np.dtype(np.uint8)
_ANY = -1
_UNIT_TYPE = code_of("unit type")
_ACTIONS = "wait", "move", "harvest", "deliver", "produce", "attack", "idle"
_ORDERS = "none", "move", "attack_move", "attack", "harvest", "train", "build", "keep_away", "wait"
_ORDER_BYTES = STANDING_ORDER.itemsize
_MEMORY_AT = _ORDER_BYTES - 8 * UNIT_MEMORY


def _find_type(turn: Record, name: str) -> int:
    """The index of the type with this name, in any case, or -1."""
    wanted = code_of(name) >> CASE_BITS
    entry = wanted & NAME_SLOTS - 1
    while True:
        index = row_at(turn.name_table, _BYTE, entry) - 1
        if index < 0 or row_at(turn.names, _WORD, index) >> CASE_BITS == wanted:
            return index
        entry = (entry + 1) & NAME_SLOTS - 1


def type_named(turn: Record, name: str) -> int:
    """The index of the type with this name. There must be one."""
    index = _find_type(turn, name)
    if index < 0:
        refuse_name(_UNIT_TYPE, code_of(name), turn.names, turn.type_count)
    return index


def check_program(program: Program, rules: Rules) -> None:
    """It must compile, and an option whose default names a unit type must name one too."""
    program.prepare()
    definition = program.definition
    for option, value in program.given.items():
        default = definition.defaults[option]
        is_type = isinstance(default, str) and find_type(rules, default) >= 0
        if is_type and find_type(rules, value) < 0:
            cause = unknown("unit type", value, type_names(rules))
            raise ValueError(f"the option {option} of the {definition.title} is an {cause}")
    _refuse_false_comparisons(program, rules)


def _refuse_false_comparisons(program: Program, rules: Rules) -> None:
    """Such as `unit.order == "idle"`, which would silently never hold."""
    for attribute, name, where in program.comparisons:
        if attribute == "type":  # a type of other rules is no mistake
            known = type_names(rules) if find_type(rules, name) >= 0 else ()
        else:
            known = {"order": _ORDERS, "action": _ACTIONS}.get(attribute, ())
        if known and name not in known:
            cause = unknown(attribute, name, known)
            raise ValueError(f"the {program.definition.title} compares with an {cause}\n  {where}")


def cell_at(turn: Record, x: int, y: int) -> int:
    is_on_map = 0 <= x < turn.width and 0 <= y < turn.height
    return (y + 1) * turn.stride + x + 1 if is_on_map else OFF_THE_MAP


def _row_of(turn: Record, cell: int) -> int:
    return cell * turn.row_reciprocal >> 32


def _column_of(turn: Record, cell: int) -> int:
    return cell - _row_of(turn, cell) * turn.stride - 1


def _is_in_range(turn: Record, slot: int, other: int) -> bool:
    unit, target = Unit(turn, slot), Unit(turn, other)
    dx, dy = unit.x - target.x, unit.y - target.y
    reach = row_at(turn.types, UNIT_TYPE, unit._type()).range
    return reach > 0 and dx * dx + dy * dy <= reach * reach


class _Figures(Handle):
    """The figures of a unit type, as in its table."""

    __slots__ = ()
    _context_type = TURN

    def _type(self) -> int:
        raise NotImplementedError

    def _figures(self) -> Record:
        return row_at(self._context.figures, TYPE_FIGURES, self._type())

    @property
    def cost(self) -> int:
        return int(self._figures().cost)

    @property
    def max_hp(self) -> int:
        return int(self._figures().hp)

    @property
    def min_damage(self) -> int:
        return int(self._figures().min_damage)

    @property
    def max_damage(self) -> int:
        return int(self._figures().max_damage)

    @property
    def attack_range(self) -> int:
        return int(self._figures().attack_range)

    @property
    def sight(self) -> int:
        return int(self._figures().sight)

    @property
    def produce_time(self) -> int:
        return int(self._figures().produce_time)

    @property
    def move_time(self) -> int:
        return int(self._figures().move_time)

    @property
    def attack_time(self) -> int:
        return int(self._figures().attack_time)

    @property
    def harvest_time(self) -> int:
        return int(self._figures().harvest_time)

    @property
    def harvest_amount(self) -> int:
        return int(self._figures().harvest_amount)

    @property
    def is_resource(self) -> bool:
        return self._figures().is_resource != 0

    @property
    def is_stockpile(self) -> bool:
        return self._figures().is_stockpile != 0

    @property
    def can_harvest(self) -> bool:
        return self._figures().can_harvest != 0

    @property
    def can_move(self) -> bool:
        return self._figures().can_move != 0

    @property
    def can_attack(self) -> bool:
        return self._figures().can_attack != 0

    def can_make(self, unit_type: str) -> bool:
        makes = row_at(self._context.types, UNIT_TYPE, self._type()).makes
        return makes >> type_named(self._context, unit_type) & 1 != 0


class UnitKind(_Figures):
    """A unit type."""

    __slots__ = ("_index",)
    _index: int
    _described = "a unit type"

    def _type(self) -> int:
        return self._index

    @property
    def name(self) -> str:
        return name_of(row_at(self._context.names, _WORD, self._index))

    @property
    def hp(self) -> int:
        return self.max_hp

    def __repr__(self) -> str:
        return f"<unit type {self.name}>"


class Unit(_Figures):
    """A unit or a mine, for this turn. It also has the figures of its type."""

    __slots__ = ("_slot",)
    _slot: int
    _described = "a unit"

    def _record(self) -> Record:
        return row_at(self._context.units, UNIT, self._slot)

    def _type(self) -> int:
        return int(self._record().type)

    @property
    def id(self) -> int:
        """It stays the same for the unit's life."""
        return self._record().id

    @property
    def x(self) -> int:
        return _column_of(self._context, self._record().cell)

    @property
    def y(self) -> int:
        return _row_of(self._context, self._record().cell) - 1

    @property
    def hp(self) -> int:
        return int(self._record().hp)

    @property
    def resources(self) -> int:
        """What it carries, or what a mine holds."""
        return int(self._record().resources)

    @property
    def type(self) -> str:
        return name_of(row_at(self._context.names, _WORD, self._type()))

    def is_a(self, unit_type: str) -> bool:
        return self._type() == type_named(self._context, unit_type)

    @property
    def is_own(self) -> bool:
        return self._record().owner == self._context.player

    @property
    def is_enemy(self) -> bool:
        return self._record().owner == 1 - self._context.player

    @property
    def is_idle(self) -> bool:
        """Whether it can begin an action now."""
        return self._record().doing == IDLE

    @property
    def action(self) -> str:
        """What it is doing: idle, wait, move, harvest, deliver, produce or attack."""
        return _ACTIONS[self._record().doing]

    @property
    def cycles_left(self) -> int:
        """Until its action is complete; 0 if it is idle."""
        return cycles_left_of(self._context.address, self._slot)

    def _target(self) -> int:
        unit = self._record()
        return int(unit.cell if unit.doing == IDLE else unit.target)

    @property
    def target_x(self) -> int:
        """Of the cell that its action is aimed at; its own if it is idle or waits."""
        return _column_of(self._context, self._target())

    @property
    def target_y(self) -> int:
        return _row_of(self._context, self._target()) - 1

    def _order_index(self) -> int:
        if not self._context.has_orders:
            raise ValueError("a unit has an order and a memory only in a script")
        if not self.is_own:
            raise ValueError("only your own units have an order and a memory")
        return int(row_at(self._context.slots, SLOT, self._slot).order)

    @property
    def order(self) -> str:
        """Its standing order, by the name of the method that gave it, or "none"."""
        return _ORDERS[row_at(self._context.orders, STANDING_ORDER, self._order_index()).kind]

    @property
    def memory(self) -> NDArray[np.float64]:
        """Four numbers that are the script's to keep, and 0 when the unit is born."""
        address = self._context.orders + self._order_index() * _ORDER_BYTES + _MEMORY_AT
        return floats_at(self._context, address, UNIT_MEMORY)

    def __repr__(self) -> str:
        side = "own " if self.is_own else "enemy " if self.is_enemy else ""
        return f"<{side}{self.type} {self.id} at ({self.x}, {self.y}), hp {self.hp}>"


class Units(Listing[Unit]):
    """Some of the units of one side, oldest first."""

    __slots__ = ("_kind", "_shooter", "_side")
    _kind: int
    _shooter: int
    _side: int
    _context_type, _described = TURN, "a list of units"

    def _slot(self, place: int) -> int:
        return row_at(row_at(self._context.rosters, ROSTER, self._side).slots, _WORD, place)

    def _item(self, place: int) -> Unit:
        return Unit(self._context, self._slot(place))

    def _place_from(self, place: int) -> int:
        turn = self._context
        while place < row_at(turn.rosters, ROSTER, self._side).count:
            slot = self._slot(place)
            is_of_kind = self._kind == _ANY or row_at(turn.units, UNIT, slot).type == self._kind
            if is_of_kind and (self._shooter == _ANY or _is_in_range(turn, self._shooter, slot)):
                return place
            place += 1
        return -1


def _nearest_slot(unit: Unit, others: Units) -> int:
    best, fewest = -1, NO_PATH
    for other in others:
        steps = abs(other.x - unit.x) + abs(other.y - unit.y)
        if 0 < steps < fewest:
            best, fewest = other._slot, steps
    return best


class UnitKinds(Listing[UnitKind]):
    """The unit table."""

    __slots__ = ()
    _context_type, _described = TURN, "a list of unit types"

    def _item(self, place: int) -> UnitKind:
        return UnitKind(self._context, place)

    def _place_from(self, place: int) -> int:
        return place if place < self._context.type_count else -1


class View(Handle):
    """The game as one player knows it."""

    __slots__ = ()
    _context_type, _described = TURN, "me"
    _kernels: ClassVar[tuple[Any, ...]] = (path_length, draw_bits, cycles_left_of)

    @property
    def player(self) -> int:
        return self._context.player

    @property
    def time(self) -> int:
        return self._context.time

    @property
    def max_cycles(self) -> int:
        """The cycle at which the game is a draw. If nobody has said, the last possible one."""
        return int(row_at(self._context.game, SETUP, 0).cycle_limit) or MAX_CYCLE

    @property
    def bank(self) -> int:
        return self._context.bank

    @property
    def enemy_bank(self) -> int:
        """0 under fog."""
        return self._context.enemy_bank

    @property
    def fog(self) -> bool:
        return self._context.fog != 0

    @property
    def width(self) -> int:
        return self._context.width

    @property
    def height(self) -> int:
        return self._context.height

    def units(self, unit_type: str | None = None) -> Units:
        """The player's units, or those of one type. Busy ones are included."""
        kind = _ANY if unit_type is None else type_named(self._context, unit_type)
        return Units(self._context, kind, _ANY, OWN)

    def enemies(self, unit_type: str | None = None) -> Units:
        kind = _ANY if unit_type is None else type_named(self._context, unit_type)
        return Units(self._context, kind, _ANY, ENEMIES)

    def mines(self) -> Units:
        return Units(self._context, _ANY, _ANY, MINES)

    def enemies_in_range(self, unit: Unit) -> Units:
        """Those that this unit could hit from where it stands."""
        return Units(self._context, _ANY, unit._slot, ENEMIES)

    def in_range(self, unit: Unit, target: Unit) -> bool:
        """Whether the target is within the unit's attack range. Either may be an enemy."""
        return _is_in_range(self._context, unit._slot, target._slot)

    def count(self, unit_type: str) -> int:
        """The player's units of this type, with those that are ordered or under way."""
        return row_at(self._context.counts, _WORD, type_named(self._context, unit_type))

    def can_afford(self, unit_type: str) -> bool:
        """Whether the bank covers one more, besides all that is ordered or under way."""
        return (
            UnitKind(self._context, type_named(self._context, unit_type)).cost
            <= self._context.spare
        )

    def nearest(self, unit: Unit, among: Units | None = None) -> Unit | None:
        """The other unit of the list, or else the enemy, that is fewest columns and rows away."""
        if among is None:
            best = _nearest_slot(unit, Units(self._context, _ANY, _ANY, ENEMIES))
        else:
            best = _nearest_slot(unit, among)
        return None if best < 0 else Unit(self._context, best)

    def _distance_between_cells(self, x: int, y: int, to_x: int, to_y: int) -> int:
        start, end = cell_at(self._context, x, y), cell_at(self._context, to_x, to_y)
        if start == OFF_THE_MAP or end == OFF_THE_MAP:
            raise ValueError("a distance was asked to or from a cell that is off the map")
        return path_length(self._context.address, start, end)

    @also_as(_distance_between_cells)
    def _distance_to_cell(self, unit: Unit, x: int, y: int) -> int:
        return self._distance_between_cells(unit.x, unit.y, x, y)

    @also_as(_distance_to_cell)
    def distance(self, unit: Unit, other: Unit) -> int:
        """Steps around walls, mines and buildings; 1,000,000 if there is no way.

        It also takes `(unit, x, y)` and `(x, y, to_x, to_y)`.
        """
        return path_length(self._context.address, unit._record().cell, other._record().cell)

    def unit(self, unit_id: int) -> Unit | None:
        """The unit or mine with this id; None if it is dead or out of sight."""
        for side in range(3):
            units = Units(self._context, _ANY, _ANY, side)
            for place in range(units._count()):
                if units._item(place).id == unit_id:
                    return units._item(place)
        return None

    def unit_at(self, x: int, y: int) -> Unit | None:
        cell = cell_at(self._context, x, y)
        if cell == OFF_THE_MAP or not row_at(self._context.cells, CELL, cell).flags & OCCUPIED:
            return None
        return Unit(self._context, row_at(self._context.cells, CELL, cell).slot)

    def is_wall(self, x: int, y: int) -> bool:
        """A cell off the map counts as one."""
        cell = cell_at(self._context, x, y)
        if cell == OFF_THE_MAP:
            return True
        there = row_at(self._context.cells, CELL, cell)
        if there.flags & OCCUPIED:
            unit = row_at(self._context.units, UNIT, there.slot)
            return unit.owner == NOBODY and unit.senses & ON_WALL != 0
        return there.flags == WALL

    def is_free(self, x: int, y: int) -> bool:
        """Whether it is on the map and empty, and no unit is seen to move or build there."""
        cell = cell_at(self._context, x, y)
        if cell == OFF_THE_MAP:
            return False
        return row_at(self._context.cells, CELL, cell).flags & (EMPTY | CLAIMED) == EMPTY

    def sees(self, x: int, y: int) -> bool:
        turn = self._context
        cell = cell_at(turn, x, y)
        return cell != OFF_THE_MAP and (turn.fog == 0 or row_at(turn.seen, _BYTE, cell) != 0)

    def unit_type(self, name: str) -> UnitKind:
        return UnitKind(self._context, type_named(self._context, name))

    def unit_types(self) -> UnitKinds:
        return UnitKinds(self._context)

    def has_type(self, name: str) -> bool:
        """Whether these rules have such a type. Elsewhere an unknown name is an error."""
        return _find_type(self._context, name) >= 0

    def random(self) -> float:
        """A number from 0 up to 1, which follows from the seed."""
        return (draw_bits(self._context.address) >> 10) * 2.0**-53

    def randrange(self, count: int) -> int:
        """One of `range(count)`."""
        if count < 1:
            raise ValueError("randrange needs a count of 1 or more")
        return draw_bits(self._context.address) % count
