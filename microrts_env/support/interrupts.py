"""Keeps Ctrl-C out of code that it would break: imports, and the compiler.

There a KeyboardInterrupt can be swallowed, turn into another error, or leave a library half set up.
"""

import contextlib
import inspect
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_THREAD_NAME = "microrts-compiler"
_STACK_BYTES = 16 * 2**20  # a thread's default can be far less than the main thread has
_POLL_SECONDS = 0.05  # on Windows a signal does not end a wait


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.interrupts: list[int] = []


_this_thread = _ThisThread()


def raise_if_interrupted() -> None:
    """Call this where protected work can stop safely."""
    if _this_thread.interrupts:
        raise KeyboardInterrupt


def take_interrupts_from(interrupts: list[int]) -> None:
    """On a thread that works for another: count it as interrupted once the list is not empty."""
    _this_thread.interrupts = interrupts


@contextlib.contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Raise a KeyboardInterrupt only at the end, or at once on a second Ctrl-C.

    A program's own handler is left in place.
    """
    if not _is_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupts = _this_thread.interrupts = []

    def note(number: int, _: object) -> None:
        interrupts.append(number)
        if len(interrupts) > 1 or _this_thread.interrupts is not interrupts:
            raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, note)
        yield
    finally:
        _this_thread.interrupts = []
        if signal.getsignal(signal.SIGINT) is note:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupts:
            raise KeyboardInterrupt from None


@contextlib.contextmanager
def importing(package: str) -> Iterator[None]:
    """For the body of a package's `__init__`, which can then be interrupted and run again."""
    # Python forgets a package whose import failed, but not its modules, and would not rebind them.
    for name, module in sys.modules.copy().items():
        parent, _, child = name.rpartition(".")
        if parent == package and getattr(module, "__spec__", None):
            setattr(sys.modules[package], child, module)
    with deferring_interrupts():
        yield


def run_protected(work: Callable[[], T]) -> T:
    """Run the work where no signal reaches it, and wait in a way that Ctrl-C ends at once.

    The work then goes on until it calls `raise_if_interrupted`.
    """
    if not _is_main_thread():
        return work()
    worker = _Worker(work)
    try:
        # Another thread could need the module that this one is importing, and wait for ever.
        if _is_importing() or not worker.try_to_start():
            with deferring_interrupts():
                return work()
        return worker.result()
    except BaseException:
        worker.interrupts.append(signal.SIGINT)
        raise


def next_from(items: queue.SimpleQueue[T]) -> T:
    """Wait for an item, in a way that Ctrl-C ends on Windows too."""
    while True:
        try:
            return items.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            pass


def has_abandoned_work() -> bool:
    """Whether interrupted work has yet to stop. Python waits for it before it exits."""
    return any(isinstance(each, _Worker) and each.interrupts for each in threading.enumerate())


class _Worker(threading.Thread):
    def __init__(self, work: Callable[[], Any]) -> None:
        # No daemon: to exit while LLVM runs would crash.
        super().__init__(name=_THREAD_NAME, daemon=False)
        self.interrupts: list[int] = []
        self._work = work
        self._value: Any = None
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def try_to_start(self) -> bool:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            self.start()
        except RuntimeError:
            return False
        finally:
            threading.stack_size(usual)
        return True

    def run(self) -> None:
        take_interrupts_from(self.interrupts)
        try:
            self._value = self._work()
        except BaseException as error:
            self._error = error
        finally:
            self._unfinished.release()

    def result(self) -> Any:
        # Not `join` alone: once interrupted, it takes the thread for ended.
        while not self._unfinished.acquire(timeout=_POLL_SECONDS):
            pass
        self.join()
        if self._error is not None:
            raise self._error
        return self._value


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_importing() -> bool:
    frame = inspect.currentframe()
    while frame and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None
