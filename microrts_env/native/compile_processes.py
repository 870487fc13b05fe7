"""Other processes that compile into the same folder, and the claims that keep them apart."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from microrts_env.native.cache import cache_folder
from microrts_env.support.host import usable_cores
from microrts_env.support.processes import apart_from_terminal

if sys.platform != "win32":
    import fcntl

CAN_CLAIM = sys.platform != "win32"
_WORKER = "microrts_env.native.compile_worker"


def _lock(file: IO[bytes]) -> bool:
    """The system lets go when the last process that has the file open ends."""
    try:
        if sys.platform != "win32":
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def claim(kernel: Path | None) -> Iterator[bool]:
    """False while another process has it. Where there are no locks, all compile for themselves."""
    with contextlib.ExitStack() as stack:
        is_ours = True
        with contextlib.suppress(OSError):
            if kernel and CAN_CLAIM:
                path = kernel.with_suffix(".claim")
                if is_ours := _lock(stack.enter_context(path.open("ab"))):
                    stack.callback(_remove, path)
        yield is_ours


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def start_worker(
    names: Sequence[str], variables: Mapping[str, str], **streams: Any
) -> subprocess.Popen[str]:
    """It prints each name once that kernel is stored, and ends when its input is closed."""
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    return subprocess.Popen(
        [sys.executable, "-P", "-m", _WORKER, *names],
        stdin=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": path, **variables},
        text=True,
        **apart_from_terminal(),
        **streams,
    )


def start_helper(names: Sequence[str]) -> None:
    """Have a second core compile these. A folder has one helper at a time, whoever started it."""
    is_python = Path(sys.executable or "").name.startswith("python") and not hasattr(sys, "frozen")
    is_wanted = names and usable_cores() > 1 and not os.environ.get("MICRORTS_NO_HELPER")
    if not (is_wanted and is_python and CAN_CLAIM and (folder := cache_folder())):
        return
    with contextlib.suppress(OSError, RuntimeError), (folder / "helper.claim").open("ab") as file:
        if _lock(file):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            helper = start_worker(names, {}, pass_fds=[file.fileno()], **quiet)
            threading.Thread(target=_reap, args=(helper,), daemon=True).start()


def _reap(helper: subprocess.Popen[str]) -> None:
    helper.wait()
    helper.communicate()
