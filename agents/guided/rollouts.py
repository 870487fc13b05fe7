"""Playouts of the script."""

from agents.guided.material import evaluate_material
from microrts_env.bots.tactician.census import forget_census
from microrts_env.bots.tactician.decisions import play_both_sides
from microrts_env.bots.tactician.workspace import Workspace
from microrts_env.engine.state import State
from microrts_env.native.jit import routine

_STAGES = 4
MAX_WORK = 20_000
"""A playout stops after so many orders, which keeps it to a few milliseconds on any map."""


@routine
def play_out(state: State, script: Workspace, player: int, cycles: int) -> float:
    """The player's mean worth at a few even stages, which is steadier than that at the end."""
    begun, enough, total = state.head.time, script.head.work + MAX_WORK, 0.0
    forget_census(script)
    for stage in range(1, _STAGES + 1):
        play_both_sides(state, script, begun + cycles * stage // _STAGES, enough)
        total += stage * evaluate_material(state, player)
    return total / (_STAGES * (_STAGES + 1) // 2)
