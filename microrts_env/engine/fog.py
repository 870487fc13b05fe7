"""Fog of war: what a player sees, and the game as it knows it."""

from microrts_env.engine.plan import Plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import (
    NEVER,
    State,
    cell_at,
    entry_due,
    entry_slot,
    open_state,
    position,
)
from microrts_env.engine.units import drop_dead, remove_unit
from microrts_env.native.jit import inline, routine
from microrts_env.native.span import Span, clear


@routine
def mark_seen(state: State, player: int, seen: Span) -> None:
    """Set `seen[cell]` to 1 where a unit of the player sees, and to 0 elsewhere."""
    clear(seen)
    width, height = state.setup.width, state.setup.height
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive and unit.owner == player:
            sight = state.types[unit.type].sight
            x, y = position(state, unit.cell)
            for dy in range(max(-sight, -y), min(sight, height - 1 - y) + 1):
                row = cell_at(state, x, y + dy)
                for dx in range(max(-sight, -x), min(sight, width - 1 - x) + 1):
                    seen[row + dx] |= dx * dx + dy * dy <= sight * sight


@routine
def make_view(state: State, player: int, buffer: Span, seen: Span) -> State:
    """Copy the game to `buffer` without what the player cannot see, or could infer it from."""
    mark_seen(state, player, seen)
    copy_game(buffer, state)
    known = open_state(buffer)
    head = known.head
    head.next_id = 0
    for slot in range(head.slots):
        unit = known.units[slot]
        if unit.alive and not seen[unit.cell]:
            remove_unit(known, slot)
        elif unit.alive:
            head.next_id = max(head.next_id, unit.id + 1)
    drop_dead(known)
    head.next_due, head.last_order, head.older_yields = NEVER, 0, 0
    for index in range(head.pending):
        unit = known.units[entry_slot(known.pending[index])]
        head.next_due = min(head.next_due, entry_due(known.pending[index]))
        head.last_order = max(head.last_order, unit.start)
    known.rng[0] = head.last_event = head.time
    if state.players[1 - player].units > 0 and not head.unseen:
        presume_hidden_units(known, 1 - player)
    return known


@inline
def presume_hidden_units(state: State, player: int) -> None:
    """Count one unit that is not on the board, so that seeing no enemy is not a win."""
    state.head.unseen = 1 + player
    state.players[player].units += 1


@inline
def adopt_plan(state: State, known: State, plan: Plan) -> None:
    """Carry a plan that was made in a view over to the game, whose slots differ."""
    for index in range(plan.tally.count):
        plan.orders[index].slot = state.cells[known.units[plan.orders[index].slot].cell].slot
