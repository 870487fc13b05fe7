"""The clock, and what actions do when they complete."""

from microrts_env.engine.state import (
    ATTACK,
    EMPTY,
    HARVEST,
    IDLE,
    MAX_DEAD,
    MINE,
    MOVE,
    NEVER,
    OCCUPIED,
    PRODUCE,
    STOCKPILE_SHIFT,
    State,
    entry_due,
    entry_slot,
    pending_entry,
)
from microrts_env.engine.units import (
    add_unit,
    drop_dead,
    has_idle,
    is_over,
    release,
    remove_unit,
    set_bank,
    toggle_idle,
    update_senses,
)
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.rng import below

_ANY_STOCKPILE = 1 << STOCKPILE_SHIFT | 1 << STOCKPILE_SHIFT + 4


@inline
def jump(state: State, limit: int) -> None:
    """Tick up to the next cycle in which an action completes, but not past `limit`."""
    head = state.head
    head.time = min(head.next_due, limit)
    if head.next_due <= limit:
        head.last_event = head.time
        if head.dead > MAX_DEAD:
            drop_dead(state)
        _complete_due(state)


@routine
def next_event(state: State, limit: int) -> None:
    """`jump`, for callers that should not each hold a copy of it."""
    jump(state, limit)


@inline
def needs_orders(state: State) -> bool:
    return has_idle(state, 0) or has_idle(state, 1)


@inline
def run_to_decision(state: State, limit: int) -> None:
    """Tick for as long as no unit is idle, the game goes on, and `limit` is not reached."""
    while state.head.time < limit and not needs_orders(state) and not is_over(state):
        next_event(state, limit)


@inline
def _complete_due(state: State) -> None:
    """In the order of issue, which the other pending actions keep."""
    head, pending = state.head, state.pending
    first_later, earliest, kept = pending_entry(head.time + 1, 0), pending_entry(NEVER, 0), 0
    for index in range(head.pending):
        entry = pending[index]
        if entry < first_later:
            _complete(state, entry_slot(entry))
        else:
            pending[kept] = entry
            kept += 1
            earliest = min(earliest, entry)
    head.pending, head.next_due = kept, entry_due(earliest)


@inline
def _complete(state: State, slot: int) -> None:
    unit = state.units[slot]
    kind = unit.doing
    if kind > MOVE:
        _carry_out(state, unit)
    elif unit.alive:
        # A wait is a step onto the unit's own cell, which saves telling the two apart.
        origin, target = state.cells[unit.cell], state.cells[unit.target]
        flags = origin.flags
        origin.flags = EMPTY
        target.flags, target.slot = flags, slot
        unit.cell = unit.target
    unit.doing = IDLE
    if unit.alive:
        toggle_idle(state, unit.owner, slot)


@inline
def _carry_out(state: State, unit: Record) -> None:
    """Complete an action on another cell, even if the unit was killed earlier in this tick."""
    abilities, player = state.types[unit.type], state.players[unit.owner]
    cell = unit.target
    there = state.cells[cell]
    if unit.doing == ATTACK:
        if there.flags & OCCUPIED:
            victim = state.units[there.slot]
            victim.hp -= _damage(state, abilities)
            if victim.hp <= 0:
                remove_unit(state, there.slot)
    elif unit.doing == HARVEST:
        if there.flags & MINE:
            mine = state.units[there.slot]
            mine.resources -= abilities.harvest_amount
            unit.resources += abilities.harvest_amount
            update_senses(state, unit)
            if mine.resources <= 0:
                remove_unit(state, there.slot)
    elif unit.doing == PRODUCE:
        release(state, unit)
        if player.bank >= state.types[unit.detail].cost:
            set_bank(state, unit.owner, player.bank - state.types[unit.detail].cost)
            add_unit(state, unit.detail, unit.owner, cell)
    elif there.flags & _ANY_STOCKPILE:
        set_bank(state, unit.owner, player.bank + unit.resources)
        unit.resources = 0
        update_senses(state, unit)


@inline
def _damage(state: State, abilities: Record) -> int:
    spread = abilities.max_damage - abilities.min_damage
    return abilities.min_damage + (below(state.rng, spread + 1) if spread else 0)
