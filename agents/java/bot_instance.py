"""One instance of a bot's Java class: making it, calling it, and saying why either failed."""

import contextlib
import functools
import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.java import holding, jvm

MAX_MILLIS = 86_400_000
_USUAL_MILLIS = 100
_FIRST_CLASS_VERSION = 44
"""A class file's version, less this, is the Java that it was built for."""
_folder_lock = threading.Lock()


class BotInstance:
    """`data_folders` are where to look for the files that its constructor misses."""

    def __init__(
        self, classes: jvm.Classes, name: str, table: Any, data_folders: Sequence[Path]
    ) -> None:
        self._classes, self._name, self._class = classes, name, classes.load(name)
        base, state = classes.load("ai.core.AI"), classes.load("rts.GameState")
        if not base.isAssignableFrom(self._class):
            raise ValueError(f"the class {name} is no bot: it does not extend ai.core.AI")
        self.held = _construct_with_files(self._constructor(table), data_folders)
        self._int, self._long = (jvm.jdk_class(f"java.lang.{n}") for n in ("Integer", "Long"))
        orders = classes.load("rts.PlayerAction")
        self._reset = self._method(base, "reset", holding.void())
        self._analyse = self._method(
            base, "preGameAnalysis", holding.void(), [state, self._long.TYPE]
        )
        self._get_action = self._method(base, "getAction", orders, [self._int.TYPE, state])

    def _constructor(self, table: Any) -> Any:
        modifier = jvm.jdk_class("java.lang.reflect.Modifier")
        if modifier.isAbstract(self._class.getModifiers()):
            raise ValueError(f"the class {self._name} is abstract")
        if not modifier.isPublic(self._class.getModifiers()):
            raise ValueError(f"the class {self._name} is not public")
        if handle := holding.constructor(self._class, [table.getClass()]):
            return holding.holding(handle.bindTo(table))
        if handle := holding.constructor(self._class, []):
            return holding.holding(handle)
        raise ValueError(
            f"{self._name} has no public constructor that takes a UnitTypeTable, or nothing"
        )

    def _method(self, owner: Any, name: str, result: Any, parameters: Sequence[Any] = ()) -> Any:
        return holding.bound(holding.method(owner, name, result, parameters), self.held)

    def set_time_budget(self, millis: int, parts: Sequence[holding.Held]) -> None:
        """Few bots pass a budget on to the searches inside them, so those are scaled to match."""
        budgeted, number = self._classes.load("ai.core.AIWithComputationBudget"), self._int.TYPE
        time_of, iterations_of = (
            functools.partial(holding.call, holding.method(budgeted, name, number))
            for name in ("getTimeBudget", "getIterationsBudget")
        )
        searches = [part for part in parts if budgeted.isAssignableFrom(holding.class_of(part))]
        times = [int(time_of(search)) for search in searches]
        # A script may inherit the budgets, and leaves them unset.
        is_script = max([*times, *map(iterations_of, searches), 0]) <= 0
        if is_script or not budgeted.isAssignableFrom(self._class):
            raise ValueError(f"{self._name} has no time budget, so it takes no millis")
        set_time = holding.method(budgeted, "setTimeBudget", holding.void(), [number])
        holding.bound(set_time, self.held).invokeWithArguments(self._int(millis))
        scale = millis / (times[0] if times[0] > 0 else _USUAL_MILLIS)
        for search, time in zip(searches[1:], times[1:], strict=True):
            if time > 0 and time_of(search) == time:
                scaled = min(max(round(time * scale), 1), MAX_MILLIS)
                holding.bound(set_time, search).invokeWithArguments(self._int(scaled))

    def reset(self) -> None:
        self._reset.invokeWithArguments()

    def analyse(self, state: Any, millis: int) -> None:
        self._analyse.invokeWithArguments(state, self._long(millis))

    def get_action(self, player: int, state: Any) -> Any:
        return self._get_action.invokeWithArguments(self._int(player), state)


def _construct_with_files(constructor: Any, folders: Sequence[Path]) -> holding.Held:
    """Bots name their files from the working folder, which in Java is the game's or their own."""
    missing = None
    for folder in (None, *folders):
        try:
            with contextlib.nullcontext() if folder is None else _working_in(folder):
                return constructor.invokeWithArguments()
        except jvm.jdk_class("java.lang.Exception") as error:
            if not _is_missing_file(error):
                raise
            missing = error if missing is None else missing
    assert missing is not None
    raise missing


def _is_missing_file(error: Any) -> bool:
    kinds = "java.io.FileNotFoundException", "java.nio.file.NoSuchFileException"
    return any(isinstance(link, tuple(map(jvm.jdk_class, kinds))) for link in _causes(error))


@contextlib.contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """Java opens plain files from the process's folder, and XML from that of a property."""
    system = jvm.jdk_class("java.lang.System")
    with _folder_lock, contextlib.chdir(folder):
        usual = system.setProperty("user.dir", str(folder))
        try:
            yield
        finally:
            system.setProperty("user.dir", usual)


# Errors


def stack_trace(error: Any, frames: int = 5) -> str:
    """A Java exception's root cause, with its innermost frames."""
    root = _causes(error)[-1]
    innermost = list(root.getStackTrace())[:frames]
    return "\n  at ".join(str(part.toString()) for part in (root, *innermost))


def linkage_fault(error: Any) -> str | None:
    """In a line, why the bot's classes do not fit this Java or class path, if that is the cause."""
    for link in reversed(_causes(error)):
        text = " ".join(str(link.getMessage()).split())
        versions = re.findall(r"versions? (?:up to )?(\d+)\.\d+", text)
        if _is_a(link, "UnsupportedClassVersionError") and len(versions) == 2:
            built, ours = (int(version) - _FIRST_CLASS_VERSION for version in versions)
            return (
                f"{text.split()[0].replace('/', '.')} was built for Java {built}, and this is Java "
                f"{ours}. Set JAVA_HOME to a newer Java, or build it with --release {ours}"
            )
        if _is_a(link, "NoClassDefFoundError") and " " not in text:
            return f"it needs the class {text.replace('/', '.')}. Add the jar that has it to jar="
        if _is_a(link, "IncompatibleClassChangeError"):
            return (
                f"it was built for another version of the game or of a library "
                f"({link.getClass().getSimpleName()}: {text}). Add that version's jar to jar="
            )
        if any(_is_a(link, kind) for kind in ("ClassFormatError", "UnsatisfiedLinkError")):
            return f"{link.getClass().getSimpleName()}: {text}"
    return None


def _is_a(error: Any, kind: str) -> bool:
    return isinstance(error, jvm.jdk_class(f"java.lang.{kind}"))


def _causes(error: Any) -> list[Any]:
    chain = [error]
    while (cause := chain[-1].getCause()) is not None and cause not in chain:
        chain.append(cause)
    return chain
