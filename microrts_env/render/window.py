"""Pictures in a window. Needs the extra `window`."""

import os
from typing import Any

from PIL import Image

from microrts_env.formats.replays import Replay
from microrts_env.render.pixels import BACKGROUND, TEXT, WALL, draw
from microrts_env.support.extras import needing_extra

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
with needing_extra("window"):
    import pygame

_TRACK, _TRACK_MARGIN = 18, 6  # the height of the bar that seeks, and the space around it
_FPS, _FASTEST = 30, 64
_KEYS = "space: pause, left/right: step, up/down: speed, click: seek, q: quit"


class Window:
    """A window that opens with its first picture, and stays shut once its user closes it."""

    def __init__(self, title: str = "microRTS") -> None:
        self._title, self._clock = title, pygame.time.Clock()
        self.is_closed = False

    def show(self, picture: Image.Image, fps: float, progress: float | None = None) -> list[Any]:
        """Show the picture, and return pygame's events since the last one."""
        if self.is_closed:
            return []
        height = picture.height if progress is None else picture.height + _TRACK
        screen = self._screen((picture.width, height))
        screen.fill(BACKGROUND)
        screen.blit(pygame.image.frombytes(picture.tobytes(), picture.size, "RGB"), (0, 0))
        if progress is not None:
            for share, colour in ((1, WALL), (progress, TEXT)):
                top, thickness = picture.height + _TRACK_MARGIN, _TRACK - 2 * _TRACK_MARGIN
                screen.fill(colour, (0, top, picture.width * share, thickness))
        pygame.display.flip()
        self._clock.tick(fps)
        events = pygame.event.get()
        if any(event.type == pygame.QUIT for event in events):
            self.close()
        return events

    def _screen(self, size: tuple[int, int]) -> Any:
        screen = pygame.display.get_surface()
        if screen is not None and screen.get_size() == size:
            return screen
        try:
            pygame.display.init()
        except pygame.error as error:
            raise OSError(f"no window can be opened: {error}") from None
        is_headless = pygame.display.get_driver() in ("offscreen", "dummy")
        if is_headless and not os.environ.get("SDL_VIDEODRIVER"):
            raise OSError("there is no display to open a window on; save a GIF instead")
        pygame.display.set_caption(self._title)
        pygame.key.set_repeat(300, 30)
        return pygame.display.set_mode(size)

    def close(self) -> None:
        self.is_closed = True
        pygame.display.quit()

    def __reduce__(self) -> tuple[Any, ...]:
        return Window, (self._title,)


class Playback:
    """A replay in a window."""

    def __init__(self, replay: Replay, viewer: int | None = None) -> None:
        self._replay, self._viewer = replay, viewer
        names = " against ".join(ascii(name) for name in replay.players)
        self._window = Window(f"{names} ({_KEYS})")
        self.time, self.speed, self.is_paused = replay.start_time, 2, False

    def run(self) -> None:
        try:
            while not self._window.is_closed:
                self.show_frame()
        finally:
            self._window.close()

    def show_frame(self) -> None:
        first, last = self._replay.start_time, self._replay.end_time
        picture = draw(self._replay.at(self.time), self._viewer)
        for event in self._window.show(picture, _FPS, (self.time - first) / max(last - first, 1)):
            is_dragged = event.type == pygame.MOUSEMOTION and event.buttons[0]
            if event.type == pygame.KEYDOWN:
                self._press(event.key)
            elif is_dragged or event.type == pygame.MOUSEBUTTONDOWN:
                self.time = first + round((last - first) * event.pos[0] / (picture.width - 1))
        if not self.is_paused:
            self.time += self.speed
        self.time = min(max(self.time, first), last)

    def _press(self, key: int) -> None:
        if key == pygame.K_SPACE:
            self.is_paused = not self.is_paused
        elif key in (pygame.K_LEFT, pygame.K_RIGHT):
            self.time, self.is_paused = self.time + (1 if key == pygame.K_RIGHT else -1), True
        elif key == pygame.K_UP:
            self.speed = min(self.speed * 2, _FASTEST)
        elif key == pygame.K_DOWN:
            self.speed = max(self.speed // 2, 1)
        elif key in (pygame.K_HOME, pygame.K_END):
            self.time = self._replay.start_time if key == pygame.K_HOME else self._replay.end_time
        elif key in (pygame.K_q, pygame.K_ESCAPE):
            self._window.close()
