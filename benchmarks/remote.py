"""Workloads in a process of their own: under another commit, or compiled for another processor."""

import os
import subprocess
import sys
import weakref
from pathlib import Path

from benchmarks.measure import Work

ROOT = Path(__file__).parents[1]
_SECONDS = 0.05


class Remote:
    def __init__(self, code: str | Path = ROOT, **variables: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("workloads.py")],
            env=os.environ | {"PYTHONPATH": str(code)} | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        weakref.finalize(self, self._process.kill)

    def start(self, workload: str) -> None:
        print(_SECONDS, workload, file=self._process.stdin, flush=True)

    def finish(self) -> tuple[float, float]:
        amount, seconds = map(float, self._process.stdout.readline().split())
        return amount, seconds

    def work(self, workload: str) -> Work:
        def run() -> tuple[float, float]:
            self.start(workload)
            return self.finish()

        return run


def side_by_side(remotes: list[Remote], workload: str) -> Work:
    def run() -> tuple[float, float]:
        for remote in remotes:
            remote.start(workload)
        return sum(amount / seconds for amount, seconds in map(Remote.finish, remotes)), 1.0

    return run
