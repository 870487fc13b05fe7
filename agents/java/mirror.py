"""Our game as the Java objects that a bot reads, and the bot's answer as our orders."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microrts_env.engine import access
from microrts_env.engine.state import ATTACK, IDLE, NOBODY, PRODUCE, WAIT
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.action import Action, Direction, action_from_row
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, status_of
from microrts_env.model.map import wall_grid
from microrts_env.model.rules import Rules, type_names
from microrts_env.support.checks import MAX_DURATION

UnitRow = tuple[int, int, int, int, int, int]
"""Type, owner, x, y, hit points, resources."""
PendingRow = tuple[int, int, int, int, int]
"""The unit's id, the start, and the three numbers of an action."""
# Both are plain tuples, since they are built for every unit in every cycle.
_OWNER, _X = 1, 2
_UNIT_ID = 0
ClassFinder = Callable[[str], Any]


class Snapshot(NamedTuple):
    """A game as plain numbers, which are quick to compare. All is in the game's order."""

    time: int
    banks: tuple[int, int]
    units: dict[int, UnitRow]
    pending: list[PendingRow]
    has_fog: bool


def snapshot_of(game: Game) -> Snapshot:
    game = game.clone()  # another thread may change it
    status = status_of(game)
    rows, slots = np.empty(status.slots, access.UNIT_ROW), np.empty(status.slots, np.int64)
    count, busy = access.read_units(buffer_of(game), rows, slots)
    units, actions = {}, {}
    for row in rows[:count].tolist():
        slot, unit_id, unit_type, owner, x, y, hp, resources, start, kind, first, second = row
        units[unit_id] = unit_type, owner, x, y, hp, resources
        if kind != IDLE:
            actions[slot] = unit_id, start, kind, first, second
    pending = [actions[slot] for slot in slots[:busy].tolist()]
    return Snapshot(status.time, status.banks, units, pending, bool(status.unseen))


class Mirror:
    """A Java `GameState` that follows one of our games. Only what has changed crosses into Java.

    A unit keeps one object for its whole life, as in the Java engine: bots remember it by that.
    """

    def __init__(self, classes: ClassFinder, game: Game, player: int) -> None:
        self.table = java_table(classes, game.rules)
        self._types, self._names = list(self.table.getUnitTypes()), type_names(game.rules)
        self._player = player
        self._new_unit, self._new_action = classes("rts.units.Unit"), classes("rts.UnitAction")
        self._new_assignment = classes("rts.UnitActionAssignment")
        self._new_view = classes("rts.PartiallyObservableGameState")

        board = classes("rts.PhysicalGameState")(game.width, game.height)
        board.setTerrain(wall_grid(game.map).astype(np.int32).ravel().tolist())
        self._players = [classes("rts.Player")(number, 0) for number in range(2)]
        for java_player in self._players:
            board.addPlayer(java_player)
        self._state = classes("rts.GameState")(board, self.table)
        self._unit_list, self._assignments = board.getUnits(), self._state.getUnitActions()
        clock = classes("rts.GameState").class_.getDeclaredField("time")
        clock.setAccessible(True)
        self._set_time = clock.setInt
        self._units: dict[int, Any] = {}
        self._written: dict[int, UnitRow] = {}
        self.shown = Snapshot(0, (0, 0), {}, [], False)

    def show(self, now: Snapshot) -> Any:
        """Bring the Java state up to date, and return what the bot may see of it."""
        before = self.shown
        self._set_time(self._state, now.time)
        if now.banks != before.banks:
            for java_player, bank in zip(self._players, now.banks, strict=True):
                java_player.setResources(bank)
        if now.units != before.units:
            if self._reuses_an_id(now):
                before = self._forget_units()
            self._update_units(before, now)
        if now.pending != before.pending:
            self._update_pending(before.pending, now.pending)
        self.shown = now
        return self._new_view(self._state, self._player) if now.has_fog else self._state

    def _reuses_an_id(self, now: Snapshot) -> bool:
        """A state that was loaded, rather than played on to, may number its units anew."""
        written = self._written
        return any(
            row[:_X] != written[unit_id][:_X]
            for unit_id, row in now.units.items() - written.items()
            if unit_id in written
        )

    def _forget_units(self) -> Snapshot:
        for collection in (self._unit_list, self._assignments, self._units, self._written):
            collection.clear()
        return self.shown._replace(units={}, pending=[])

    def _update_units(self, before: Snapshot, now: Snapshot) -> None:
        written = self._written
        for unit_id, row in now.units.items():
            if row != written.get(unit_id):
                self._write_unit(unit_id, row)
        old, new = list(before.units), list(now.units)
        if new[: len(old)] != old:
            for unit_id in before.units.keys() - now.units.keys():
                if not now.has_fog or before.units[unit_id][_OWNER] == self._player:
                    self._mark_dead(unit_id)
            self._unit_list.clear()
            old = []
        for unit_id in new[len(old) :]:
            self._unit_list.add(self._units[unit_id])

    def _write_unit(self, unit_id: int, row: UnitRow) -> None:
        unit_type, owner, x, y, hp, resources = row
        old = self._written.get(unit_id)
        if old is None:
            unit = self._new_unit(unit_id, owner, self._types[unit_type], x, y, resources)
            unit.setHitPoints(hp)
            self._units[unit_id], self._written[unit_id] = unit, row
            return
        unit = self._units[unit_id]
        _, _, old_x, old_y, old_hp, old_resources = old
        if x != old_x:
            unit.setX(x)
        if y != old_y:
            unit.setY(y)
        if hp != old_hp:
            unit.setHitPoints(hp)
        if resources != old_resources:
            unit.setResources(resources)
        self._written[unit_id] = row

    def _mark_dead(self, unit_id: int) -> None:
        """Forget a unit, and empty its Java object, which a bot may still hold."""
        unit = self._units.pop(unit_id)
        if self._written.pop(unit_id)[_OWNER] == NOBODY:
            unit.setResources(0)
        else:
            unit.setHitPoints(0)
        self._assignments.remove(unit)

    def _update_pending(self, old: list[PendingRow], new: list[PendingRow]) -> None:
        lasting = set(new)
        kept = [row for row in old if row in lasting]
        if new[: len(kept)] == kept:
            for row in old:
                if row not in lasting and row[_UNIT_ID] in self._units:
                    self._assignments.remove(self._units[row[_UNIT_ID]])
        else:  # an action came into sight, or took another's place
            self._assignments.clear()
            kept = []
        for unit_id, start, kind, first, second in new[len(kept) :]:
            if kind == PRODUCE:
                action = self._new_action(kind, first, self._types[second])
            elif kind == ATTACK:
                action = self._new_action(kind, first, second)
            else:
                action = self._new_action(kind, first)
            unit = self._units[unit_id]
            self._assignments.put(unit, self._new_assignment(unit, action, start))

    def read_orders(self, player_action: Any) -> list[tuple[int, Action]]:
        """The orders in a Java `PlayerAction` for the player's units, busy or not."""
        orders, pairs = [], player_action.getActions()
        for index in range(pairs.size()):
            pair = pairs.get(index)
            unit = pair.m_a
            unit_id = int(unit.getID())
            if (row := self.shown.units.get(unit_id)) and row[_OWNER] == self._player:
                action = action_from_row(*self._action_row(unit, pair.m_b), self._names)
                orders.append((unit_id, action))
        return orders

    def _action_row(self, unit: Any, action: Any) -> tuple[int, int, int]:
        """A Java `UnitAction` as the three numbers of one of ours."""
        kind = int(action.getType())
        if kind == ATTACK:
            return kind, int(action.getLocationX()), int(action.getLocationY())
        first = int(action.getDirection())
        if kind != WAIT and not (WAIT < kind < ATTACK and 0 <= first < len(Direction)):
            kind, first = WAIT, int(action.ETA(unit))  # as any order that is no option
        if kind == PRODUCE:
            return kind, first, self._names.index(str(action.getUnitType().name))
        return kind, max(-MAX_DURATION, min(first, MAX_DURATION)), 0


def java_table(classes: ClassFinder, rules: Rules) -> Any:
    """The rules as a Java `UnitTypeTable`."""
    fields = rules_fields(rules)
    table = classes("rts.units.UnitTypeTable").fromJSON(json.dumps(fields))
    for given in fields["unitTypes"]:  # Java's reader gets these two wrong
        unit_type = table.getUnitType(given["name"])
        unit_type.harvestTime, unit_type.returnTime = given["harvestTime"], given["returnTime"]
    return table
