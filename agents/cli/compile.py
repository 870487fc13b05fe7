"""`microrts compile`: finds every kernel in the source, and builds them on all cores."""

import contextlib
import os
import queue
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Annotated

import typer

import agents
import microrts_env
from agents.arena.worker_pools import worker_count
from agents.cli import output
from agents.cli.options import WorkersOption
from agents.cli.progress import progress_bar
from microrts_env.formats.files import make_folder
from microrts_env.native.cache import cache_folder, portable_kinds
from microrts_env.native.compile_processes import CAN_CLAIM, start_worker
from microrts_env.support.host import require_writable
from microrts_env.support.interrupts import next_from

_ENTRY_POINT = re.compile(r"^@(?:\w*kernel|Callback(?:\.bulk)?)\ndef (\w+)", re.MULTILINE)


def compile_all(
    out: Annotated[
        Path | None,
        typer.Option(help="A folder, which NUMBA_CACHE_DIR then names [default: the cache]."),
    ] = None,
    portable: Annotated[
        bool, typer.Option("--portable", help="For any processor of this architecture.")
    ] = False,
    workers: WorkersOption = None,
) -> None:
    """Compile every kernel now, as for a container image or a cluster."""
    count, given = worker_count(workers), out or os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(given, "microrts").absolute() if given else cache_folder()
    if folder is None:
        raise OSError("no cache folder can be written; give --out")
    make_folder(folder)
    require_writable(folder)
    place = {"NUMBA_CACHE_DIR": str(folder.parent)} if given else {}
    names, processors = kernel_names(), _targets(portable)
    with progress_bar(quiet_seconds=0) as bar:
        task = bar.add_task("kernels", total=len(names) * len(processors))
        for target in processors:
            for _ in _compile_kernels(names, place | target, count):
                bar.advance(task)
    kind = "any processor of this architecture" if portable else "this kind of processor"
    output.say(f"{len(names)} kernels for {kind} are in {folder}.")
    if out:
        output.say(f"To use them, set NUMBA_CACHE_DIR={folder.parent}. It may be read-only.")


def kernel_names() -> list[str]:
    """Every kernel's name, read from the source, as importing all of it would need every extra."""
    names = []
    for package in (agents, microrts_env):
        folder = Path(package.__file__ or "").parent
        for path in sorted(folder.rglob("*.py")):
            module = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            found = _ENTRY_POINT.findall(path.read_text(encoding="utf-8"))
            names += [f"{module}.{name}" for name in found]
    return names


def _targets(portable: bool) -> list[dict[str, str]]:
    """The variables by which Numba is told each kind of processor."""
    if not portable:
        return [{}]
    return [{"NUMBA_CPU_NAME": kind.name, "NUMBA_CPU_FEATURES": ""} for kind in portable_kinds()]


def _compile_kernels(
    names: Sequence[str], variables: Mapping[str, str], workers: int
) -> Iterator[str]:
    """Compile them in worker processes, and yield each name as its kernel is stored."""
    left = list(names)
    while left:  # one that an outside process had claimed may need another try
        count = min(workers, len(left)) if CAN_CLAIM else 1
        # Neighbours in the list share code, so each worker starts at a place of its own.
        starts = [len(left) * number // count for number in range(count)]
        for name in _run_workers([left[at:] + left[:at] for at in starts], variables):
            if name in left:
                left.remove(name)
                yield name


def _run_workers(shares: list[list[str]], variables: Mapping[str, str]) -> Iterator[str]:
    """Start a worker for each list of names, and yield the names that they report."""
    lines: queue.SimpleQueue[str | int] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        errors = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
        for share in shares:
            worker = start_worker(share, variables, stdout=subprocess.PIPE, stderr=errors)
            stack.enter_context(worker)
            reader = threading.Thread(target=_read, args=(worker, lines), daemon=True)
            reader.start()
            stack.callback(reader.join)
            stack.callback(worker.kill)
        for _ in shares:
            while isinstance(line := next_from(lines), str):
                yield line
            if line:
                raise OSError(f"a compiler failed: {_last_line(errors) or f'its status is {line}'}")


def _read(worker: subprocess.Popen[str], lines: queue.SimpleQueue[str | int]) -> None:
    """Queue each line that the worker prints, and then its exit status."""
    for line in worker.stdout or ():
        lines.put(line.strip())
    lines.put(worker.wait())


def _last_line(file: IO[str]) -> str:
    file.seek(0)
    return file.read().strip().rpartition("\n")[2]
