"""An env's render modes."""

import warnings
from typing import Any

from microrts_env.model.game import Game
from microrts_env.render.pixels import draw, draw_array
from microrts_env.render.text import board_text
from microrts_env.support.checks import one_of
from microrts_env.support.extras import MissingExtraError
from microrts_env.support.locks import synchronised

RENDER_MODES = ["ansi", "rgb_array", "human"]
FPS = 20


class Display:
    """Renders games in one mode. Pixels have the size of `canvas`, whatever the map's."""

    def __init__(self, mode: str | None, canvas: tuple[int, int]) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._canvas = canvas
        self._window: Any = None
        self._can_show = True

    def render(self, game: Game, viewer: int | None) -> Any:
        if self.mode == "ansi":
            return board_text(game if viewer is None else game.view(viewer))
        if self.mode == "rgb_array":
            return draw_array(game, viewer, self._canvas)
        if self.mode == "human" and self._can_show:
            self._show(game, viewer)
        return None

    @synchronised
    def _show(self, game: Game, viewer: int | None) -> None:
        try:
            from microrts_env.render.window import Window

            self._window = self._window or Window()
            self._window.show(draw(game, viewer, self._canvas), FPS)
        except (MissingExtraError, OSError) as error:
            # Only a warning: Gymnasium's checker tries every render mode, on any machine.
            self._can_show = False
            warnings.warn(f"render_mode='human' shows nothing: {error}", stacklevel=2)

    @synchronised
    def close(self) -> None:
        if self._window is not None:
            self._window.close()
