"""The tables of guided.md, informed.md and fog.md: `python -m benchmarks.planners SECTION`.

A cell gives the score, its 95% interval, and wins-draws-losses. Games are noted in `--folder`, so a
section can be resumed, and several can run at once, each on a core of its own.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import agents
from benchmarks.hard_maps import KINDS, diagonal_map, hard_map
from benchmarks.matches import COMPETITION, TABLE, Log, cell, on_each, once_each
from benchmarks.measure import print_heading, table_row
from benchmarks.processor_time import processor_clock
from microrts_env import Map
from microrts_env.formats.map_lookup import competition_maps
from microrts_env.model.varied_maps import divided_map

RUSHES = [f"{kind}-rush" for kind in ("worker", "light", "heavy", "ranged")]
_FOG_RUSHES = [
    f"java:bot=ai.abstraction.partialobservability.PO{kind}Rush" for kind in ("Worker", "Light")
]


def finishing(args: argparse.Namespace, log: Log) -> None:
    _by_kind_of_map(args, log, args.millis or 10, KINDS, map(hard_map, range(args.games or 200)))


def divided(args: argparse.Namespace, log: Log) -> None:
    """The tactician was developed on other seeds than these."""
    seeds = range(1_000_000, 1_000_000 + (args.games or 200))
    # Two maps of each kind in turn, so that each kind is played from both seats.
    boards = [(diagonal_map if seed // 2 % 2 else divided_map)(seed) for seed in seeds]
    _by_kind_of_map(args, log, args.millis or 5, (), boards)


def _by_kind_of_map(
    args: argparse.Namespace, log: Log, millis: int, kinds: Sequence[str], boards: Iterable[Map]
) -> None:
    """One game of guided-mcts on each map, with a column for each of the kinds that alternate."""
    spec, fixtures = f"guided-mcts:millis={millis}", once_each(boards)
    print_heading(f"{spec} on {len(fixtures)} generated maps", "Opponent", *kinds, "All")
    parts = [*(fixtures[kind :: len(kinds)] for kind in range(len(kinds))), fixtures]
    for opponent in args.opponents or ["passive", *RUSHES]:
        with processor_clock():
            tallies = [log.tally(spec, opponent, part) for part in parts]
        print(table_row(opponent, *map(cell, tallies)), flush=True)


def fog(args: argparse.Namespace, log: Log) -> None:
    spec, games = (
        f"{(args.agents or ['guided-mcts'])[0]}:millis={args.millis or 10}",
        args.games or 4,
    )
    opponents = args.opponents or _FOG_RUSHES
    print_heading(f"{spec} under fog", "Map", *(name.rpartition(".")[2] for name in opponents))
    for label, names in {
        **{n: [n] for n in competition_maps()},
        "All": list(competition_maps()),
    }.items():
        tallies = [log.tally(spec, each, on_each(names, games), fog=True) for each in opponents]
        print(table_row(label, *map(cell, tallies)), flush=True)


def belief(args: argparse.Namespace, log: Log) -> None:
    spec = f"naive-mcts:millis={args.millis}" if args.millis else "naive-mcts:playouts=1000"
    print_heading(f"{spec} with a belief against itself without", "Map", "Score")
    for label, names in {**{name: [name] for name in COMPETITION}, "All": COMPETITION}.items():
        tally = log.tally(f"{spec},belief=true", spec, on_each(names, args.games or 24), fog=True)
        print(table_row(label, cell(tally)), flush=True)


def search_teacher(args: argparse.Namespace, log: Log) -> None:
    """The shipped policy, trained on for the same time either way."""
    specs, name = {}, "basesWorkers12x12"
    for label, teacher in {"search": "search", "PPO": "none"}.items():
        out = args.folder / f"{teacher}-{args.minutes:g}.npz"
        agents.train(
            name,
            rules=TABLE,
            minutes=args.minutes,
            start="policy",
            teacher=teacher,
            threads=1,
            out=out,
        )
        specs[label] = f"policy:path={out}"
    opponents = {
        "the shipped policy": "policy",
        "tactician": "tactician",
        "the PPO run": specs["PPO"],
    }
    print_heading(f"{args.minutes:g} minutes of one core on {name}", "Taught by", *opponents)
    for label, spec in ({"nothing": "policy"} | specs).items():
        tallies = [
            log.tally(spec, each, on_each([name], args.games or 400)) for each in opponents.values()
        ]
        print(table_row(label, *map(cell, tallies)), flush=True)


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (search_teacher, finishing, divided, fog, belief)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planners", description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("--folder", type=Path, default=Path("planner-runs"))
    parser.add_argument("--games", type=int, help="in place of the section's own")
    parser.add_argument("--millis", type=int)
    parser.add_argument("--minutes", type=float, default=5, help="for search-teacher")
    parser.add_argument("--opponents", nargs="+", help="for finishing, divided and fog")
    parser.add_argument("--agents", nargs="+", help="for fog")
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    SECTIONS[args.section](args, Log(args.folder / "games.sqlite"))


if __name__ == "__main__":
    main()
