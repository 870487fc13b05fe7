"""This process's Java virtual machine, through JPype."""

import atexit
import contextlib
import functools
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from microrts_env.support.extras import needing_extra

_OPTIONS = ("-Xrs",)  # signals stay Python's, Ctrl-C among them
_OPTIONS_FOR_BOTS = (
    *_OPTIONS,
    "-XX:+UseSerialGC",  # a tournament has a JVM on every core
    "-Djava.awt.headless=true",
    "--add-opens=java.base/java.lang=ALL-UNNAMED",  # to seed Math.random
    "--add-opens=java.base/java.util=ALL-UNNAMED",  # and Collections.shuffle
)
_lock = threading.Lock()
_process_id: int | None = None
"""The id of the process that the JVM runs in."""
_is_muted = False
_LAST_TURN_SECONDS = 10
_turn_ended = threading.Condition()
_threads_in_java: set[int] = set()
_exiting_thread: int | None = None


class JavaMissingError(FileNotFoundError):
    """There is no Java runtime that works."""


def find_java() -> Any:
    """Return JPype if it and Java are installed, without starting Java."""
    with needing_extra("java"):
        import jpype
    if not jpype.isJVMStarted():
        try:
            jpype.getDefaultJVMPath()
        except Exception:  # each platform's search fails in a way of its own
            raise JavaMissingError(
                "no Java runtime was found: install one (tested with Java 17), or set JAVA_HOME"
            ) from None
    return jpype


def start(class_path: Sequence[Path] = (), *, for_bots: bool = True) -> Any:
    """Return JPype, with a JVM running. One that is started for bots prints nothing."""
    global _process_id, _is_muted
    if _process_id == os.getpid() and not class_path:
        return sys.modules["jpype"]
    if _process_id not in (None, os.getpid()):
        raise RuntimeError(
            "Java does not survive a fork, and a Java bot has played in the parent process: "
            "start the workers with 'spawn', as in AsyncVectorEnv(..., context='spawn')"
        )
    with _lock:
        jpype = find_java()
        if jpype.isJVMStarted():
            for path in class_path:
                jpype.addClassPath(path)
        else:
            _start_jvm(jpype, class_path, _OPTIONS_FOR_BOTS if for_bots else _OPTIONS)
            if for_bots:
                _set_streams(_null_stream(), _null_stream())
                _is_muted = True
        if _process_id is None:
            atexit.register(_end_turns)
        _process_id = os.getpid()
    return jpype


def _start_jvm(jpype: Any, class_path: Sequence[Path], options: Sequence[str]) -> None:
    # The JVM ends with the process: to shut it down is to wait for any thread that a bot has left.
    vars(importlib.import_module("jpype.config")).update(onexit=False, destroy_jvm=False)
    try:
        jpype.startJVM(
            *options, classpath=list(map(str, class_path)), convertStrings=False, interrupt=True
        )
    except (OSError, RuntimeError) as error:
        raise JavaMissingError(f"Java did not start (tested with Java 17): {error}") from None
    atexit.register(_stop_reference_queue, os.getpid())


# Exiting. Once Python is finalizing, it ends any other thread that asks for the GIL, with
# pthread_exit. Inside JPype's C++ that aborts the process, so by then no thread may be there.


def _stop_reference_queue(process_id: int) -> None:
    """Stop JPype's thread that asks for the GIL after each of Java's garbage collections."""
    if process_id == os.getpid() and find_java().isJVMStarted():
        jdk_class("org.jpype.ref.JPypeReferenceQueue").getInstance().stop()


def _end_turns() -> None:
    """Let daemon threads finish the turns that they are in, and begin no more."""
    global _exiting_thread
    if _process_id == os.getpid():
        with _turn_ended:
            _exiting_thread = threading.get_ident()
            _turn_ended.wait_for(lambda: not _threads_in_java, _LAST_TURN_SECONDS)


@contextlib.contextmanager
def turn() -> Iterator[None]:
    """Around a bot's calls into Java. If the process is exiting, a daemon thread ends here."""
    thread = threading.get_ident()
    with _turn_ended:
        if _exiting_thread not in (None, thread):
            raise SystemExit
        _threads_in_java.add(thread)
    try:
        yield
    finally:
        with _turn_ended:
            _threads_in_java.discard(thread)
            _turn_ended.notify()


# Classes


@functools.cache
def jdk_class(name: str) -> Any:
    return find_java().JClass(name)


class Classes:
    """The classes of one class path, with a loader of their own, so that jars cannot clash."""

    def __init__(self, class_path: Sequence[Path]) -> None:
        self._jpype = start()
        urls = [jdk_class("java.io.File")(str(path)).toURI().toURL() for path in class_path]
        parent = jdk_class("java.lang.ClassLoader").getPlatformClassLoader()
        array = self._jpype.JArray(jdk_class("java.net.URL"))(urls)
        self._loader = jdk_class("java.net.URLClassLoader")(array, parent)
        self._found: dict[str, Any] = {}

    def __call__(self, name: str) -> Any:
        if name not in self._found:
            self._found[name] = self._jpype.JClass(self.load(name))
        return self._found[name]

    def load(self, name: str) -> Any:
        """The `java.lang.Class` alone, which needs none of the classes that its members name."""
        return self._loader.loadClass(name)

    @contextlib.contextmanager
    def as_context(self) -> Iterator[None]:
        """Libraries look for their services and resources with the thread's context loader."""
        thread = jdk_class("java.lang.Thread").currentThread()
        usual = thread.getContextClassLoader()
        thread.setContextClassLoader(self._loader)
        try:
            yield
        finally:
            thread.setContextClassLoader(usual)


@functools.cache
def classes_of(class_path: tuple[Path, ...], stamps: object = None) -> Classes:
    """`stamps` is only there to renew the cache, when a jar has been built anew."""
    return Classes(class_path)


# What bots print


def silenced() -> contextlib.AbstractContextManager[None]:
    """Drop what Java prints. A JVM that runs other code too gets its streams back afterwards."""
    return contextlib.nullcontext() if _is_muted else _without_streams()


@contextlib.contextmanager
def _without_streams() -> Iterator[None]:
    system = jdk_class("java.lang.System")
    usual = system.out, system.err
    _set_streams(_null_stream(), _null_stream())
    try:
        yield
    finally:
        _set_streams(*usual)


def _set_streams(out: Any, err: Any) -> None:
    system = jdk_class("java.lang.System")
    system.setOut(out)
    system.setErr(err)


@functools.cache
def _null_stream() -> Any:
    return jdk_class("java.io.PrintStream")(jdk_class("java.io.OutputStream").nullOutputStream())
