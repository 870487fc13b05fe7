"""Compiling every kernel in advance, on all cores."""

import contextlib
import queue
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

import agents
import microrts_env
from microrts_env.native.cache import portable_kinds
from microrts_env.native.compile_processes import CAN_CLAIM, start_worker

_ENTRY_POINT = re.compile(r"^@(?:\w*kernel|Callback(?:\.bulk)?)\ndef (\w+)", re.MULTILINE)


def kernel_names() -> list[str]:
    """From the source, since to import every module would need every extra."""
    names = []
    for package in (agents, microrts_env):
        folder = Path(package.__file__ or "").parent
        for path in sorted(folder.rglob("*.py")):
            module = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            found = _ENTRY_POINT.findall(path.read_text(encoding="utf-8"))
            names += [f"{module}.{name}" for name in found]
    return names


def targets(portable: bool) -> list[dict[str, str]]:
    """The variables by which Numba is told each kind of processor."""
    if not portable:
        return [{}]
    return [{"NUMBA_CPU_NAME": kind.name, "NUMBA_CPU_FEATURES": ""} for kind in portable_kinds()]


def compile_kernels(
    names: Sequence[str], variables: Mapping[str, str], workers: int
) -> Iterator[str]:
    """Each name, as its kernel is stored."""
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
            while isinstance(line := lines.get(), str):
                yield line
            if line:
                raise OSError(f"a compiler failed: {_last_line(errors) or f'its status is {line}'}")


def _read(worker: subprocess.Popen[str], lines: queue.SimpleQueue[str | int]) -> None:
    """Its status comes last."""
    for line in worker.stdout or ():
        lines.put(line.strip())
    lines.put(worker.wait())


def _last_line(file: IO[str]) -> str:
    file.seek(0)
    return file.read().strip().rpartition("\n")[2]
