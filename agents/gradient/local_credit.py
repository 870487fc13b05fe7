"""Local credit: a playout's gains and losses, shared out among the units that were near them.

The evaluation is a function of sums over units. So a playout changes it, to first order, by a term
for each unit, and most of those terms are noise to any one unit's choice. Each unit of the root has
an account for its term, which the units that it makes share.
"""

import math
from typing import NamedTuple

import numpy as np

from microrts_env import Game
from microrts_env.engine.evaluation import BANKED, INVESTED, worth_of_sides, worth_of_unit
from microrts_env.engine.state import ATTACK, DELIVER, PRODUCE, Order, State, position
from microrts_env.engine.units import duration
from microrts_env.native.bits import select
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, cut, view, words

_HEAD = record(
    patience="f8",  # the playouts, for each unit, after which the reward counts for half
    fading="f8",  # the log of what a cycle leaves of a loss
    distances="i8",  # how many there are on the map
    cells="i8",
    units="i8",  # of the root
    root_time="i8",
    receivers="i8",
)
_ACCOUNT = record(
    worth="f8",  # these four are of the root
    slope="f8",  # of the evaluation, by the unit's worth
    x="i4",
    y="i4",
    change="f8",  # of its worth in this playout, with what it delivered and made
    attacker="i4",  # the latest, or -1
    attacked_at="i4",
)
_RECEIVER = record(credit="f8", id="i8", x="i4", y="i4")
"""A unit that learns from its credit."""
_HEAD_WORDS, _ACCOUNT_WORDS, _RECEIVER_WORDS = words(_HEAD), words(_ACCOUNT), words(_RECEIVER)
_ACCOUNT_BITS = 20  # of an id; above them, a newborn unit has its cycle of birth


class Ledger(NamedTuple):
    head: Record
    nearness: Span  # by distance, the share of a change that a unit is credited with
    makers: Span  # by cell, the account of the unit that last produced there
    accounts: Span  # by slot at the root; the one after those is for units without one
    receivers: Span  # room for them


def new_ledger(
    game: Game, capacity: int, patience: float, falloff: float, half_life: float
) -> Buffer:
    """For games of this size, which have `capacity` slots."""
    distances, cells = game.width + game.height, (game.width + 2) * (game.height + 2)
    size = _HEAD_WORDS + distances + cells + (capacity + 1) * (_ACCOUNT_WORDS + _RECEIVER_WORDS)
    buffer, fading = np.zeros(size, np.int64), math.log(0.5) / half_life
    head = records(buffer, 0, _HEAD)
    head[["patience", "fading", "distances", "cells"]] = patience, fading, distances, cells
    buffer[_HEAD_WORDS:][:distances].view(np.float64)[:] = falloff ** np.arange(distances)
    return buffer


@inline
def open_ledger(buffer: Span) -> Ledger:
    head = view(buffer, 0, 1, _HEAD)[0]
    at = _HEAD_WORDS + head.distances + head.cells
    count = (len(buffer) - at) // (_ACCOUNT_WORDS + _RECEIVER_WORDS)
    return Ledger(
        head,
        view(buffer, _HEAD_WORDS, head.distances, np.float64),
        cut(buffer, _HEAD_WORDS + head.distances, head.cells),
        view(buffer, at, count, _ACCOUNT),
        view(buffer, at + count * _ACCOUNT_WORDS, count, _RECEIVER),
    )


@inline
def _receivers_of(ledger: Ledger) -> Span:
    return cut(ledger.receivers, 0, ledger.head.receivers)


@inline
def add_receiver(ledger: Ledger, unit_id: int) -> None:
    receiver, account = ledger.receivers[ledger.head.receivers], ledger.accounts[unit_id]
    receiver.id, receiver.x, receiver.y = unit_id, account.x, account.y
    ledger.head.receivers += 1


@routine
def open_accounts(state: State, ledger: Ledger, player: int, form: int) -> None:
    """Make this state the root. Its units get their slots as ids, since slots may change."""
    own, other = worth_of_sides(state, player, form)
    scale = 2 / max(own + other, 1.0) ** 2
    ledger.head.units = state.head.next_id = state.head.slots
    ledger.head.root_time, ledger.head.receivers = state.head.time, 0
    for slot in range(state.head.slots):
        unit, account = state.units[slot], ledger.accounts[slot]
        unit.id = slot
        account.worth = worth_of_unit(state, unit, form)
        account.slope = scale * (other if unit.owner == player else -own)
        account.x, account.y = position(state, unit.cell)
        if unit.doing == PRODUCE:
            ledger.makers[unit.target] = slot
        _clear(ledger, account)


@inline
def _clear(ledger: Ledger, account: Record) -> None:
    account.change, account.attacker, account.attacked_at = 0.0, -1, ledger.head.root_time


@inline
def _account_number(ledger: Ledger, unit: Record) -> int:
    return min(unit.id & (1 << _ACCOUNT_BITS) - 1, ledger.head.units)


@inline
def _account_of(ledger: Ledger, unit: Record) -> Record:
    return ledger.accounts[_account_number(ledger, unit)]


@inline
def book_if_newborn(state: State, ledger: Ledger, unit: Record, form: int) -> None:
    """Call it before each order. A new unit gets an id that names its maker's account."""
    if ledger.head.units <= unit.id < 1 << _ACCOUNT_BITS:
        unit.id = state.head.time << _ACCOUNT_BITS | ledger.makers[unit.cell]
        _account_of(ledger, unit).change -= worth_of_unit(state, unit, form)


@inline
def book_order(state: State, ledger: Ledger, unit: Record, order: Order, limit: int) -> None:
    """Note what the end of the playout will not show: who attacked whom, delivered and produced."""
    if order.kind == ATTACK:
        victim = _account_of(ledger, state.units[state.cells[order.target].slot])
        victim.attacker, victim.attacked_at = _account_number(ledger, unit), state.head.time
        return
    if order.kind == PRODUCE:
        ledger.makers[order.target] = _account_number(ledger, unit)
    if state.head.time + duration(state, unit, order) <= limit:
        if order.kind == DELIVER:
            _account_of(ledger, unit).change += BANKED * unit.resources
        elif order.kind == PRODUCE:
            _account_of(ledger, unit).change += (INVESTED - BANKED) * state.types[order.detail].cost


@inline
def share_credit(state: State, ledger: Ledger, form: int, reward: float, samples: int) -> None:
    """At the end of a playout, set each receiver's credit, and clear the accounts.

    A unit gets all of its own change and of its victims', and of the others' a share that falls
    with their distance at the root. A loss counts less the later it came. That has less noise than
    the reward, but is biased, so the reward takes over as the `samples` grow.
    """
    head, receivers = ledger.head, _receivers_of(ledger)
    for slot in range(state.head.slots):
        unit = state.units[slot]
        _account_of(ledger, unit).change += worth_of_unit(state, unit, form)
    patience = head.patience * head.units
    local = patience / (patience + samples + 1)
    for number in range(len(receivers)):
        receivers[number].credit = (1 - local) * reward
    for index in range(head.units):
        account = ledger.accounts[index]
        change = account.change - account.worth
        if change < 0:
            change *= math.exp(head.fading * (account.attacked_at - head.root_time))
        if change != 0:
            _spread(ledger, account, local * change * account.slope)
        _clear(ledger, account)


@inline
def _spread(ledger: Ledger, account: Record, amount: float) -> None:
    receivers, x, y, attacker = _receivers_of(ledger), account.x, account.y, account.attacker
    for number in range(len(receivers)):
        receiver = receivers[number]
        distance = abs(receiver.x - x) + abs(receiver.y - y)
        receiver.credit += amount * ledger.nearness[select(receiver.id == attacker, 0, distance)]
