"""How well the planners play.

`python -m benchmarks strength` gave these wins, draws and losses of naive-mcts with 500 playouts on
8x8-1base. `JAVA_WINS_OF_60` is a recorded result of the Java game's NaiveMCTS, whose evaluation is
`reference`.

    opponent         evaluation=paper    evaluation=reference
    random-biased    200-0-0             200-0-0
    light-rush       192-0-8             173-2-25
    worker-rush      89-0-111            63-1-136
"""

import math

import agents
from agents.registry import PAPER_PLANNERS
from benchmarks.measure import Effort, print_heading, table_row

JAVA_WINS_OF_60 = {"random-biased": 60, "light-rush": 57, "worker-rush": 22}


def _row(label: str, match: agents.MatchResult, *more: object) -> None:
    scores = [0.5 if game.winner is None else game.winner == game.seat for game in match.games]
    score = sum(scores) / len(scores)
    error = 1.96 * math.sqrt(sum((s - score) ** 2 for s in scores)) / len(scores)
    record = f"{match.wins}–{match.draws}–{match.losses}"
    print(table_row(label, record, f"{score:.1%} ± {error:.1%}", *more), flush=True)


def against_bots(effort: Effort, has_peer: bool) -> None:
    columns = "Wins–draws–losses", "Score"
    print_heading("naive-mcts at 500 playouts on 8x8-1base", "Opponent", *columns, "Java's wins")
    for bot, wins in JAVA_WINS_OF_60.items():
        for form in ("paper", "reference"):
            match = agents.play(
                f"naive-mcts:playouts=500,evaluation={form}", bot, games=200, seed=1
            )
            _row(f"{bot}, `evaluation={form}`", match, f"{wins} of 60")


def every_planner(effort: Effort, has_peer: bool) -> None:
    columns = "Wins–draws–losses", "Score"
    print_heading("At 1,000 playouts against random-biased on 8x8-1base", "Planner", *columns)
    for name in PAPER_PLANNERS:
        _row(f"`{name}`", agents.play(f"{name}:playouts=1000", "random-biased", games=50, seed=1))


def two_threads(effort: Effort, has_peer: bool) -> None:
    title = "naive-mcts with two threads against one, at 3 ms a decision"
    print_heading(title, "Map", "Wins–draws–losses", "Score")
    for name in ("8x8-1base", "8x8-4base"):
        pair = "naive-mcts:millis=3,threads=2", "naive-mcts:millis=3"
        _row(name, agents.play(*pair, name, games=100, seed=1))
