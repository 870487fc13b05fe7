"""The rows of all idle units. An env calls this by address, so other layouts never compile it."""

from microrts_env.encoding.egocentric.frames import frame_and_wait
from microrts_env.encoding.egocentric.request import open_request
from microrts_env.encoding.egocentric.rows import write_row
from microrts_env.encoding.egocentric.scene import open_scene
from microrts_env.encoding.egocentric.totals import prepare_scene
from microrts_env.encoding.spec import open_spec
from microrts_env.engine.state import open_state
from microrts_env.engine.units import is_over, next_idle
from microrts_env.native.callbacks import Callback
from microrts_env.native.span import Span, copy, cut


@Callback
def write_rows(game: Span, encoding: Span, buffer: Span) -> None:
    """Without an idle unit, there is one row, with only the game's totals."""
    state, spec = open_state(game), open_spec(encoding)
    request, features = open_request(state, spec, buffer), spec.head.features
    scene, player = open_scene(state, request.scene), request.head.player
    prepare_scene(state, scene, player)
    copy(request.rows, cut(scene.totals, 0, features))
    slot, rank = -1 if is_over(state) else next_idle(state, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        frame, wait = frame_and_wait(state, spec, state.units[slot])
        write_row(state, scene, slot, frame, wait, cut(request.rows, rank * features, features))
        slot, rank = next_idle(state, player, slot), rank + 1
    request.head.rows = max(rank, 1)
