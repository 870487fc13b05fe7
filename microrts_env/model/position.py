"""A whole game state as plain values, and its checked way into an engine buffer."""

import contextlib
from typing import NamedTuple

import numpy as np

from microrts_env.engine import access
from microrts_env.engine import state as engine
from microrts_env.model.action import Action, ActionKind, target_of
from microrts_env.model.map import Map, resolved_units, wall_grid
from microrts_env.model.rules import Rules, action_row, type_index
from microrts_env.model.unit import Placement
from microrts_env.native.buffers import Buffer
from microrts_env.support.checks import MAX_CYCLE, MAX_ID, Blaming, whole


class Pending(NamedTuple):
    unit_id: int
    started: int
    action: Action


class Position(NamedTuple):
    """The first three fields are the Java game's state; the rest decide how the game goes on."""

    map: Map
    time: int = 0
    pending: tuple[Pending, ...] = ()
    next_id: int | None = None
    rng: int | None = None
    older_yields: int = 0
    unseen: int = 0


def build_buffer(position: Position, rules: Rules, default_rng: int) -> Buffer:
    board = position.map
    units = resolved_units(board, rules)
    time = whole("the time", position.time, 0, MAX_CYCLE)
    rows = np.array(
        [
            (
                slot,
                u.id,
                type_index(rules, u.type),
                u.owner,
                u.x,
                u.y,
                u.hp,
                u.resources,
                0,
                0,
                0,
                0,
            )
            for slot, u in enumerate(units)
        ],
        access.UNIT_ROW,
    )
    slots = _check_pending(position, units, rules)
    for slot, (_, started, action) in zip(slots, position.pending, strict=True):
        rows[["start", "kind", "first", "second"]][slot] = (started, *action_row(rules, action))

    buffer = engine.blank_buffer(wall_grid(board), *rules._tables)
    head = engine.head_of(buffer)
    head["time"] = head["last_event"] = time
    unseen = whole("unseen", position.unseen, 0, 2)
    access.populate(buffer, rows, np.array(slots, np.int64), board.banks, unseen)
    next_id = int(rows["id"].max(initial=-1)) + 1
    if position.next_id is not None:
        next_id = whole("the next id", position.next_id, next_id, MAX_ID + MAX_ID // 2)
    head["next_id"] = next_id
    head["older_yields"] = whole("older_yields", position.older_yields, 0, 1)
    head["last_order"] = rows["start"].max(initial=0)
    rng = default_rng if position.rng is None else position.rng
    buffer.view(np.uint64)[engine.RNG_AT] = whole(
        "the state of the random numbers", rng, 0, 2**64 - 1
    )
    return buffer


def _check_pending(position: Position, units: list[Placement], rules: Rules) -> list[int]:
    """Refuse any pending action that no game could hold; return the slot of each."""
    unassigned = {unit.id: slot for slot, unit in enumerate(units) if unit.owner != -1}
    taken = {(unit.x, unit.y) for unit in units}
    slots = []
    for index, pending in enumerate(position.pending):
        with Blaming("pending", index):
            if pending.unit_id not in unassigned:
                known = any(unit.id == pending.unit_id for unit in units)
                cause = "is a mine or has one already" if known else "does not exist"
                raise ValueError(f"unit {pending.unit_id} has a pending action but {cause}")
            slots.append(unassigned.pop(pending.unit_id))
            _check_action(position, rules, units[slots[-1]], pending, taken)
    return slots


def possible_pending(position: Position, rules: Rules) -> tuple[Pending, ...]:
    """Those of the pending actions that the board can hold. Each must be for a player's unit."""
    units = {unit.id: unit for unit in position.map.units}
    taken = {(unit.x, unit.y) for unit in position.map.units}
    kept = []
    for pending in position.pending:
        with contextlib.suppress(ValueError):
            _check_action(position, rules, units[pending.unit_id], pending, taken)
            kept.append(pending)
    return tuple(kept)


def _check_action(
    position: Position, rules: Rules, unit: Placement, pending: Pending, taken: set[tuple[int, int]]
) -> None:
    board, action = position.map, pending.action
    what = f"the pending action '{action}' of unit {unit.id}"
    whole(f"the start of {what}", pending.started, 0, position.time)
    if not _is_able(rules, unit, action):
        raise ValueError(f"{what} is not something that this {unit.type} can do")
    x, y = target = target_of(action, unit.x, unit.y)
    if not (0 <= x < board.width and 0 <= y < board.height):
        raise ValueError(f"{what} points off the map")
    if action.kind in (ActionKind.MOVE, ActionKind.PRODUCE):
        if target in taken or target in board.walls:
            raise ValueError(f"{what} claims {target}, which is occupied, claimed or a wall")
        taken.add(target)


def _is_able(rules: Rules, unit: Placement, action: Action) -> bool:
    kind = rules.unit_type(unit.type)
    if action.unit_type is not None:
        return type_index(rules, action.unit_type) in (
            type_index(rules, name) for name in kind.produces
        )
    return {
        ActionKind.WAIT: True,
        ActionKind.MOVE: kind.can_move,
        ActionKind.HARVEST: kind.can_harvest and unit.resources == 0,
        ActionKind.DELIVER: kind.can_harvest,
        ActionKind.ATTACK: kind.can_attack,
    }[action.kind]
