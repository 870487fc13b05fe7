"""An env's render modes."""

from typing import Any

from microrts_env.model.checks import one_of
from microrts_env.model.game import Game
from microrts_env.render.pixels import draw, draw_array
from microrts_env.render.text import board_text

RENDER_MODES = ["ansi", "rgb_array", "human"]
FPS = 20


class Display:
    def __init__(self, mode: str | None, canvas: tuple[int, int]) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._canvas = canvas
        self._window: Any = None
        if mode == "human":
            from microrts_env.render.window import Window

            self._window = Window()

    def render(self, game: Game, viewer: int | None) -> Any:
        if self.mode == "ansi":
            return board_text(game if viewer is None else game.view(viewer))
        if self.mode == "rgb_array":
            return draw_array(game, viewer, self._canvas)
        if self.mode == "human":
            self._window.show(draw(game, viewer, self._canvas), FPS)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
