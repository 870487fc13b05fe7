"""Games as pictures and GIFs. Pillow draws and writes them, so no display or codec is needed."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from microrts_env.formats.files import PathLike, replacing
from microrts_env.model.action import ActionKind, target_of
from microrts_env.model.game import Game
from microrts_env.model.rules import UnitType
from microrts_env.model.unit import Unit
from microrts_env.support.checks import instance, real, show

Colour = tuple[int, int, int]
BACKGROUND, GROUND, LINE, WALL = (22, 26, 33), (38, 44, 54), (48, 55, 67), (104, 113, 128)
TEXT, DARK, GOLD, HEALTH = (232, 236, 242), (16, 19, 24), (246, 200, 82), (120, 220, 130)
OWNERS: dict[int, Colour] = {0: (84, 160, 255), 1: (255, 116, 92), -1: (64, 186, 132)}
_FOG = (8, 9, 12, 170)
_BAR = 32  # the height of the banks and the clock
_SIDE, _LARGEST_CELL, _SMALLEST_CELL = 640, 48, 4
_MIN_WIDTH = 256
_SUPERSAMPLING = 4
_CELL_FOR_MARKS, _CELL_FOR_LETTERS, _CELL_FOR_LOADS = 10, 16, 32
"""The smallest cells, in pixels, that have room for each."""
MAX_FRAMES = 3000
_LAST_FRAME_MILLIS = 2000


def draw(
    game: Game, viewer: int | None = None, canvas: tuple[int, int] | None = None
) -> Image.Image:
    """The game's picture, or a `viewer`'s under fog. `canvas` pads it to a size in cells."""
    columns, rows = canvas or (game.width, game.height)
    cell = max(min(_SIDE // max(columns, rows), _LARGEST_CELL), _SMALLEST_CELL) // 2 * 2
    board = _terrain(game.map.walls, game.width, game.height, cell).copy()
    pen = ImageDraw.Draw(board, "RGBA")
    if viewer is not None:
        for y, x in np.argwhere(~game.visible(viewer)).tolist():
            pen.rectangle(_cell_box(x, y, cell), _FOG)
        game = game.view(viewer)
    for unit in game.units:
        sprite = _sprite(game.rules.unit_type(unit.type), unit.owner, cell)
        board.paste(sprite, (unit.x * cell, unit.y * cell), sprite)
    if cell >= _CELL_FOR_MARKS:
        for unit in game.units:
            _draw_action(board, pen, game, unit, cell)
        for unit in game.units:
            _draw_figures(pen, unit, game.rules.unit_type(unit.type), cell)
    picture = Image.new("RGB", (max(columns * cell, _MIN_WIDTH), rows * cell + _BAR), BACKGROUND)
    picture.paste(board, ((picture.width - columns * cell) // 2, _BAR))
    _draw_bar(ImageDraw.Draw(picture), game, picture.width)
    return picture


def draw_array(
    game: Game, viewer: int | None = None, canvas: tuple[int, int] | None = None
) -> NDArray[np.uint8]:
    return np.array(draw(game, viewer, canvas))


def save_gif(
    games: Iterable[Game], path: PathLike, fps: float = 15, viewer: int | None = None
) -> None:
    """Write a GIF with a frame for each game. With a `viewer`, as that player sees them."""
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


# How a unit type looks, here and in the pages


def shape_of(kind: UnitType) -> str:
    """A type's shape, by what it can do, so that users' own types get one too."""
    if kind.is_resource:
        return "hexagon"
    if kind.is_stockpile:
        return "square"
    if not kind.can_move:
        return "house"
    if kind.can_harvest:
        return "disc"
    if kind.attack_range > 1:
        return "triangle"
    return "diamond" if kind.move_time < 10 else "octagon"


def letter_of(kind: UnitType) -> str:
    return "K" if kind.name == "Barracks" else kind.name[0].upper()


# The parts of a picture


@functools.lru_cache(maxsize=8)
def _terrain(walls: frozenset[tuple[int, int]], width: int, height: int, cell: int) -> Image.Image:
    image = Image.new("RGB", (width * cell, height * cell), GROUND)
    pen = ImageDraw.Draw(image)
    if cell >= _CELL_FOR_MARKS:
        for at in range(0, max(image.size), cell):
            pen.line((at, 0, at, image.height), LINE)
            pen.line((0, at, image.width, at), LINE)
    for x, y in walls:
        pen.rectangle(_cell_box(x, y, cell), WALL)
    return image


@functools.lru_cache(maxsize=256)
def _sprite(kind: UnitType, owner: int, cell: int) -> Image.Image:
    size, colour = cell * _SUPERSAMPLING, OWNERS[owner]
    image = Image.new("RGBA", (size, size), (*colour, 0))
    pen, middle = ImageDraw.Draw(image), size / 2

    def box(radius: float) -> tuple[float, ...]:
        low, high = middle - radius * size, middle + radius * size
        return low, low, high, high

    if (shape := shape_of(kind)) == "hexagon":
        pen.regular_polygon((middle, middle, 0.44 * size), 6, fill=colour)
    elif shape == "square":
        pen.rounded_rectangle(box(0.42), size * 0.1, colour)
    elif shape == "house":
        house = ((0.12, 0.88), (0.12, 0.38), (0.5, 0.08), (0.88, 0.38), (0.88, 0.88))
        pen.polygon([(x * size, y * size) for x, y in house], colour)
    elif shape == "disc":
        pen.ellipse(box(0.27), colour)
    elif shape == "triangle":
        pen.regular_polygon((middle, middle * 1.16, 0.46 * size), 3, fill=colour)
    elif shape == "diamond":
        pen.regular_polygon((middle, middle, 0.42 * size), 4, rotation=45, fill=colour)
    else:
        pen.regular_polygon((middle, middle, 0.42 * size), 8, fill=colour)
    if cell >= _CELL_FOR_LETTERS and not kind.is_resource:
        letter = letter_of(kind)
        pen.text(
            (middle, middle * 1.06), letter, DARK, _font(int(size * 0.36)), "mm", stroke_width=2
        )
    return image.resize((cell, cell), Image.Resampling.LANCZOS)


def _draw_action(board: Image.Image, pen: Any, game: Game, unit: Unit, cell: int) -> None:
    if unit.action is None or unit.action.kind == ActionKind.WAIT:
        return
    x, y = target_of(unit.action, unit.x, unit.y)
    if unit.action.unit_type is not None:
        made = game.rules.unit_type(unit.action.unit_type)
        sprite = _sprite(made, unit.owner, cell)
        board.paste(sprite, (x * cell, y * cell), sprite.getchannel("A").point(lambda a: a // 4))
        share = min((game.time - (unit.started or 0)) / max(made.produce_time, 1), 1)
        _draw_meter(pen, x, y + 0.84, share, OWNERS[unit.owner], cell)
    colours = {ActionKind.ATTACK: TEXT, ActionKind.HARVEST: GOLD, ActionKind.DELIVER: GOLD}
    colour = colours.get(unit.action.kind, OWNERS[unit.owner])
    length = math.hypot(x - unit.x, y - unit.y) or 1
    dx, dy = (x - unit.x) / length, (y - unit.y) / length

    def along(forward: float, aside: float = 0) -> tuple[float, float]:
        across, down = forward * dx - aside * dy, forward * dy + aside * dx
        return (unit.x + 0.5 + across) * cell, (unit.y + 0.5 + down) * cell

    tip = length - 0.28
    pen.line((along(0.34), along(tip - 0.1)), colour, max(cell // 16, 1))
    pen.polygon((along(tip), along(tip - 0.2, 0.12), along(tip - 0.2, -0.12)), colour)


def _draw_figures(pen: Any, unit: Unit, kind: UnitType, cell: int) -> None:
    """A mine's resources, or a unit's hit points and load."""
    x, y = (unit.x + 0.5) * cell, (unit.y + 0.5) * cell
    if kind.is_resource:
        if cell >= _CELL_FOR_LETTERS:
            pen.text((x, y), str(unit.resources), DARK, _font(int(cell * 0.4)), "mm")
        return
    if kind.hp > 1:
        _draw_meter(pen, unit.x, unit.y + 0.04, min(unit.hp / kind.hp, 1), HEALTH, cell)
    if unit.resources:
        x, y, radius = x + 0.24 * cell, y - 0.24 * cell, 0.14 * cell
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), GOLD, DARK)
        if cell >= _CELL_FOR_LOADS:
            pen.text((x, y), str(unit.resources), DARK, _font(int(cell * 0.22)), "mm")


def _draw_meter(pen: Any, x: float, y: float, share: float, colour: Colour, cell: int) -> None:
    left, top, bottom = (x + 0.14) * cell, y * cell, (y + 0.07) * cell
    pen.rectangle((left, top, left + 0.72 * cell, bottom), DARK)
    pen.rectangle((left, top, left + 0.72 * cell * share, bottom), colour)


def _draw_bar(pen: Any, game: Game, width: int) -> None:
    font, middle = _font(15), _BAR // 2
    result = "draw" if game.winner is None else f"{('blue', 'red')[game.winner]} wins"
    pen.text((10, middle), f"bank {game.banks[0]}", OWNERS[0], font, "lm")
    pen.text((width - 10, middle), f"bank {game.banks[1]}", OWNERS[1], font, "rm")
    clock = f"{game.time}: {result}" if game.done else f"cycle {game.time}"
    pen.text((width // 2, middle), clock, TEXT, font, "mm")


def _cell_box(x: int, y: int, cell: int) -> tuple[int, int, int, int]:
    return x * cell, y * cell, (x + 1) * cell - 1, (y + 1) * cell - 1


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
