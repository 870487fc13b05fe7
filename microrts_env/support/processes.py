"""Child processes that leave Ctrl-C to their parent and end with it, on every system."""

import os
import subprocess
import sys
import threading
from typing import Any


def apart_from_terminal() -> dict[str, Any]:
    """Arguments of `Popen` for a process that leads a group, which Ctrl-C does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def take_standard_input() -> int:
    """Move it to a new descriptor, and leave an empty one in its place.

    On Windows, a read that waits there blocks each library that looks at it as it loads, as
    SciPy's do.
    """
    descriptor = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return descriptor


def exit_with_parent(status: int) -> None:
    """From now on, exit as soon as the pipe that was standard input is closed."""
    descriptor = take_standard_input()

    def wait() -> None:
        os.read(descriptor, 1)
        os._exit(status)

    threading.Thread(target=wait, daemon=True).start()
