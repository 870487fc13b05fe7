"""What this machine offers: its cores, and a folder for what can be made or fetched again."""

import contextlib
import os
import secrets
import sys
from pathlib import Path


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def user_cache() -> Path:
    """Our folder in the user's cache. It may not exist yet, or be writable."""
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(home or os.path.expanduser("~/.cache"), "microrts")


def require_writable(folder: Path) -> None:
    """Make the folder, and raise an OSError that names it unless a file can be made there.

    On Windows, `tempfile` takes a refusal for a name in use, and tries two billion others.
    """
    folder.mkdir(parents=True, exist_ok=True)
    probe = folder / f"{secrets.token_hex(8)}.tmp"
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    with contextlib.suppress(OSError):  # a virus scanner may have opened it
        probe.unlink()
