"""Compares settings of gradient-mc, on positions and maps that no measurement uses.

`python -m benchmarks.gradient_tuning positions gradient-mc gradient-mc:rate=1 --playouts 200`
`python -m benchmarks.gradient_tuning games gradient-mc:block=16 --games 200`
"""

import argparse
import itertools
import math
import statistics
from pathlib import Path

import agents
from agents.arena.game_loop import play_game, reset_players
from benchmarks.measure import print_heading, table_row
from benchmarks.positions import ORIGINS, pick
from microrts_env import Game, Map, MapGenerator

_FIRST_SEED = 100_000  # far past those of the experiments' positions
_POSITIONS, _SCORING_PLAYOUTS, _FORM = 30, 400, "original"
_CYCLES = 500  # a game is judged by its evaluation then, which is cheaper and steadier than a win


def _boards(size: str, folder: Path) -> list[Map]:
    """They take a minute to find, so they are kept."""
    paths = [folder / f"tuning-{size}-{number}.txt" for number in range(_POSITIONS)]
    if not all(map(Path.exists, paths)):
        for path, board in zip(paths, pick(*ORIGINS[size], _FIRST_SEED), strict=False):
            path.write_text(board.to_text(), encoding="utf-8")
    return list(map(Map.load, paths))


def _reward(spec: str, board: Map, playouts: int, seed: int) -> float:
    game = Game(board)
    game.issue(0, agents.make(spec, playouts=playouts, evaluation=_FORM, seed=seed).act(game, 0))
    return float(game.playouts(0, _SCORING_PLAYOUTS, evaluation=_FORM, seed=seed + 1).mean())


def positions(args: argparse.Namespace) -> None:
    print_heading(f"Expected reward ×1000 at {args.playouts} playouts", "Planner", *args.sizes)
    by_size = [_boards(size, args.folder) * args.repeats for size in args.sizes]
    for spec in args.specs:
        means = (
            statistics.fmean(_reward(spec, b, args.playouts, seed) for seed, b in enumerate(boards))
            for boards in by_size
        )
        print(table_row(spec, *(f"{1000 * mean:.1f}" for mean in means)), flush=True)


def games(args: argparse.Namespace) -> None:
    print_heading(f"Evaluation at cycle {_CYCLES} against {args.against}", "Planner", "Mean")
    boards = [MapGenerator(8, 8, 1 + n % 3, 1 + n % 3, walls=0)(n) for n in range(args.games // 2)]
    for spec in args.specs:
        pair, leads = (agents.make(spec, playouts=args.playouts), agents.make(args.against)), []
        for seed, (board, seat) in enumerate(itertools.product(boards, (0, 1))):
            game, players = Game(board), (pair[seat], pair[1 - seat])
            reset_players(players, seed)
            play_game(game, players, _CYCLES, fog=False)
            leads.append(game.evaluate(seat))
        reach = 1.96 * statistics.stdev(leads) / math.sqrt(len(leads))
        print(table_row(spec, f"{statistics.fmean(leads):+.3f} ± {reach:.3f}"), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gradient_tuning")
    parser.add_argument("section", choices=("positions", "games"))
    parser.add_argument("specs", nargs="+", help="the planners to compare")
    parser.add_argument("--playouts", type=int, default=200)
    parser.add_argument("--sizes", nargs="+", choices=ORIGINS, default=["cmab2", "cmab3"])
    parser.add_argument("--repeats", type=int, default=4, help="in each position")
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--against", default="gradient-mc:playouts=200")
    parser.add_argument("--folder", type=Path, default=Path("gradient-runs"))
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    {"positions": positions, "games": games}[args.section](args)


if __name__ == "__main__":
    main()
