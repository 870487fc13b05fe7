"""What this machine offers: its cores, and a folder for what can be made or fetched again."""

import os
import sys
from pathlib import Path


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def user_cache() -> Path:
    """Our folder in the user's cache. It may not exist yet, or be writable."""
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(home or os.path.expanduser("~/.cache"), "microrts")
