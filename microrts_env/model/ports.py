"""What the model needs from the layers above it, which it may not import.

`Game("8x8-1base")`, `print(game)` and `playouts` are the model's methods, but the work is that
of `formats`, `render` and `bots`. The package's `__init__` plugs them in here.
"""

from typing import Any

formats: Any = None
render: Any = None
play_out: Any = None
