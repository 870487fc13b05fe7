"""GIFs. Pillow writes them itself, so no codec is needed."""

import itertools
from collections.abc import Iterable

from PIL import Image

from microrts_env.formats.files import PathLike, replacing
from microrts_env.model.game import Game
from microrts_env.render.pixels import draw
from microrts_env.support.checks import instance, real, show

MAX_FRAMES = 3000
_LAST_FRAME_MILLIS = 2000


def save_gif(
    games: Iterable[Game], path: PathLike, fps: float = 15, viewer: int | None = None
) -> None:
    """A frame for each state. With a `viewer`, what that player sees under fog."""
    if not isinstance(games, Iterable):
        raise TypeError(f"a GIF is made of games, such as replay.frames(), not {show(games)}")
    millis = round(1000 / real("fps", fps, 0.1, 50))
    frames = [
        draw(instance("a frame", game, Game), viewer).quantize(64, Image.Quantize.FASTOCTREE)
        for game in itertools.islice(games, MAX_FRAMES + 1)
    ]
    if not 0 < len(frames) <= MAX_FRAMES:
        raise ValueError(f"a GIF takes from 1 to {MAX_FRAMES} frames")
    durations = [millis] * (len(frames) - 1) + [_LAST_FRAME_MILLIS]
    with replacing(path) as temporary:
        first, *rest = frames
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
