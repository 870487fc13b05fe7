"""Games as text, pixels and pages.

The names here are those that `Game` and `Replay` call, through `model/ports.py`.
"""

from microrts_env.render.description import describe
from microrts_env.render.notebook import board_png, replay_frame
from microrts_env.render.text import board_text

__all__ = ["board_png", "board_text", "describe", "replay_frame"]
