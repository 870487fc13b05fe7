"""`--workers N`: the further workers of one machine, as processes that the first one starts.

Each is sent its job through a pipe. It answers there, once when it is ready and once if it fails.
"""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import cloudpickle

from agents.learning.workers import LostWorkerError, Workers, join_on_loopback
from microrts_env.support.processes import apart_from_terminal, exit_with_parent

Job = Callable[[], Callable[[Workers], object]]
"""Prepares a worker, and returns what it does once all have met."""

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from agents.learning.local_workers import serve; serve()"
)
_ENDING_SECONDS = 5
_CAN_PASS_SOCKETS = os.name == "posix"


def packed(job: Job) -> bytes:
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise TypeError(
            f"the arguments of train cannot be sent to a worker: {error}. Use threads instead"
        ) from None


@contextlib.contextmanager
def local_workers(count: int, job: bytes) -> Iterator[Workers]:
    """Be the first of so many workers. The others do the job, which is from `packed`."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        started = [stack.enter_context(_process()) for _ in range(1, count)]
        processes = [process for process, _ in started]
        links = [link for _, link in started if _CAN_PASS_SOCKETS]
        for rank, process in enumerate(processes, 1):
            with contextlib.suppress(OSError):  # it has ended, and its answer will tell why
                _send(process.stdin, sys.path)
                _send(process.stdin, (job, folder, rank, count))
        for process in processes:
            if (answer := _answer(process)) is not True:
                raise answer or LostWorkerError("a worker ended as it started")
        workers = join_on_loopback(folder, 0, count, links)
        try:
            with contextlib.closing(workers):
                yield workers
        except LostWorkerError as loss:
            for process in processes:
                _end(process)
            raise next(filter(None, map(_answer, processes)), loss) from None


@contextlib.contextmanager
def _process() -> Iterator[tuple["subprocess.Popen[bytes]", socket.socket]]:
    """A further worker, and a socket to it."""
    pipe, (ours, theirs) = subprocess.PIPE, socket.socketpair()
    inherited = [theirs.fileno()] if _CAN_PASS_SOCKETS else []
    command = [sys.executable, "-c", _PROGRAM, *map(str, inherited)]
    # It misses the terminal's Ctrl-C, and stops when the first says so.
    with theirs:
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, pass_fds=inherited, **apart_from_terminal()
        )
    with ours, process:
        try:
            yield process, ours
        finally:
            _end(process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    with contextlib.suppress(OSError):
        process.stdin.close()
    try:
        process.wait(_ENDING_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()


def _send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _answer(process: "subprocess.Popen[bytes]") -> Any:
    """True from a worker that is ready, the error of one that failed, or else None."""
    assert process.stdout
    try:
        return pickle.load(process.stdout)
    except Exception:  # it has ended, or its error is of a class that cannot be rebuilt
        return None


def serve() -> None:
    """The program of a further worker."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a user's code may print
    warnings.simplefilter("ignore")  # the first worker gives the same ones
    job, folder, rank, count = pickle.load(sys.stdin.buffer)
    links = [socket.socket(fileno=int(number)) for number in sys.argv[1:]]
    del sys.argv[1:]
    exit_with_parent(0)
    try:
        work = pickle.loads(job)()
        _send(answers, True)
        workers = join_on_loopback(folder, rank, count, links)
        work(workers)
    except (LostWorkerError, SystemExit):
        pass
    except Exception as error:
        error.add_note(f"In worker {rank}:\n{traceback.format_exc()}")
        _send(answers, error)
    sys.stdout.flush()
    os._exit(0)
