"""How long a new process takes to its first move."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.measure import Effort, print_heading, table_row

PLAY = ["-m", "agents.cli", "play", "naive-mcts", "light-rush", "--max-cycles", "1"]
STEP = (
    "import microrts_env; env = microrts_env.parallel_env(); env.reset();"
    "env.step({agent: [0] * 64 for agent in env.agents})"
)


def _seconds(arguments: list[str], cache: str) -> float:
    begun, variables = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=variables, check=True, capture_output=True)
    return time.perf_counter() - begun


def first_move(effort: Effort, has_peer: bool) -> None:
    print_heading(
        "Seconds from starting Python to the first move", "Use", "First run", "Later runs"
    )
    for label, arguments in (("`microrts play`", PLAY), ("An env step", ["-c", STEP])):
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (_seconds(arguments, cache) for _ in range(4))
        print(table_row(label, f"{first:.1f}", f"{statistics.median(later):.1f}"), flush=True)
