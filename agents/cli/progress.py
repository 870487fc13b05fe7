"""Progress as a bar in a terminal, and as a few lines in a log."""

import contextlib
import datetime
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, Task, TaskID

from agents.cli.output import console, say

_LEAST_SECONDS, _MOST_SECONDS = 5, 600  # between two lines of a log


class _Line(NamedTuple):
    seconds: float
    completed: float


class ProgressBar(Progress):
    """A log gets a first line, one for each tenth or each ten minutes, and a last."""

    def __init__(self, console: Console, quiet_seconds: float) -> None:
        super().__init__(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=console,
            transient=True,
            disable=not console.is_interactive,
            redirect_stdout=False,
        )
        self._quiet_seconds = quiet_seconds
        self._last_lines: dict[TaskID, _Line] = {}

    def stop(self) -> None:
        if not self.disable:  # or older releases of Rich would end a log with an empty line
            super().stop()

    def update(self, task_id: TaskID, **changes: Any) -> None:
        super().update(task_id, **changes)
        self._log(task_id)

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        super().advance(task_id, advance)
        self._log(task_id)

    def _log(self, task_id: TaskID) -> None:
        task = next(task for task in self.tasks if task.id == task_id)
        if not (self.disable and self._is_due(task)):
            return
        seconds = task.elapsed or 0
        self._last_lines[task.id] = _Line(seconds, task.completed)
        total = f" of {task.total:,.0f}" if task.total else ""
        elapsed = datetime.timedelta(seconds=round(seconds))
        line = f"{task.description}: {task.completed:,.0f}{total} after {elapsed}"
        with contextlib.suppress(OSError):  # a log that nobody reads must not end the work
            print(line, file=self.console.file, flush=True)

    def _is_due(self, task: Task) -> bool:
        seconds, total = task.elapsed or 0, task.total or math.inf
        if (last := self._last_lines.get(task.id)) is None:
            return seconds >= self._quiet_seconds and task.completed < total
        if task.completed >= total:
            return last.completed < total
        is_next_tenth = 10 * task.completed // total > 10 * last.completed // total
        return seconds - last.seconds >= (_LEAST_SECONDS if is_next_tenth else _MOST_SECONDS)


def progress_bar(quiet_seconds: float = 5) -> Progress:
    """A bar on standard error. A log gets no line in the first `quiet_seconds`."""
    return ProgressBar(console(stderr=True), quiet_seconds)


@contextlib.contextmanager
def resumable(what: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar for work that is stored as it goes, and a word on that after Ctrl-C."""
    try:
        with progress_bar(quiet_seconds=0) as bar:
            task = bar.add_task(what)
            yield lambda done, planned: bar.update(task, completed=done, total=planned)
    except KeyboardInterrupt:
        say(
            f"interrupted; the finished {what} are stored, and the same command resumes",
            stderr=True,
        )
        raise
