"""The scripts' turns, and playouts made of them."""

from agents.scripts.combat import FIGHT_STEPS, Sighting, campaign, look_around, no_order, react
from agents.scripts.economy import assign_staff, train, work
from agents.scripts.memory import Guide, spots_of
from agents.scripts.survey import survey
from agents.scripts.worth import appraise
from microrts_env.engine.dice import roll, uniform
from microrts_env.engine.jit import inline, routine
from microrts_env.engine.orders import begin, issue
from microrts_env.engine.playout import draw_biased
from microrts_env.engine.state import ATTACK, CLAIMED, IDLE, PRODUCE, Order, State
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import claims_cell, has_idle, is_over, next_idle

_STAGES = 4
MAX_WORK = 20_000
"""A playout stops after so many orders, which keeps it to a few milliseconds on any map."""


@routine
def take_turns(state: State, guide: Guide, first: int, last: int) -> None:
    """Issue the scripts' orders for the players from `first` to `last`."""
    survey(state, guide)
    guide.head.work += state.head.slots >> 5
    for player in range(first, last + 1):
        slot = next_idle(state, player, -1)
        while slot >= 0:
            order = _choose(state, guide, slot)
            if claims_cell(order.kind) and state.cells[order.target].flags & CLAIMED:
                issue(state, player, slot, order)
            else:
                begin(state, slot, order)
            guide.head.work += 1 + (state.head.slots >> 6)
            slot = next_idle(state, player, slot)


@inline
def _choose(state: State, guide: Guide, slot: int) -> Order:
    unit = state.units[slot]
    abilities, side = state.types[unit.type], guide.sides[unit.owner]
    seen = look_around(state, guide, unit)
    if (
        side.noise > 0
        and seen.gap <= abilities.range + FIGHT_STEPS
        and uniform(state.dice) < side.noise
    ):
        order = draw_biased(state, unit, unit.owner, 0, roll(state.dice))
        if order.kind != PRODUCE:
            return order
    order = react(state, guide, unit, seen) if abilities.can_attack else no_order()
    if order.kind != IDLE:
        return order
    is_worker = unit.type == guide.head.worker
    if (is_worker or not abilities.can_move) and not side.is_staffed:
        assign_staff(state, guide, unit.owner)
    if not abilities.can_move:
        foe_cell = spots_of(guide, 1 - unit.owner)[seen.foe].cell if seen.foe >= 0 else unit.cell
        return train(state, guide, unit, foe_cell)
    if is_worker and not _is_threatened(state, guide, unit.owner, seen):
        order = work(state, guide, slot, seen.gap)
    return order if order.kind != IDLE else campaign(state, guide, unit, seen)


@inline
def _is_threatened(state: State, guide: Guide, player: int, seen: Sighting) -> bool:
    if seen.foe < 0:
        return False
    enemy = state.units[spots_of(guide, 1 - player)[seen.foe].slot]
    reach = state.types[enemy.type].range
    is_raiding = enemy.doing == ATTACK and enemy.start < state.head.time
    return reach > 0 and seen.gap <= reach + (FIGHT_STEPS + 1 if is_raiding else 1)


@routine
def play_out(state: State, guide: Guide, player: int, cycles: int) -> float:
    """The player's mean worth at a few even stages, which is steadier than that at the end."""
    begun, enough, total = state.head.time, guide.head.work + MAX_WORK, 0.0
    for stage in range(1, _STAGES + 1):
        limit = begun + cycles * stage // _STAGES
        while state.head.time < limit and not is_over(state) and guide.head.work < enough:
            if has_idle(state, 0) or has_idle(state, 1):
                take_turns(state, guide, 0, 1)
            next_event(state, limit)
        total += stage * appraise(state, player)
    return total / (_STAGES * (_STAGES + 1) // 2)
