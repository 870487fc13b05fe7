"""The rows of all idle units."""

from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.egocentric.rows import write_row
from microrts_env.encoding.egocentric.scene import open_scene
from microrts_env.encoding.egocentric.totals import prepare_scene
from microrts_env.encoding.spec import Spec
from microrts_env.engine.state import State
from microrts_env.engine.units import count_idle, is_over, next_idle
from microrts_env.native.jit import inline
from microrts_env.native.span import Span, clear, copy, cut


@inline
def write_rows(state: State, spec: Spec, player: int, buffer: Span, out: Span) -> int:
    """Return how many got no row. Without an idle unit, one row has only the game's totals."""
    scene, features = open_scene(state, buffer), spec.head.features
    prepare_scene(state, scene, player)
    copy(out, cut(scene.totals, 0, features))
    slot, rank = -1 if is_over(state) else next_idle(state, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        frame, wait = frame_and_wait(state, spec, state.units[slot])
        write_row(state, scene, slot, frame, wait, cut(out, rank * features, features))
        slot, rank = next_idle(state, player, slot), rank + 1
    used = max(rank, 1) * features
    clear(cut(out, used, len(out) - used))
    return max(count_idle(state, player) - spec.head.actors, 0)
