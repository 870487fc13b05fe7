"""The rush bots' table of jobs, and who is given which.

The Java game consults its bots in every cycle. Here a turn may be skipped whenever no action has
completed and no unit is idle, because `catch_up` has the same effect as the skipped turns.
"""

from microrts_env.bots.rush.rush_state import RushState
from microrts_env.engine.paths import enemy_flag, nearest, stockpile_flag
from microrts_env.engine.state import (
    EMPTY,
    IDLE,
    MINE,
    OCCUPIED,
    State,
    cell_at,
    is_on_map,
    position,
)
from microrts_env.native.jit import Record, inline, routine

# Workers get their jobs anew in every turn, so HUNT and GATHER look for their target only when
# the worker is idle. A soldier's CHASE has to remember its target, whose death ends the job.
TRAIN, CHASE, HUNT, GATHER, BUILD = range(5)
NO_SITE = 0  # a cell of the border


@inline
def catch_up(state: State, rush: RushState) -> None:
    """Drop the jobs of the dead, and whatever the turns since the last one would have dropped."""
    memory = rush.memory
    skipped = state.head.time > rush.last_time + 1
    for slot in range(state.head.slots):
        rush.job_of[slot] = -1
    kept = 0
    for index in range(memory.jobs if skipped else memory.jobs - memory.provisional):
        job = rush.jobs[index]
        job.slot = _slot_of(state, job.unit_id, job.slot)
        if job.kind == CHASE:
            job.target = _slot_of(state, job.target_id, job.target)
        elif job.kind == TRAIN:
            job.type = -1  # it has had its turn
        if _is_alive(state, job.slot) and not (skipped and _was_finished(state, job)):
            kept = keep_job(rush, index, kept)
    memory.jobs, memory.provisional = kept, 0


@inline
def _slot_of(state: State, unit_id: int, hint: int) -> int:
    """The slot of a unit, living or dead, or -1."""
    if 0 <= hint < state.head.slots and state.units[hint].id == unit_id:
        return hint
    for slot in range(state.head.slots):
        if state.units[slot].id == unit_id:
            return slot
    return -1


@inline
def _is_alive(state: State, slot: int) -> bool:
    return slot >= 0 and state.units[slot].alive != 0


@inline
def _was_finished(state: State, job: Record) -> bool:
    """Whether the job was finished before this cycle."""
    if job.kind == CHASE and not _is_alive(state, job.target):
        return job.target < 0 or state.units[job.target].start < state.head.time
    return job.kind == TRAIN


@inline
def is_finished(state: State, job: Record) -> bool:
    if job.kind == CHASE:
        return not _is_alive(state, job.target)
    if job.kind == BUILD:
        return state.cells[job.target].flags & OCCUPIED != 0
    return job.kind == TRAIN and job.type < 0


@inline
def keep_job(rush: RushState, index: int, kept: int) -> int:
    """Move a job up to follow the `kept` jobs before it, and return their new number."""
    rush.job_of[rush.jobs[index].slot] = kept
    if kept != index:
        rush.jobs[kept] = rush.jobs[index]
    return kept + 1


@inline
def assign_idle_units(state: State, rush: RushState, player: int) -> None:
    """Give jobs to the idle bases, then the barracks, and then the soldiers."""
    head = rush.head
    if head.soldier < 0 or not _owns(state, player, head.worker):
        _train_in(state, rush, player, head.base, head.worker)
    _train_in(state, rush, player, head.barracks, head.soldier)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        abilities = state.types[unit.type]
        is_soldier = abilities.can_attack and not abilities.can_harvest
        if is_soldier and unit.owner == player and unit.doing == IDLE and unit.alive:
            enemy = nearest(state, unit.cell, enemy_flag(player))
            _give(state, rush, slot, CHASE if enemy >= 0 else HUNT, 0, enemy)


@inline
def _train_in(state: State, rush: RushState, player: int, building: int, product: int) -> None:
    """Have each idle building of this type train the product, if the bank covers one."""
    if _covers(state, state.players[player].bank, product):
        for slot in range(state.head.slots):
            unit = state.units[slot]
            if unit.type == building and unit.owner == player and unit.doing == IDLE and unit.alive:
                _give(state, rush, slot, TRAIN, product, 0)


@routine
def assign_workers(state: State, rush: RushState, player: int) -> None:
    """Give every worker a job: the first ones build, the next gather, and the rest attack."""
    head, pool = rush.head, rush.near
    count = present = 0
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.alive:
            present |= state.cells[unit.cell].flags
            if unit.owner == player and state.types[unit.type].can_harvest:
                pool[count] = slot
                count += 1

    first, bank, picked = 0, state.players[player].bank, NO_SITE
    for index in range(1 if head.soldier < 0 else 2):
        building = head.barracks if index else head.base
        if first < count and _covers(state, bank, building) and not _owns(state, player, building):
            picked = _assign_builder(state, rush, pool[first], building, picked)
            bank -= state.types[building].cost
            first += 1

    others = min(first + 1, count) if head.soldier < 0 else count
    for index in range(first, others):
        if _can_gather(state.units[pool[index]], present):
            _give(state, rush, pool[index], GATHER, 0, 0)
    for index in range(others, count):
        _give(state, rush, pool[index], HUNT, 0, 0)
    for index in range(first, others):
        if not _can_gather(state.units[pool[index]], present):
            _give(state, rush, pool[index], HUNT, 0, 0)


@inline
def _can_gather(unit: Record, present: int) -> bool:
    """Whether the worker has a base and something to bring. `present` has all units' flags."""
    has_base = present & stockpile_flag(unit.owner) != 0
    return has_base and (unit.resources > 0 or present & MINE != 0)


@routine
def _assign_builder(state: State, rush: RushState, slot: int, building: int, taken: int) -> int:
    """Have the worker build, unless it does already. Return the site if one had to be picked."""
    if rush.job_of[slot] >= 0:
        job = rush.jobs[rush.job_of[slot]]
        if job.kind == BUILD and job.type == building and job.target != NO_SITE:
            return NO_SITE
    site = _find_site(state, state.units[slot].cell, taken)
    _give(state, rush, slot, BUILD, building, site)
    return site


@inline
def _find_site(state: State, cell: int, taken: int) -> int:
    """The first empty cell on growing square rings: top, right, bottom, left."""
    width, height = state.setup.width, state.setup.height
    centre_x, centre_y = position(state, cell)
    for radius in range(1, max(width, height)):
        for side in range(4):
            across = radius if side == 1 or side == 2 else -radius
            for along in range(-radius, radius + 1):
                x = centre_x + (across if side & 1 else along)
                y = centre_y + (along if side & 1 else across)
                if is_on_map(state, x, y):
                    site = cell_at(state, x, y)
                    if state.cells[site].flags & EMPTY and site != taken:
                        return site
    return NO_SITE


@inline
def _give(state: State, rush: RushState, slot: int, kind: int, unit_type: int, target: int) -> None:
    """Replace the unit's job in its place, or add one at the end."""
    if rush.job_of[slot] < 0:
        rush.job_of[slot] = rush.memory.jobs
        rush.memory.jobs += 1
    job = rush.jobs[rush.job_of[slot]]
    job.unit_id, job.slot = state.units[slot].id, slot
    job.kind, job.type, job.target = kind, unit_type, target
    if kind == CHASE:
        job.target_id = state.units[target].id


@inline
def _owns(state: State, player: int, unit_type: int) -> bool:
    for slot in range(state.head.slots):
        unit = state.units[slot]
        if unit.type == unit_type and unit.owner == player and unit.alive:
            return True
    return False


@inline
def _covers(state: State, bank: int, unit_type: int) -> bool:
    """Whether the table has such a type, and the bank covers its cost."""
    return unit_type >= 0 and bank >= state.types[unit_type].cost
