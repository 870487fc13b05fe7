"""Ending a worker with all that it started, even once its owner has been killed.

The watchdog runs this file as a script, so its top imports nothing of ours.
"""

import contextlib
import os
import signal
import subprocess
import sys
from typing import Any

import psutil


def environment() -> dict[str, str]:
    """The variables with which another Python finds the modules that this one does."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}


def end_tree(leader: psutil.Process) -> None:
    """Kill a process, its descendants, which may have left its group, and its group's orphans."""
    members = []
    with contextlib.suppress(psutil.Error):
        members = leader.children(recursive=True)
    for process in members:
        with contextlib.suppress(psutil.Error):
            process.kill()
    # The number of a group is not given out again while the group has members.
    is_reused = not leader.is_running() and psutil.pid_exists(leader.pid)
    if sys.platform != "win32" and not is_reused:
        with contextlib.suppress(OSError):
            os.killpg(leader.pid, signal.SIGKILL)
    with contextlib.suppress(psutil.Error):
        leader.kill()


class Watchdog:
    """A process that ends the workers when this one goes.

    A worker cannot see to that itself while an agent holds the GIL in native code.
    """

    def __init__(self) -> None:
        from microrts_env.support.processes import apart_from_terminal

        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            env=environment(),
            **apart_from_terminal(),
        )

    def watch(self, pid: int) -> None:
        self._send(pid)

    def forget(self, pid: int) -> None:
        self._send(-pid)

    def _send(self, number: int) -> None:
        """A line with a process id, which is negated to forget that process."""
        with contextlib.suppress(OSError, ValueError):  # the games can go on without it
            self._process.stdin.write(b"%d\n" % number)

    def close(self) -> None:
        self._process.stdin.close()
        self._process.wait()


def _keep_watch() -> None:
    """Read process ids until the owner's pipe closes, and then end those processes."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # it has to outlast the rest of a job
    watched: dict[int, psutil.Process] = {}
    for pid in map(int, sys.stdin):
        if pid < 0:
            watched.pop(-pid, None)
        else:
            with contextlib.suppress(psutil.Error):
                watched[pid] = psutil.Process(pid)
    for leader in watched.values():
        end_tree(leader)


if __name__ == "__main__":
    _keep_watch()
