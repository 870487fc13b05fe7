"""Prints the tables of docs/training.md. Runs are kept in `--folder`, so they can be resumed."""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import agents
from agents.arena.tally import total_of
from benchmarks.matches import cycle_limit
from benchmarks.measure import print_heading, table_row
from benchmarks.training_speed import EXAMPLE
from microrts_env import Map

RUSHES = [f"{kind}-rush" for kind in ("worker", "light", "heavy", "ranged")]
COAC = "java:bot=coac"
SMALL_MAPS = ["basesWorkers8x8", "8x8-1base", "8x8-4base", "melee8x8"]


def score(policy: str, opponent: str, maps: Sequence[Any], rules: int, games: int) -> str:
    """The games are shared evenly by the maps and the seats."""
    boards, players = (
        [m if isinstance(m, Map) else Map.load(m) for m in maps],
        (agents.make(policy), agents.make(opponent)),
    )
    tallies = [
        agents.play(
            *players,
            board,
            games // len(boards),
            rules=rules,
            seed=seed,
            max_cycles=cycle_limit(board),
        ).tally()
        for seed, board in enumerate(boards)
    ]
    total = total_of(tallies)
    return f"{total.win_ratio:.1%} ({total.wins}-{total.draws}-{total.losses})"


def trained(
    args: argparse.Namespace,
    maps: Sequence[str],
    rules: int,
    minutes: float,
    opponents: Sequence[str],
) -> None:
    minutes, threads = args.minutes or minutes, {"threads": args.threads} if args.threads else {}
    print_heading(
        f"{minutes:g} minutes, table {rules}", "Map", "Seed", "Decisions a second", *opponents
    )
    for name in args.maps or maps:
        for seed in args.seeds:
            out = args.folder / f"{name}-{rules}-{minutes:g}-{seed}.npz"
            last = agents.train(
                name, rules=rules, minutes=minutes, seed=seed, out=out, **threads
            ).history[-1]
            scores = [
                score(f"policy:path={out}", each, [name], rules, args.games) for each in opponents
            ]
            print(table_row(name, seed, f"{last.steps / last.seconds:,.0f}", *scores), flush=True)


def stock_ppo(args: argparse.Namespace) -> None:
    minutes, name = args.minutes or 10, "basesWorkers8x8"
    print_heading(f"MaskablePPO, {minutes:g} minutes on {name}", "Seed", "worker-rush")
    for seed in args.seeds:
        if not (out := args.folder / f"maskable-ppo-{minutes:g}-{seed}.npz").exists():
            options = {
                "--map": name,
                "--minutes": minutes,
                "--seed": seed,
                "--out": out,
                "--games": 2,
            }
            words = [str(word) for pair in options.items() for word in pair]
            subprocess.run([sys.executable, EXAMPLE, *words], check=True, stdout=sys.stderr)
        print(
            table_row(seed, score(f"policy:path={out}", "worker-rush", [name], 1, args.games)),
            flush=True,
        )


SECTIONS = {
    "small": lambda args: trained(args, SMALL_MAPS, 2, 2, RUSHES[:2]),
    "rushes": lambda args: trained(args, ["basesWorkers16x16"], 1, 10, [*RUSHES, "tactician"]),
    "long": lambda args: trained(args, ["basesWorkers16x16"], 1, 60, ["tactician", COAC]),
    "stock-ppo": stock_ppo,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.training", description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("--folder", type=Path, default=Path("training-runs"))
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--maps", nargs="+")
    parser.add_argument("--minutes", type=float, help="in place of the section's own")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    SECTIONS[args.section](args)


if __name__ == "__main__":
    main()
