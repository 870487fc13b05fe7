"""Telling the machine's faults from an agent's. Only an agent's may become a result."""

import contextlib
import errno
import math
import re
import signal
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path

_SHORTAGES = {errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT}
# Libraries that we must not import here are known by the names and texts of their errors.
_ERROR_NAMES = re.compile("OutOfMemoryError|JVMNotFound|JVMNotSupported")
_ERROR_TEXTS = re.compile(
    "can't allocate memory|can't start new thread|failed to map segment|bad_alloc|out of memory"
    "|not enough memory|paging file is too small"  # on Windows
)
_MORE_THAN_ANY_MACHINE = 2**44
"""Items of an array. To ask for so many is the agent's mistake."""
_OUTSIDE_SIGNALS = {
    getattr(signal, f"SIG{name}")
    for name in ("HUP", "INT", "QUIT", "KILL", "TERM", "USR1", "USR2", "XCPU")
    if hasattr(signal, f"SIG{name}")
}
_SIGNALLED = 128
"""A process that handles a signal and exits, as Java does, has this code plus the signal."""
_WINDOWS_SIGNALS = {0xC000013A: signal.SIGINT, 0x40010004: signal.SIGTERM}
"""The codes of a process whose console was closed, and of one ended by a shutdown."""
_CODES_OF_FAILED_ALLOCATIONS = -signal.SIGABRT, -signal.SIGSEGV, 1, 127
"""How C++, C, OpenBLAS or Java, and the dynamic loader end a process that gets no memory."""


class MachineError(OSError, RuntimeError):
    """The machine cannot do the work just now. Nothing of that work is stored."""


def stopped(cause: str) -> MachineError:
    """The error that stops a run which can be resumed."""
    return MachineError(f"{cause}. The results so far are safe, and the same call resumes")


def summary(error: BaseException) -> str:
    """Its type and message."""
    return "".join(traceback.format_exception_only(error)).strip()


def machine_fault(error: BaseException) -> str | None:
    """The cause, if the error or one that led to it is a lack of resources or of software."""
    return next((summary(link) for link in _chain(error) if _is_shortage(link)), None)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """The error, and those that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _is_shortage(error: BaseException) -> bool:
    if isinstance(error, MemoryError):  # NumPy's says what was asked for
        return math.prod(getattr(error, "shape", ())) < _MORE_THAN_ANY_MACHINE
    if isinstance(error, ModuleNotFoundError) or _ERROR_NAMES.search(type(error).__name__):
        return True
    frames = [
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    origin = str(frames[-1]) if frames else ""
    if isinstance(error, OSError) and (
        error.errno in _SHORTAGES
        or (error.errno == errno.EAGAIN and origin.startswith(("subprocess", "multiprocessing")))
    ):
        return True
    if isinstance(error, OSError | ImportError) and origin.startswith(("agents.java.", "jpype.")):
        return True  # Java or its game is missing: a bot's own errors are Java's exceptions
    if origin == "agents.java.jars":
        return True  # they were sound where the agent was made
    return isinstance(error, RuntimeError | ImportError | OSError) and bool(
        _ERROR_TEXTS.search(summary(error))
    )


def outside_signal(code: int) -> signal.Signals | None:
    """The signal behind an exit code, if it is one that people and job schedulers send."""
    number = -code if code < 0 else _WINDOWS_SIGNALS.get(code, code - _SIGNALLED)
    return signal.Signals(number) if number in _OUTSIDE_SIGNALS else None


def memory_kills() -> int:
    """How many processes Linux has killed for lack of memory, in a job's cgroup or outside."""
    with contextlib.suppress(OSError):
        if count := re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.MULTILINE):
            return int(count[1])
    return 0


def limit_behind(code: int, memory_kills_before: int) -> str | None:
    """The limit of this machine that may have ended a process with this code."""
    if sys.platform == "win32":
        return None
    import resource

    def is_set(limit: int) -> bool:
        return resource.getrlimit(limit)[0] != resource.RLIM_INFINITY

    if code == -signal.SIGKILL and memory_kills() > memory_kills_before:
        return "the machine ran out of memory"
    if code == -signal.SIGXCPU or (code == -signal.SIGKILL and is_set(resource.RLIMIT_CPU)):
        return "processor time is limited (ulimit -t)"
    if code in _CODES_OF_FAILED_ALLOCATIONS and (
        is_set(resource.RLIMIT_AS) or is_set(resource.RLIMIT_DATA)
    ):
        return "memory is limited (ulimit -v or -d)"
    return None
