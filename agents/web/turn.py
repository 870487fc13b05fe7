"""One cycle's orders for the human's units, put together so that none clashes with another."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from agents.web.routes import Cell, Terrain, steps_between
from microrts_env import Action, ActionKind, Game, Unit
from microrts_env.model.action import target_of
from microrts_env.model.internal import status_of

_CLAIMING = ActionKind.MOVE, ActionKind.PRODUCE
# The longest detours, in steps, that a unit makes around a cell that is taken.
_AROUND_MOVING, _AROUND_STANDING = 1, 30


def cell_of(unit: Unit) -> Cell:
    return unit.x, unit.y


class Turn:
    """`landmarks` are the mines and buildings that the player knows of, seen now or earlier."""

    def __init__(
        self,
        game: Game,
        player: int,
        landmarks: Mapping[Cell, Unit],
        visible: NDArray[np.bool_] | None,
    ) -> None:
        self.game, self._player, self._visible = game, player, visible
        self.orders: dict[int, Action] = {}
        kind_of, known = game.rules.unit_type, landmarks.values()
        self.mines = [unit for unit in known if kind_of(unit.type).is_resource]
        self.bases = [u for u in known if u.owner == player and kind_of(u.type).is_stockpile]
        self.enemies = [unit for unit in game.units if unit.owner == 1 - player]
        self.closed = game.map.walls.union(landmarks)
        self._funds = game.banks[player] - status_of(game).committed[player]
        self._claimed: set[Cell] = set()
        self._delays = {cell_of(unit): _AROUND_STANDING for unit in game.units}
        self._blocked_routes: list[list[Cell]] = []
        self._terrain = Terrain(game.width, game.height, self.closed, self._delays)
        for unit in game.pending:
            if unit.action is not None:
                self._note_claim(unit, unit.action)

    def sees(self, cell: Cell) -> bool:
        return self._visible is None or bool(self._visible[cell[1], cell[0]])

    def nearest(self, unit: Unit, others: Iterable[Unit]) -> Cell:
        return min(map(cell_of, others), key=lambda cell: steps_between(cell, cell_of(unit)))

    def options(self, unit: Unit, kind: ActionKind, made: str | None = None) -> dict[Cell, Action]:
        """The engine's options of one kind by their cells, less those that others have taken."""
        if made is not None and self.game.rules.unit_type(made).cost > self._funds:
            return {}
        listed = (a for a in self.game.options(unit) if (a.kind, a.unit_type) == (kind, made))
        aimed = {target_of(action, unit.x, unit.y): action for action in listed}
        return {c: a for c, a in aimed.items() if kind not in _CLAIMING or c not in self._claimed}

    def try_at(self, unit: Unit, kind: ActionKind, cell: Cell, made: str | None = None) -> bool:
        """Give the order, if it is an option."""
        if (action := self.options(unit, kind, made).get(cell)) is None:
            return False
        self.orders[unit.id] = action
        self._funds -= 0 if made is None else self.game.rules.unit_type(made).cost
        self._note_claim(unit, action)
        return True

    def attack_any(self, unit: Unit) -> bool:
        """Of the enemies in range, the weakest of those that can hit back."""
        cells = self.options(unit, ActionKind.ATTACK)
        if not (victims := [enemy for enemy in self.enemies if cell_of(enemy) in cells]):
            return False
        victim = min(
            victims, key=lambda e: (not self.game.rules.unit_type(e.type).can_attack, e.hp)
        )
        return self.try_at(unit, ActionKind.ATTACK, cell_of(victim))

    def room_around(self, cell: Cell, unit: Unit) -> set[Cell]:
        """The cells nearest to `cell` on which no other unit stands. The unit's own is one."""
        for radius in range(steps_between(cell, cell_of(unit))):
            ring = {
                (cell[0] + dx, cell[1] + side * (radius - abs(dx)))
                for dx in range(-radius, radius + 1)
                for side in (-1, 1)
            }
            if room := set(filter(self._has_room, ring)):
                return room
        return {cell_of(unit)}

    def walk(self, unit: Unit, goals: Collection[Cell], aim: Cell) -> Cell | None:
        """Step towards a goal. If there is no way to any, return the cell nearest to `aim`."""
        route, is_reached = self._terrain.route(cell_of(unit), goals, aim)
        if not is_reached:
            return route[-1] if route else cell_of(unit)
        if route and not self.try_at(unit, ActionKind.MOVE, route[0]):
            self.ask_to_clear(route)
        return None

    def approach(self, unit: Unit, cell: Cell) -> bool:
        """Step towards a neighbour of the cell. False if there is no way."""
        goals = set(self._terrain.neighbours(cell))
        can_move = self.game.rules.unit_type(unit.type).can_move
        return can_move and bool(goals) and self.walk(unit, goals, cell) is None

    def ask_to_clear(self, route: list[Cell]) -> None:
        """Have whichever of our units stands on the route's first cell step aside, in `finish`."""
        self._blocked_routes.append(route)

    def finish(self, idle: Iterable[Unit]) -> dict[int, Action]:
        """Units left without an order defend themselves or make way."""
        spare = {cell_of(u): u for u in idle if u.id not in self.orders and not self.attack_any(u)}
        for route in self._blocked_routes:
            if (unit := spare.pop(route[0], None)) is None:
                continue
            if exits := self.options(unit, ActionKind.MOVE):
                self.try_at(unit, ActionKind.MOVE, min(exits, key=route.__contains__))
                break  # one a cycle, or two that block each other would both give way
            # It is hemmed in, so those around it are asked in their turn.
            self._blocked_routes += ([c, *route] for c in self._terrain.neighbours(route[0]))
        return self.orders

    def _has_room(self, cell: Cell) -> bool:
        is_on_map = 0 <= cell[0] < self.game.width and 0 <= cell[1] < self.game.height
        return is_on_map and cell not in self.closed and self._delays.get(cell) != _AROUND_STANDING

    def _note_claim(self, unit: Unit, action: Action) -> None:
        if action.kind in _CLAIMING:
            self._claimed.add(target := target_of(action, unit.x, unit.y))
            if action.kind == ActionKind.MOVE:
                self._delays[target] = self._delays[cell_of(unit)] = _AROUND_MOVING
            else:
                self._delays[target] = _AROUND_STANDING
