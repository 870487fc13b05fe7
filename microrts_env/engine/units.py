"""The list of units: births, deaths, and who is idle."""

from microrts_env.engine.state import (
    ATTACK,
    CLAIMED,
    EMPTY,
    HARVEST,
    IDLE,
    MINE_SHIFT,
    MOVE,
    NOBODY,
    OCCUPIED,
    ON_WALL,
    OWNED_SHIFT,
    PRODUCE,
    STOCKPILE_SHIFT,
    WAIT,
    WALL,
    Order,
    State,
    entry_due,
    entry_slot,
    make_order,
    pending_entry,
)
from microrts_env.native.bits import count_bits, lowest_bit, select
from microrts_env.native.jit import Record, inline
from microrts_env.native.span import clear, cut


@inline
def idle_words(state: State) -> int:
    return (state.head.slots + 63) >> 6


@inline
def toggle_idle(state: State, owner: int, slot: int) -> None:
    state.idle[2 * (slot >> 6) + owner] ^= 1 << (slot & 63)


@inline
def next_idle(state: State, player: int, after: int) -> int:
    """The player's first idle slot past `after`, or -1. Start with `after=-1`."""
    word = (after + 1) >> 6
    bits = state.idle[2 * word + player] & (-1 << ((after + 1) & 63))
    while bits == 0:
        word += 1
        if word >= idle_words(state):
            return -1
        bits = state.idle[2 * word + player]
    return word * 64 + lowest_bit(bits)


@inline
def count_idle(state: State, player: int) -> int:
    count = 0
    for word in range(idle_words(state)):
        count += count_bits(state.idle[2 * word + player])
    return count


@inline
def has_idle(state: State, player: int) -> bool:
    return next_idle(state, player, -1) >= 0


@inline
def is_over(state: State) -> bool:
    return state.players[0].units == 0 or state.players[1].units == 0


@inline
def winner(state: State) -> int:
    """0, 1, or NOBODY for a draw or a game that goes on."""
    first, second = state.players[0].units > 0, state.players[1].units > 0
    return NOBODY if first == second else 0 if first else 1


@inline
def births_and_deaths(state: State) -> int:
    """A number that grows with each, a mine's included."""
    return 2 * state.head.next_id - (state.head.slots - state.head.dead)


@inline
def claims_cell(kind: int) -> bool:
    return (kind == MOVE) | (kind == PRODUCE)


@inline
def pending_order(unit: Record) -> Order:
    return make_order(unit.doing, unit.target, unit.detail)


@inline
def duration(state: State, unit: Record, order: Order) -> int:
    abilities = state.types[unit.type]
    if order.kind <= MOVE:
        return select(order.kind == WAIT, order.detail, abilities.move_time)
    if order.kind == PRODUCE:
        return state.types[order.detail].produce_time
    if order.kind == HARVEST:
        return abilities.harvest_time
    return abilities.attack_time if order.kind == ATTACK else abilities.move_time


@inline
def cycles_left(state: State, unit: Record) -> int:
    if unit.doing == IDLE:
        return 0
    return max(unit.start + duration(state, unit, pending_order(unit)) - state.head.time, 1)


@inline
def put_on_board(state: State, slot: int) -> None:
    unit = state.units[slot]
    cell = state.cells[unit.cell]
    cell.flags = state.types[unit.type].flags << 4 * max(unit.owner, 0)
    cell.slot = slot


@inline
def ground_under(unit: Record) -> int:
    """The flags that the unit's cell has without it: EMPTY or WALL."""
    return EMPTY & ~unit.senses


@inline
def is_wall(state: State, cell: int) -> bool:
    """Whether the terrain is a wall, be there a mine on it or not."""
    there = state.cells[cell]
    if there.flags & OCCUPIED:
        return state.units[there.slot].senses & ON_WALL != 0
    return there.flags == WALL


@inline
def enemy_shift(owner: int) -> int:
    return OWNED_SHIFT + 4 * (1 - owner)


@inline
def update_senses(state: State, unit: Record) -> None:
    """After a change to what the unit carries."""
    abilities, owner = state.types[unit.type], max(unit.owner, 0)
    work_shift = STOCKPILE_SHIFT + 4 * owner if unit.resources > 0 else MINE_SHIFT
    unit.senses = abilities.can_harvest << work_shift | abilities.can_melee << enemy_shift(owner)


@inline
def set_bank(state: State, player: int, bank: int) -> None:
    affordable = 0
    for index in range(len(state.types)):
        affordable |= (state.types[index].cost <= bank) << index
    state.players[player].bank, state.players[player].affordable = bank, affordable


@inline
def add_unit(state: State, unit_type: int, owner: int, cell: int) -> int:
    """Put an idle, unhurt unit at the end of the list, and return its slot."""
    head = state.head
    slot = head.slots
    head.slots += 1
    clear(cut(state.units, slot, 1))
    unit = state.units[slot]
    unit.id = head.next_id
    head.next_id += 1
    unit.type = unit_type
    unit.owner = owner
    unit.cell = cell
    unit.hp = state.types[unit_type].hp
    unit.doing = IDLE
    unit.alive = True
    update_senses(state, unit)
    put_on_board(state, slot)
    if owner != NOBODY:
        state.players[owner].units += 1
        toggle_idle(state, owner, slot)
    return slot


@inline
def release(state: State, unit: Record) -> None:
    """Give up the claim and the commitment of a pending action, leaving a wait."""
    if claims_cell(unit.doing):
        state.cells[unit.target].flags &= ~CLAIMED
    if unit.doing == PRODUCE:
        state.players[unit.owner].committed -= state.types[unit.detail].cost
    unit.doing = WAIT
    unit.target = unit.cell


@inline
def remove_unit(state: State, slot: int) -> None:
    unit = state.units[slot]
    started = unit.start
    unit.alive, unit.start = False, state.head.time
    state.head.dead += 1
    state.cells[unit.cell].flags = ground_under(unit)
    if unit.owner == NOBODY:
        return
    state.players[unit.owner].units -= 1
    if unit.doing == IDLE:
        toggle_idle(state, unit.owner, slot)
    elif (
        unit.doing == MOVE or started + duration(state, unit, pending_order(unit)) > state.head.time
    ):
        # Any other action that is due in this very tick is still carried out.
        release(state, unit)


@inline
def mark_board(state: State) -> None:
    """Derive the cells and the idle bits from the units. Both must be clear beforehand."""
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            put_on_board(state, slot)
            if claims_cell(unit.doing):
                state.cells[unit.target].flags = EMPTY | CLAIMED
            elif unit.doing == IDLE and unit.owner != NOBODY:
                toggle_idle(state, unit.owner, slot)


@inline
def wipe_board(state: State) -> None:
    """Undo `mark_board`, at a cost that follows the units and not the size of the map."""
    for slot in range(state.head.slots):
        unit = state.units[slot]
        state.cells[unit.target if claims_cell(unit.doing) else unit.cell].flags = EMPTY
        state.cells[unit.cell].flags = ground_under(unit)
    for word in range(idle_words(state)):
        state.idle[2 * word] = state.idle[2 * word + 1] = 0


@inline
def drop_dead(state: State) -> None:
    """Close the gaps in both lists. The living keep their order but change slots."""
    head, new_slot = state.head, state.scratch
    wipe_board(state)
    living = 0
    for slot in range(head.slots):
        new_slot[slot] = living if state.units[slot].alive else -1
        if state.units[slot].alive:
            state.units[living] = state.units[slot]
            living += 1
    kept = 0
    for index in range(head.pending):
        slot = new_slot[entry_slot(state.pending[index])]
        if slot >= 0:
            state.pending[kept] = pending_entry(entry_due(state.pending[index]), slot)
            kept += 1
    head.slots, head.dead, head.pending = living, 0, kept
    mark_board(state)
