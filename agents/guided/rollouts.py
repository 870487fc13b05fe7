"""Playouts of the script."""

from agents.guided.material import evaluate_material
from microrts_env.bots.tactician.decisions import take_turns
from microrts_env.bots.tactician.script import Script
from microrts_env.engine.state import State
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import has_idle, is_over
from microrts_env.native.jit import routine

_STAGES = 4
MAX_WORK = 20_000
"""A playout stops after so many orders, which keeps it to a few milliseconds on any map."""


@routine
def play_out(state: State, script: Script, player: int, cycles: int) -> float:
    """The player's mean worth at a few even stages, which is steadier than that at the end."""
    begun, enough, total = state.head.time, script.head.work + MAX_WORK, 0.0
    for stage in range(1, _STAGES + 1):
        limit = begun + cycles * stage // _STAGES
        while state.head.time < limit and not is_over(state) and script.head.work < enough:
            if has_idle(state, 0) or has_idle(state, 1):
                take_turns(state, script, 0, 1)
            next_event(state, limit)
        total += stage * evaluate_material(state, player)
    return total / (_STAGES * (_STAGES + 1) // 2)
