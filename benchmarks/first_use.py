"""How long a new process takes to its first move."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Effort, print_heading, table_row
from benchmarks.released import checkout
from benchmarks.remote import ROOT

_STEP = (
    "import microrts_env; env = microrts_env.parallel_env(); env.reset();"
    "env.step({agent: [0] * 64 for agent in env.agents})"
)
_USES = {
    f"`microrts play {name}`": ["-m", "agents.cli", "play", name, "light-rush", "--max-cycles", "1"]
    for name in ("naive-mcts", "guided-mcts")
} | {"An env step": ["-c", _STEP]}


def _seconds(arguments: list[str], code: str | Path, runs: int = 1, **more: str) -> list[float]:
    """Of each run, the first with no kernel stored."""
    taken = []
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(code)} | more
        for _ in range(runs):
            begun = time.perf_counter()
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=code, env=variables, check=True, capture_output=True)
            taken.append(time.perf_counter() - begun)
    return taken


def first_move(effort: Effort, has_peer: bool) -> None:
    columns = "First run", effort.against, "Ratio", "With no helper", "Later runs"
    print_heading("Seconds from starting Python to the first move", "Use", *columns)
    with checkout(effort.against) as folder:
        for label, arguments in _USES.items():
            rounds = [
                (*_seconds(arguments, ROOT, 2), *_seconds(arguments, folder))
                for _ in range(effort.rounds // 2)
            ]
            first, later, earlier = map(statistics.median, zip(*rounds, strict=True))
            (alone,) = _seconds(arguments, ROOT, MICRORTS_NO_HELPER="1")
            cells = f"{first:.1f}", f"{earlier:.1f}", f"{first / earlier:.2f}×", f"{alone:.1f}"
            print(table_row(label, *cells, f"{later:.1f}"), flush=True)
