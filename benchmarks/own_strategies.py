"""What a playout costs with a user's strategy or evaluation, against naive-mcts."""

import itertools
import runpy
import statistics
from typing import Any

import agents
from benchmarks.measure import Effort, Work, position, print_heading, rate, table_row, timed
from benchmarks.remote import ROOT
from benchmarks.search import MAPS, STAGES
from microrts_env import Game

EXAMPLE = ROOT / "examples" / "own_strategies.py"
BUDGETS = 1000, 10_000


def _searching(planner: type[agents.Planner], game: Game, playouts: int, **options: Any) -> Work:
    agent = planner(playouts=playouts, seed=0, **options)
    agent.act(game, 0)
    return timed(playouts, lambda: agent.act(game, 0))


def against_naive_mcts(effort: Effort, has_peer: bool) -> None:
    own = runpy.run_path(str(EXAMPLE))
    columns = {
        "`thompson`": {"strategy": own["thompson"]},
        "`health`": {"evaluation": own["health"]},
        "Both": {"strategy": own["thompson"](width=0.1), "evaluation": own["health"]},
        "`naive`": {"strategy": own["naive"]},
    }
    title = "The cost of a playout in `MCTS`, as a multiple of its cost in naive-mcts"
    print_heading(title, "Position, playouts", "naive-mcts, µs", *columns)
    rows = []
    for name, (stage, cycle), playouts in itertools.product(MAPS, STAGES.items(), BUDGETS):
        game = position(name, cycle)
        works = [_searching(agents.NaiveMCTS, game, playouts)]
        works += [_searching(agents.MCTS, game, playouts, **each) for each in columns.values()]
        rounds = [[rate(work, effort.seconds / 10) for work in works] for _ in range(effort.rounds)]
        ours, *theirs = zip(*rounds, strict=True)
        rows.append([statistics.median(map(float.__truediv__, ours, each)) for each in theirs])
        micros = f"{1e6 / statistics.median(ours):.1f}"
        print(table_row(f"{name}, {stage}, {playouts:,}", micros, *_as_multiples(rows[-1])))
    for label, summary in (("Geometric mean", statistics.geometric_mean), ("Highest", max)):
        print(table_row(label, "", *_as_multiples(list(map(summary, zip(*rows, strict=True))))))


def _as_multiples(ratios: list[float]) -> list[str]:
    return [f"{ratio:.2f}×" for ratio in ratios]
