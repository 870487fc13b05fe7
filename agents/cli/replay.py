"""`microrts replay`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from agents.cli import output
from microrts_env import Replay, save_gif
from microrts_env.formats.files import replacing, suffix_of
from microrts_env.render.pixels import MAX_FRAMES, draw
from microrts_env.render.replay_page import save_page
from microrts_env.support.checks import player_index

_EVERY = 5
_SUFFIXES = (".html", ".gif", ".png", ".replay", ".zip", ".xml", ".json")


def replay(
    path: Annotated[Path, typer.Argument(help="One of our replays, or a trace of the Java game.")],
    save: Annotated[
        Path | None,
        typer.Option(
            help="Write a page (.html), a .gif, a .replay, a trace (.zip, .xml), or one cycle "
            "(.png, .json)."
        ),
    ] = None,
    at: Annotated[
        int | None, typer.Option(help="Print or save this cycle; -1 is the last.")
    ] = None,
    every: Annotated[int, typer.Option(help="Cycles between the frames of a GIF.")] = _EVERY,
    viewer: Annotated[
        int | None, typer.Option(help="Show what this player sees under fog.")
    ] = None,
    rules: Annotated[
        str | None,
        typer.Option(help="For a trace without a unit table: 1 (default), 2, 3, or a file."),
    ] = None,
) -> None:
    """Watch a recorded game in a window, print it, or convert it."""
    recording, viewer = Replay.load(path, rules), None if viewer is None else player_index(viewer)
    game = recording.at(recording.end_time if at is None or at == -1 else at)
    known = game if viewer is None else game.view(viewer)
    if save is None:
        if at is None:
            from microrts_env.render.window import Playback

            Playback(recording, viewer).run()
        else:
            output.say(f"{' against '.join(recording.players)}\n{known}")
        return
    suffix = suffix_of(save, _SUFFIXES)
    if at is not None and suffix not in (".png", ".json"):
        raise ValueError(f"a {suffix} file holds the whole game; --at is for .png and .json")
    if viewer is not None and suffix not in (".html", ".gif", ".png", ".json"):
        raise ValueError(
            f"a {suffix} file hides nothing; --viewer is for .html, .gif, .png and .json"
        )
    if every != _EVERY and suffix != ".gif":
        warnings.warn(f"--every is for a .gif, and has no effect on a {suffix} file", stacklevel=1)
    if suffix == ".html":
        save_page(recording, save, viewer)
    elif suffix == ".gif":
        if (recording.end_time - recording.start_time) >= max(every, 1) * (MAX_FRAMES - 1):
            raise ValueError(f"that makes more than {MAX_FRAMES} frames; raise --every")
        save_gif(recording.frames(every), save, viewer=viewer)
    elif suffix == ".png":
        with replacing(save) as temporary:
            draw(game, viewer).save(temporary, "PNG")
    elif suffix == ".json":
        known.save(save)
    else:
        (recording if suffix == ".replay" else recording.to_trace()).save(save)
    output.say(f"wrote {save}")
