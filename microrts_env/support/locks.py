"""Makes threads take turns with an object. Kernels check nothing, so a race could crash them.

A *guard* is held for a whole call, such as a search or an env's step, which may run a user's code.
It is kept apart from its object, so it is never pickled or copied.

A *buffer lock* is held only while a game's memory is read or written. Under one, take no other
lock, and run no code of a user's but a script's turn. So a game can be read from anywhere, and a
fork can wait for it.
"""

import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
Lock = contextlib.AbstractContextManager[Any]

_guards: dict[int, "_Guard"] = {}
_buffer_locks: set[weakref.ref[Any]] = set()
_last_locks: list[Any] = []


def buffer_lock() -> Lock:
    lock = threading.RLock()
    _buffer_locks.add(weakref.ref(lock, _buffer_locks.discard))
    return lock


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.buffer_lock = buffer_lock()
        """For all games that the thread makes: one each would slow a clone, and gain nothing,
        since their kernels hold the GIL."""
        self.callers: tuple[int, ...] = (threading.get_ident(),)
        """The thread, and those that are waiting for it to do a part of their call."""
        self.held_for_fork: list[Any] = []


this_thread = _ThisThread()


class _Guard:
    __slots__ = ("_owner", "changer", "lock")

    def __init__(self, owner: object) -> None:
        self.lock = threading.RLock()
        self.changer: int | None = None  # the thread that is in an exclusive method
        self._owner = weakref.ref(owner, functools.partial(_guards.pop, id(owner)))


def _guard(owner: object) -> _Guard:
    return _guards.get(id(owner)) or _guards.setdefault(id(owner), _Guard(owner))


def exclusive(method: F) -> F:
    """For a method that changes its object: other threads wait, and re-entry is an error."""

    @functools.wraps(method)
    def guarded(self: object, /, *arguments: Any, **keywords: Any) -> Any:
        guard = _guards.get(id(self)) or _guard(self)
        if guard.changer is not None and guard.changer in this_thread.callers:
            name = type(self).__name__
            raise RuntimeError(
                f"{name}.{method.__name__.lstrip('_')} was called from code that this {name} is "
                f"running, such as an evaluation or an opponent; give that code a {name} of its own"
            )
        with guard.lock:
            try:
                guard.changer = threading.get_ident()
                return method(self, *arguments, **keywords)
            finally:
                guard.changer = None

    return cast(F, guarded)


def synchronised(method: F) -> F:
    """For a method that is safe to call from code that its object runs. Other threads wait."""

    @functools.wraps(method)
    def guarded(self: object, /, *arguments: Any, **keywords: Any) -> Any:
        with _lock_of(self):
            return method(self, *arguments, **keywords)

    return cast(F, guarded)


def _lock_of(owner: object) -> Lock:
    guard = _guard(owner)
    if guard.changer is not None and guard.changer in this_thread.callers:
        return contextlib.nullcontext()
    return guard.lock


@contextlib.contextmanager
def holding(*owners: object) -> Iterator[None]:
    """The guards of several objects, always in one order."""
    with contextlib.ExitStack() as stack:
        for owner in sorted(owners, key=id):
            stack.enter_context(_lock_of(owner))
        yield


def hold_during_forks(lock: Any) -> None:
    """For a re-entrant lock that may be taken under a buffer lock."""
    _last_locks.append(lock)


def _living_buffer_locks() -> list[Any]:
    return [lock for reference in _buffer_locks.copy() if (lock := reference()) is not None]


def _before_fork() -> None:
    held = this_thread.held_for_fork
    for lock in [*sorted(_living_buffer_locks(), key=id), *_last_locks]:
        lock.acquire()
        held.append(lock)


def _after_fork() -> None:
    while this_thread.held_for_fork:
        this_thread.held_for_fork.pop().release()


def _after_fork_in_child() -> None:
    """The other threads are gone. What they were using is as if they had been interrupted."""
    _after_fork()
    for lock in _living_buffer_locks():
        if lock.acquire(blocking=False):
            lock.release()
        else:  # made and taken while the fork waited for the others
            lock._at_fork_reinit()
    for guard in _guards.copy().values():
        if guard.changer != threading.get_ident():
            guard.lock, guard.changer = threading.RLock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
    )
