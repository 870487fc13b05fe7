"""A replay as one page, which needs no network and no server."""

import base64
import html
import json
import zlib

from microrts_env.formats.files import PathLike, write_text
from microrts_env.formats.replays import Replay
from microrts_env.render.bundling import bundle
from microrts_env.render.timeline import recording_fields
from microrts_env.support.checks import instance, player_index


def save_page(replay: Replay, path: PathLike, viewer: int | None = None) -> None:
    """Write the page. With a `viewer` it opens in that player's fog, but holds the whole game."""
    write_text(path, replay_page(replay, viewer))


def replay_page(replay: Replay, viewer: int | None = None) -> str:
    viewer = None if viewer is None else player_index(viewer)
    fields = recording_fields(instance("replay", replay, Replay)) | {"viewer": viewer}
    packed = zlib.compress(json.dumps(fields, separators=(",", ":")).encode())
    return bundle("replay", data=base64.b64encode(packed).decode())


def replay_frame(replay: Replay) -> str:
    """For a notebook. A sandboxed frame shares no names, styles or keys with its neighbours."""
    return (
        '<iframe title="A microRTS replay" sandbox="allow-scripts" width="100%" height="660" '
        f'style="border: 0; border-radius: 12px" srcdoc="{html.escape(replay_page(replay))}">'
        "</iframe>"
    )
