"""The same work under an earlier commit, and compiled for other processors."""

import itertools
import statistics

from benchmarks.measure import Effort, compare, print_heading
from benchmarks.released import checkout
from benchmarks.remote import Remote
from microrts_env.native.cache import kinds_that_run_here

_MAPS = "basesWorkers8x8", "basesWorkers16x16", "12x12-4base"
_WORKLOADS = {
    "`naive-mcts`": "search naive-mcts 8x8-4base 0",
    "`guided-mcts`": "search guided-mcts basesWorkers16x16 300",
    "The network, in games of `policy`": "games policy policy",
    "Vector env": "env 24",
    "Vector env, `compact`": "env 24 compact",
}


def guided_against_commit(effort: Effort, has_peer: bool) -> None:
    title = "guided-mcts, playouts of its budget a second"
    print_heading(title, "Position", "Ours", effort.against, "Ratio")
    with checkout(effort.against) as folder:
        sides, ratios = (Remote(), Remote(folder)), []
        for name, cycle in itertools.product(_MAPS, (0, 150, 300)):
            ours, theirs = (side.work(f"search guided-mcts {name} {cycle}") for side in sides)
            ratios.append(compare(f"{name}, cycle {cycle}", ours, theirs, effort.finer(), 0).ratio)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}×, lowest {min(ratios):.2f}×.")


def changes_since_commit(effort: Effort, has_peer: bool) -> None:
    print_heading("The same work", "Work a second", "Ours", effort.against, "Ratio")
    more = {
        "`naive-mcts`, few units": "search naive-mcts 8x8-1base 0",
        "`lsi`": "search lsi 8x8-4base 0",
        "`informed-mcts`": "search informed-mcts basesWorkers8x8 150",
        "Games of rushes": "games worker-rush light-rush",
        "Games of the tactician": "games tactician tactician",
    }
    with checkout(effort.against) as folder:
        sides = Remote(), Remote(folder)
        for label, workload in (_WORKLOADS | more).items():
            ours, theirs = (side.work(workload) for side in sides)
            compare(label, ours, theirs, effort.finer(), 0)


def portable_kernels(effort: Effort, has_peer: bool) -> None:
    print_heading("Portable kernels", "Work a second", "Portable", "For this processor", "Ratio")
    native = Remote()
    for kind in kinds_that_run_here():
        portable = Remote(NUMBA_CPU_NAME=kind, NUMBA_CPU_FEATURES="")
        for label, workload in _WORKLOADS.items():
            sides = portable.work(workload), native.work(workload)
            compare(f"{label}, {kind}", *sides, effort.finer(), 0)
