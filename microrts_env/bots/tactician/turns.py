"""The script's turns, for the bot and for playouts. Both call one compiled copy, by its address."""

from microrts_env.bots.tactician.census import forget_census
from microrts_env.bots.tactician.combat import wait_until
from microrts_env.bots.tactician.decisions import take_turns
from microrts_env.bots.tactician.roles import roles
from microrts_env.bots.tactician.script import SCRIPT, Script, blank_script, open_script
from microrts_env.engine.options import is_blocked, read_order, wait_order, write_order
from microrts_env.engine.snapshot import restore_snapshot, save_snapshot
from microrts_env.engine.state import NOBODY, WAIT, State, open_state
from microrts_env.engine.tick import jump, needs_orders
from microrts_env.engine.units import is_over, next_idle, pending_order
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import Callback, call
from microrts_env.native.jit import inline
from microrts_env.native.span import Span


def script_buffer(
    rules: Rules, width: int, height: int, max_cycles: int, max_rows: int = 2**31
) -> Buffer:
    buffer = blank_script(roles(rules), width, height, max_cycles, max_rows)
    records(buffer, 0, SCRIPT)["run"] = run.address
    return buffer


@inline
def note_orders(state: State, script: Script, player: int) -> None:
    """Write the script's order for each idle unit to its slot. Only the game's rng changes."""
    script.head.noted_player = player
    call(script.head.run, (state.buffer, script.buffer))


@inline
def play_script(state: State, script: Script, until: int, most_work: int) -> None:
    """Play both sides. In another game than the last call left, first call `forget_census`."""
    script.head.noted_player, script.head.until, script.head.most_work = NOBODY, until, most_work
    call(script.head.run, (state.buffer, script.buffer))


@Callback
def run(game: Span, buffer: Span) -> None:
    state = open_state(game)
    script = open_script(state, buffer)
    head = script.head
    if head.noted_player != NOBODY:
        _note_orders(state, script, head.noted_player)
        return
    while state.head.time < head.until and not is_over(state) and head.work < head.most_work:
        if needs_orders(state):
            take_turns(state, script, 0, 1)
        jump(state, head.until)


@inline
def _note_orders(state: State, script: Script, player: int) -> None:
    forget_census(script)
    save_snapshot(state, script.snapshot)
    take_turns(state, script, player, player)
    for slot in range(state.head.slots):
        order = pending_order(state.units[slot])
        if order.kind == WAIT:
            order = wait_until(state, state.units[slot], state.head.time + order.detail)
        write_order(script.slots[slot], slot, order)
    restore_snapshot(state, script.snapshot)
    slot = next_idle(state, player, -1)
    while slot >= 0:
        noted = script.slots[slot]
        if is_blocked(state, player, read_order(noted), 0):  # by a claim that it did not see
            write_order(noted, slot, wait_order(state.units[slot], 1))
        slot = next_idle(state, player, slot)
