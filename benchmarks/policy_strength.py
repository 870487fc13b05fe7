"""The shipped policy on held-out maps: `python -m benchmarks.policy_strength SECTION`.

A cell gives the score, its 95% interval, and wins-draws-losses. Games are noted in `--folder`, so a
section can be resumed, and several can run at once.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import agents
from agents.arena.tally import total_of
from benchmarks import held_out_maps
from benchmarks.hard_maps import KINDS, hard_map
from benchmarks.held_out_maps import GROUPS
from benchmarks.matches import TABLE, Fixture, Log, cell, cycle_limit, on_each, once_each
from benchmarks.measure import print_heading, table_row
from benchmarks.processor_time import processor_clock
from microrts_env import Map, competition_maps

EXPLOITED_MAPS = "basesWorkers8x8", "walls12x12", "basesWorkers16x16"
_WIDEST_FOR_SEARCH = 16  # a game of two planners on a larger map takes minutes


def from_both_seats(boards: Sequence[Map], games: int) -> list[Fixture]:
    """At least so many games, shared evenly by the maps and the seats."""
    rounds = 2 * -(-games // (2 * len(boards)))
    return [Fixture(board, number) for number in range(rounds) for board in boards]


def coac(args: argparse.Namespace, log: Log) -> None:
    print_heading(f"{args.policy} against CoacAI", "Map", "Score")
    names, tallies = list(competition_maps(args.year)), []
    fixtures = from_both_seats(list(map(Map.load, names)), args.games)
    for number, name in enumerate(names):
        tallies.append(log.tally(args.policy, "java:bot=coac", fixtures[number :: len(names)]))
        print(table_row(name, cell(tallies[-1])), flush=True)
    print(table_row("All", cell(total_of(tallies))))


def tactician(args: argparse.Namespace, log: Log) -> None:
    print_heading(f"{args.policy} against the tactician", "Maps", "Generated", "Official", "All")
    for label, groups in {**{name: [name] for name in GROUPS}, "all, under fog": GROUPS}.items():
        tallies = []
        for boards in (
            [board for name in groups for board in held_out_maps.generated(name, args.games // 2)],
            [board for name in groups for board in held_out_maps.official(name)],
        ):
            fixtures = from_both_seats(boards, args.games * len(groups))
            tallies.append(log.tally(args.policy, "tactician", fixtures, fog=len(groups) > 1))
        print(table_row(label, *map(cell, (*tallies, total_of(tallies)))), flush=True)


def finishing(args: argparse.Namespace, log: Log) -> None:
    print_heading(f"{args.policy} against passive on the hard maps", *KINDS, "All")
    fixtures = once_each(map(hard_map, range(args.games)))
    parts = [*(fixtures[kind :: len(KINDS)] for kind in range(len(KINDS))), fixtures]
    print(table_row(*(cell(log.tally(args.policy, "passive", part)) for part in parts)))


def exploiter(args: argparse.Namespace, log: Log) -> None:
    """A copy trains against nothing but the policy, on one map and on every core."""
    print_heading(f"A copy that trained against {args.policy}", "Map", "Decisions", "Its score")
    for name in EXPLOITED_MAPS:
        trained = agents.train(
            name,
            rules=TABLE,
            minutes=2,
            start=args.policy.removeprefix("policy:path="),
            opponents=args.policy,
            max_cycles=cycle_limit(Map.load(name)),
            out=args.folder / f"exploiter-{name}.npz",
        )
        tally = log.tally(f"policy:path={trained.path}", args.policy, on_each([name], args.games))
        print(table_row(name, f"{trained.history[-1].steps:,}", cell(tally)), flush=True)


def informed(args: argparse.Namespace, log: Log) -> None:
    """Half of each group's games are on generated maps, and half on official ones."""
    _, _, options = args.policy.partition(":")
    pair = ",".join(filter(None, ["informed-mcts:millis=10", options])), "guided-mcts:millis=10"
    print_heading(f"{pair[0]} against {pair[1]}" + " under fog" * args.fog, *GROUPS, "All")
    games, tallies = -(-args.games // (2 * len(GROUPS))), []
    with processor_clock():
        for name in GROUPS:
            official = [m for m in held_out_maps.official(name) if m.width <= _WIDEST_FOR_SEARCH]
            in_turn = [Fixture(official[n // 2 % len(official)], n) for n in range(games)]
            fixtures = from_both_seats(held_out_maps.generated(name, games // 2), games) + in_turn
            tallies.append(log.tally(*pair, fixtures, fog=args.fog))
    print(table_row(*map(cell, (*tallies, total_of(tallies)))))


SECTIONS = {each.__name__: each for each in (coac, tactician, finishing, exploiter, informed)}


def main() -> None:
    prog = "python -m benchmarks.policy_strength"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("--folder", type=Path, default=Path("policy-runs"))
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--policy", default="policy", help="or policy:version=2, policy:path=FILE")
    parser.add_argument("--year", type=int, help="for coac: of the competition's maps")
    parser.add_argument("--fog", action="store_true", help="for informed")
    args = parser.parse_args()
    if (args.fog and args.section != "informed") or (args.year and args.section != "coac"):
        parser.error("--fog is only for informed, and --year only for coac")
    args.folder.mkdir(exist_ok=True)
    SECTIONS[args.section](args, Log(args.folder / "games.sqlite"))


if __name__ == "__main__":
    main()
