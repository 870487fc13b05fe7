"""guided-mcts under competition rules: `python -m benchmarks.competition SECTION`.

Java opponents play inside the Java engine, whose own socket client talks to `microrts serve`.
A cell gives the score, its 95% interval, and wins-draws-losses. "Late" counts answers over budget.
"""

import argparse
import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import agents
from agents.arena.tally import Counted, Tally, tally_with_repeats, total_of
from agents.java.jars import CHAMPIONS, class_of
from benchmarks import peer
from benchmarks.matches import TABLE, cell, cycle_limit
from benchmarks.measure import print_heading, table_row
from microrts_env import Map
from microrts_env.bots.tactician.doctrine import DOCTRINES
from microrts_env.support.checks import one_of

MAPS = (
    "8x8/basesWorkers8x8A",
    "8x8/FourBasesWorkers8x8",
    "16x16/basesWorkers16x16A",
    "16x16/TwoBasesBarracks16x16",
)
UNTUNED_MAPS = (
    "8x8/basesWorkersBarracks8x8",
    "EightBasesWorkers16x12",
    "16x16/basesWorkers16x16noResources",
    "chambers32x32",
    "BroodWar/(4)BloodBath.scmD",
)
"""Kept out of development."""
JAVA_BOTS = {name: class_of(name) for name in CHAMPIONS}
_JSON = 2


def map_path(name: str) -> str:
    return str(peer.JAVA_HOME / "maps" / f"{name}.xml")


def full_name(name: str) -> str:
    """A map's folder may be left out."""
    folder = peer.JAVA_HOME / "maps"
    names = sorted(
        path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.xml")
    )
    by_stem = {known.rpartition("/")[2]: known for known in names}
    return name if name in names else by_stem[one_of("map", name, by_stem)]


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def print_row(label: str, tallies: Sequence[Tally], *more: object) -> None:
    overall = total_of(tallies)
    print(table_row(label, *map(cell, (*tallies, overall)), *more), flush=True)


def heading(title: str, first: str, maps: Sequence[str], *more: str) -> None:
    print_heading(title, first, *(name.rpartition("/")[2] for name in maps), "Overall", *more)


def in_our_engine(spec: str, opponent: str, name: str, games: int) -> Tally:
    limit = cycle_limit(Map.load(map_path(name)))
    match = agents.play(
        spec, opponent, map_path(name), games, rules=TABLE, seed=1, max_cycles=limit
    )
    return match.tally()


@contextlib.contextmanager
def served(spec: str, max_cycles: int) -> Iterator[int]:
    command = [sys.executable, "-m", "agents.cli", "serve", spec, "--port", "0"]
    command += ["--max-cycles", str(max_cycles)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield int(server.stdout.readline().rpartition(":")[2])
        finally:
            server.terminate()


def in_java(port: int, opponent: str, name: str, games: int, millis: int) -> list[tuple[int, Any]]:
    """Each game's seat and `Match`."""
    table = peer.java("rts.units.UnitTypeTable")(TABLE)
    ours = peer.java("ai.socket.SocketAI")(millis, -1, "127.0.0.1", port, _JSON, table)
    played = []
    for number in range(games):
        is_naive, seat = opponent == "naive", number % 2
        theirs = (
            peer.java_naive_mcts(100, -1) if is_naive else peer.java(JAVA_BOTS[opponent])(table)
        )
        board = peer.java("rts.PhysicalGameState").load(map_path(name), table)
        state, players = peer.java("rts.GameState")(board, table), [ours, theirs][:: 1 - 2 * seat]
        played.append(
            (
                seat,
                peer.java("Match")(
                    state, players, seat, millis, cycle_limit(Map.load(map_path(name)))
                ),
            )
        )
    return played


def _tally(played: list[tuple[int, Any]]) -> Tally:
    return tally_with_repeats(
        Counted(seat, None if m.winner < 0 else m.winner, False, m.cycles, None)
        for seat, m in played
    )


def java_row(
    label: str, spec: str, opponent: str, maps: Sequence[str], games: int, millis: int
) -> None:
    by_map = []
    for name in maps:  # a server for each, since it knows one cycle limit
        with served(spec, cycle_limit(Map.load(map_path(name)))) as port, peer.silenced():
            by_map.append(in_java(port, opponent, name, games, millis))
    tallies = list(map(_tally, by_map))
    matches = [match for played in by_map for _, match in played]
    late = f"{sum(m.late for m in matches)} of {sum(m.answers for m in matches):,}"
    slowest = f"{max(m.slowestMillis for m in matches):.0f}"
    print_row(label, tallies, late, slowest)


def rushes(maps: Sequence[str], games: int, millis: int) -> None:
    heading(f"Against the rushes, at {millis} ms", "Opponent", maps)
    for bot in ("worker-rush", "light-rush", "heavy-rush", "ranged-rush"):
        spec = f"guided-mcts:millis={millis}"
        print_row(bot, [in_our_engine(spec, bot, name, games) for name in maps])


def scripts(maps: Sequence[str], games: int, millis: int) -> None:
    heading("Each script without search, against CoacAI", "Script", maps, "Late", "Slowest, ms")
    for script in DOCTRINES:
        java_row(script, f"guided-mcts:script={script},tactics=false", "coac", maps, games, millis)


def ablation(maps: Sequence[str], games: int, millis: int, script: str) -> None:
    heading(f"Against the script `{script}` alone, at {millis} ms", "What is searched", maps)
    for label, options in {
        "unit-actions": f"script={script}",
        "doctrines": "tactics=false",
        "both": "",
    }.items():
        spec, rival = (
            f"guided-mcts:millis={millis},{options}",
            f"guided-mcts:script={script},tactics=false",
        )
        print_row(label, [in_our_engine(spec, rival, name, games) for name in maps])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.competition", description=__doc__)
    parser.add_argument("section", choices=["rushes", "scripts", "ablation", "naive", *JAVA_BOTS])
    parser.add_argument("--games", type=positive, help="a map (default: 10 for naive, else 20)")
    parser.add_argument(
        "--millis", type=positive, help="default: 20 for rushes and ablation, else 100"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--map", action="append", help="such as basesWorkers8x8A; repeatable")
    where.add_argument("--untuned", action="store_true", help="maps kept out of development")
    parser.add_argument("--script", default="defence", choices=DOCTRINES, help="for the ablation")
    args = parser.parse_args()
    try:
        peer.start()
        maps = [full_name(name) for name in args.map or (UNTUNED_MAPS if args.untuned else MAPS)]
    except (peer.PeerMissingError, ValueError) as error:
        parser.error(str(error))
    games = args.games or (10 if args.section == "naive" else 20)
    millis = args.millis or (20 if args.section in ("rushes", "ablation") else 100)
    if args.section == "rushes":
        rushes(maps, games, millis)
    elif args.section == "scripts":
        scripts(maps, games, millis)
    elif args.section == "ablation":
        ablation(maps, games, millis, args.script)
    else:
        heading(f"In the Java engine, at {millis} ms", "Opponent", maps, "Late", "Slowest, ms")
        java_row(args.section, "guided-mcts", args.section, maps, games, millis)


if __name__ == "__main__":
    main()
