"""What a notebook shows for a game, a replay and a table of results."""

import html
import io
from collections.abc import Iterable

from microrts_env.formats.replays import Replay
from microrts_env.model.game import Game
from microrts_env.render.pixels import draw
from microrts_env.render.replay_page import replay_page


def board_png(game: Game) -> bytes:
    data = io.BytesIO()
    draw(game).save(data, "PNG")
    return data.getvalue()


def replay_frame(replay: Replay) -> str:
    """The replay's page in a sandboxed frame, which shares nothing with its neighbours."""
    return (
        '<iframe title="A microRTS replay" sandbox="allow-scripts" width="100%" height="720" '
        f'style="border: 0; border-radius: 12px" srcdoc="{html.escape(replay_page(replay))}">'
        "</iframe>"
    )


def html_table(caption: str, columns: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """A table with no style of its own, so that it takes the notebook's theme."""

    def cells(tag: str, values: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_escaped(value)}</{tag}>" for value in values) + "</tr>"

    return (
        '<table class="tex2jax_ignore mathjax_ignore">'  # or a name between dollars is a formula
        f"<caption>{_escaped(caption)}</caption><thead>{cells('th', columns)}</thead>"
        f"<tbody>{''.join(cells('td', row) for row in rows)}</tbody></table>"
    )


def _escaped(value: object) -> str:
    return html.escape(str(value))
