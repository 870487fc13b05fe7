"""Games as text and as pixels. These names are the model's port."""

from microrts_env.render.text import board_text

__all__ = ["board_text"]
