"""How the `microrts` command starts and ends, so that Ctrl-C always gives a quiet status 130.

However the command is run, the package is imported before any of `agents.cli`, and that takes most
of a second. So the package imports this first, and this imports only the standard library.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator
from typing import NoReturn

INTERRUPTED = 130


def _is_the_command() -> bool:
    arguments = getattr(sys, "argv", None) or [""]
    if arguments[0] == "-m":  # until Python has found the module
        module = sys.orig_argv[-len(arguments) :][0]
        return module in ("agents.cli", "-magents.cli")
    return os.path.basename(arguments[0]) in ("microrts", "microrts.exe")


def _exit_now(*_: object) -> NoReturn:
    """Exit without an exception, which could be swallowed. Only a command has to clean up."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    os._exit(INTERRUPTED)


@contextlib.contextmanager
def interruptible(is_compiling: Callable[[], bool]) -> Iterator[None]:
    """Within this, Ctrl-C is a KeyboardInterrupt, so that a command can clean up."""
    exits_now = signal.getsignal(signal.SIGINT) is _exit_now
    try:
        try:
            if exits_now:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            yield
        finally:
            if exits_now:
                signal.signal(signal.SIGINT, _exit_now)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        if exits_now and is_compiling():  # Python would wait for it
            _exit_now()


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    with contextlib.suppress(ValueError):  # not the main thread
        signal.signal(signal.SIGINT, _exit_now)
