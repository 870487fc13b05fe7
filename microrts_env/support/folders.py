"""Where the package keeps what it can make or get again."""

import os
import sys
from pathlib import Path


def user_cache() -> Path:
    """It may not exist yet, or be writable."""
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(home or os.path.expanduser("~/.cache"), "microrts")
