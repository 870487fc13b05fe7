"""`train` beside an earlier release's: on one and two cores, with a torch module, and its memory.

Each run is a process of its own, and all of a table have the same number of decisions.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import agents
from benchmarks.measure import print_heading, table_row
from benchmarks.released import checkout

RELEASE = "316b81b"
ROOT = Path(__file__).parents[1]
PERCEPTRON, ATTENTION = "perceptron:Perceptron", "attention:UnitAttention"
OPPONENTS = "worker-rush", "light-rush", "tactician", "policy"
_TRAIN = """
import json, sys
import agents, psutil

memory = []
note = lambda _: memory.append(psutil.Process().memory_info().rss)
last = agents.train(on_progress=note, **json.loads(sys.argv[1])).history[-1]
print(json.dumps([last.steps, last.seconds, memory]))
"""


class Trained(NamedTuple):
    agent: str
    steps: int
    seconds: float
    memory: list[int]
    """Resident bytes after each round."""

    @property
    def rate(self) -> float:
        return self.steps / self.seconds


def train(args: argparse.Namespace, tree: Path | str = ROOT, **given: Any) -> Trained:
    """With the source in `tree`."""
    out = Path(tempfile.mkdtemp(dir=args.folder), "policy.npz")
    # A named teacher needs no contest, which only the earlier release would count as training.
    keywords = {"map": args.map, "steps": args.steps, "teacher": args.teacher, "out": str(out)}
    keywords |= given
    paths = os.pathsep.join([str(tree), str(ROOT / "examples")])
    printed = subprocess.check_output(
        [sys.executable, "-c", _TRAIN, json.dumps(keywords)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": paths},
    )
    network = f",network={given['network']}" if "network" in given else ""
    return Trained(f"policy:path={out}{network}", *json.loads(printed))


def print_results(args: argparse.Namespace, title: str, rows: dict[str, list[Trained]]) -> None:
    """The means over each row's runs, and their ranges. Ratios are to the first."""
    opponents = OPPONENTS if args.games else ()
    print_heading(title, "Trainer", "Decisions", "Seconds", "A second", "Ratio", *opponents)
    peer = np.mean([run.rate for run in next(iter(rows.values()))])
    for label, runs in rows.items():
        steps, seconds, rate = np.mean([(r.steps, r.seconds, r.rate) for r in runs], axis=0)
        rates = [run.rate for run in runs]
        spread = f" ({min(rates):,.0f} to {max(rates):,.0f})" if len(runs) > 1 else ""
        figures = f"{steps:,.0f}", f"{seconds:.1f}", f"{rate:,.0f}{spread}", f"{rate / peer:.2f}×"
        scores = [_scores(args, runs, opponent) for opponent in opponents]
        print(table_row(label, *figures, *scores), flush=True)


def _scores(args: argparse.Namespace, runs: list[Trained], opponent: str) -> str:
    scores = [
        agents.play(run.agent, opponent, args.map, args.games, seed=0, max_cycles=3000)
        .tally()
        .win_ratio
        for run in runs
    ]
    spread = f" ({min(scores):.0%} to {max(scores):.0%})" if len(runs) > 1 else ""
    return f"{np.mean(scores):.1%}{spread}"


def compare(args: argparse.Namespace, title: str, trainers: dict[str, dict[str, Any]]) -> None:
    rows: dict[str, list[Trained]] = {label: [] for label in trainers}
    for seed in args.seeds:
        for label, keywords in trainers.items():
            rows[label].append(train(args, seed=seed, **keywords))
    print_results(args, f"{title}, on {args.map}", rows)


def speed(args: argparse.Namespace) -> None:
    cores = args.cores
    with checkout(RELEASE) as tree:
        trainers = {
            f"{RELEASE}, {cores} threads": {"tree": tree, "threads": cores},
            "1 worker": {"workers": 1},
            f"{cores} workers": {"workers": cores},
        }
        compare(args, "The perceptron", trainers)


def strength(args: argparse.Namespace) -> None:
    """On one core, so that it can share a machine."""
    with checkout(RELEASE) as tree:
        trainers = {RELEASE: {"tree": tree, "threads": 1}, "Today": {"threads": 1}}
        compare(args, "The perceptron", trainers)


def module(args: argparse.Namespace) -> None:
    built_in = {"workers": args.cores}
    trainers = {"Built in": built_in, "As a module": built_in | {"network": PERCEPTRON}}
    compare(args, f"The perceptron with {args.cores} workers", trainers)


def attention(args: argparse.Namespace) -> None:
    """Attention gets the steps. The perceptron gets as many, and then as much time as it took."""
    rows: dict[str, list[Trained]] = {}
    for seed in args.seeds:
        shared = {"seed": seed, "workers": args.cores}
        first = train(args, network=ATTENTION, **shared)
        runs = {
            "Attention": first,
            "Perceptron, equal steps": train(args, **shared),
            "Perceptron, equal time": train(args, steps=None, minutes=first.seconds / 60, **shared),
        }
        for label, run in runs.items():
            rows.setdefault(label, []).append(run)
    print_results(args, f"With {args.cores} workers, on {args.map}", rows)


def memory(args: argparse.Namespace) -> None:
    run = train(args, map=["varied"] * 7, rules=[1, 2], workers=1)
    print_heading("Memory on `varied`, listed 7 times, with 2 tables", "Rounds", "Most MB")
    done = 0
    for part in np.array_split(run.memory, 8):
        done += len(part)
        print(table_row(f"To {done}", f"{part.max() / 2**20:,.0f}"))


SECTIONS = {each.__name__: each for each in (speed, strength, module, attention, memory)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.training_cores", description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("--map", default="8x8-1base")
    parser.add_argument("--teacher", default="workers")
    parser.add_argument("--steps", type=int, default=2_000_000)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--games", type=int, default=0, help="to score a policy, for each opponent")
    args = parser.parse_args()
    sys.path.append(str(ROOT / "examples"))
    with tempfile.TemporaryDirectory() as args.folder:
        SECTIONS[args.section](args)


if __name__ == "__main__":
    main()
