"""From a trace's entries to a replay's steps, and back."""

import itertools
from collections.abc import Iterable, Iterator

from microrts_env.formats.steps import RecordedBoard, Step, Turn
from microrts_env.formats.traces import Trace, TraceEntry
from microrts_env.model.action import UnitOrder
from microrts_env.model.game import Game
from microrts_env.model.internal import due_cycles, position_of, run_to, status_of
from microrts_env.model.map import Map, resolved_units
from microrts_env.model.position import Pending, Position, possible_pending


def steps_of(trace: Trace) -> Iterator[Step]:
    """The trace's orders, and its own board wherever they give another."""
    game, previous = trace._start(), trace.entries[0]
    for entry in trace.entries:
        before = game.clone()
        run_to(game, entry.time)
        if not entry._has_board_of(game):
            position = _recorded_position(before, previous.map, entry)
            older_yields = status_of(game).older_yields
            board = RecordedBoard(before.time, position._replace(older_yields=older_yields))
            game = board.applied(game)
            yield board
        for turn in entry._turns_in(game):
            turn.applied(game)
            yield turn
        previous = entry


def _recorded_position(before: Game, board_before: Map, entry: TraceEntry) -> Position:
    """The entry's board, with the ids and the unfinished actions of the game at the one before."""
    pairs = zip(board_before.units, before.units, strict=True)
    our_ids = {theirs.id: ours.id for theirs, ours in pairs}
    new_ids = itertools.count(status_of(before).next_id)
    units = tuple(
        unit._replace(id=our_ids[unit.id] if unit.id in our_ids else next(new_ids))
        for unit in resolved_units(entry.map, before.rules)
    )
    standing = {(unit.type, unit.owner, unit.x, unit.y): unit.id for unit in units}
    due = due_cycles(before)
    pending = tuple(
        Pending(unit_id, unit.started or 0, unit.action)
        for unit in before.pending
        if unit.action and due[unit.id] > entry.time
        if (unit_id := standing.get((unit.type, unit.owner, unit.x, unit.y))) is not None
    )
    board = entry.map._with(units, entry.map.banks)
    position = Position(board, entry.time, pending, next(new_ids), rng=entry.time)
    return position._replace(pending=possible_pending(position, before.rules))


def trace_of(start: Game, steps: Iterable[Step], end_time: int) -> Trace:
    if start.pending:
        raise ValueError("a trace cannot start from a state that has pending actions")
    game = start.clone()
    entries = [TraceEntry(game.time, position_of(game).map, ())]

    def add_entry() -> None:
        # Most units are as in the entry before, and so are held once.
        board, known = position_of(game).map, {unit: unit for unit in entries[-1].map.units}
        units = tuple(known.get(unit, unit) for unit in board.units)
        entries.append(TraceEntry(game.time, board._with(units, board.banks), ()))

    for step in steps:
        run_to(game, step.since)
        if entries[-1].time < game.time or (len(entries) == 1 and isinstance(step, Turn)):
            add_entry()
        if isinstance(step, Turn):
            entries[-1] = entries[-1]._replace(orders=entries[-1].orders + _taken(step, game))
        game = step.applied(game)
        if isinstance(step, RecordedBoard):
            add_entry()
    run_to(game, end_time)
    add_entry()
    return Trace(game.rules, tuple(entries))


def _taken(turn: Turn, game: Game) -> tuple[UnitOrder, ...]:
    """Without the orders that we ignore, which the reference would obey."""
    units = game.units if turn.busy_units else game.idle_units(turn.player)
    obeying = {unit.id for unit in units if unit.owner == turn.player}
    return tuple(order for order in turn.orders if order[0] in obeying)
