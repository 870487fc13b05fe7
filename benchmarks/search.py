"""The planners' speed."""

import functools
import itertools
import statistics

import agents
from agents.registry import PAPER_PLANNERS
from benchmarks import peer
from benchmarks.measure import (
    Effort,
    Work,
    compare,
    position,
    print_heading,
    rate,
    table_row,
    timed,
)
from microrts_env import Game
from microrts_env.model.internal import position_of

MAPS = ("8x8-1base", "8x8-4base", "12x12-4base", "basesWorkers16x16")
STAGES = {"start": 0, "cycle 400": 400}
VARIANTS = (
    "naive-mcts:global_bandit=ucb1",
    "lsi:fill=F",
    "lsi:order=union",
    "lsi:fill=F,order=union",
)


def searching(spec: str, game: Game, playouts: int, threads: int = 1) -> Work:
    agent = agents.make(spec, playouts=playouts, threads=threads, evaluation="reference", seed=0)
    agent.act(game, 0)
    # LSI may stop short of its budget.
    return timed(agent.analysis.playouts, lambda: agent.act(game, 0))


def java_searching(game: Game, playouts: int) -> Work:
    state = peer.java_state(game, peer.java("rts.units.UnitTypeTable")(1))
    agent = peer.java_naive_mcts(-1, playouts)
    return timed(playouts, lambda: agent.getAction(0, state))


def against_java(effort: Effort, has_peer: bool) -> None:
    print_heading("NaiveMCTS, iterations a second", "Position, playouts", "Ours", "Java", "Ratio")
    results = []
    for name in MAPS:
        for stage, cycle in STAGES.items():
            game = position(name, cycle)
            for playouts in (1000, 10_000):
                ours = searching("naive-mcts", game, playouts)
                theirs = java_searching(game, playouts) if has_peer else None
                warm_up = effort.seconds if results else 2 * effort.warm_up
                results.append(
                    compare(f"{name}, {stage}, {playouts:,}", ours, theirs, effort, warm_up)
                )
    if has_peer:
        ratios = [result.ratio for result in results]
        print(
            f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}×, lowest {min(ratios):.1f}×."
        )


def two_threads(effort: Effort, has_peer: bool) -> None:
    title = "NaiveMCTS at 10,000 playouts, iterations a second"
    print_heading(title, "Position", "Two threads", "One thread", "Ratio")
    ratios = []
    for name in MAPS:
        for stage, cycle in STAGES.items():
            game = position(name, cycle)
            two, one = (searching("naive-mcts", game, 10_000, threads) for threads in (2, 1))
            ratios.append(compare(f"{name}, {stage}", two, one, effort, effort.seconds).ratio)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}×, lowest {min(ratios):.2f}×.")


def strategies(effort: Effort, has_peer: bool) -> None:
    """How the cost of an iteration grows with the budget, from the start of two maps."""
    maps = MAPS[:2]
    columns = [f"{name}: {what}" for name in maps for what in ("1,000", "100,000", "growth")]
    print_heading("Each planner, iterations a second by playouts", "Planner", *columns)
    for spec in (*PAPER_PLANNERS, *VARIANTS):
        cells = []
        for name in maps:
            works = [searching(spec, Game(name), playouts) for playouts in (1000, 100_000)]
            rounds = [[rate(work, effort.seconds / 3) for work in works] for _ in range(3)]
            small, large = map(statistics.median, zip(*rounds, strict=True))
            cells += f"{small:,.0f}", f"{large:,.0f}", f"{small / large:.2f}×"
        print(table_row(f"`{spec}`", *cells), flush=True)


def punctuality(effort: Effort, has_peer: bool) -> None:
    title = "Milliseconds past a time budget, over all planners and three positions"
    print_heading(title, "Budget, ms", "Decisions", "Median", "Worst")
    games = [Game("8x8-1base"), position("12x12-4base", 400), position("basesWorkers32x32", 400)]
    for millis, repeats in ((1, 10), (20, 3), (100, 1), (400, 1)):
        late = []
        for name, game in itertools.product(PAPER_PLANNERS, games):
            agents.make(name, playouts=1).act(game, 0)
            agent = agents.make(name, millis=millis, seed=0)
            decide = timed(1, functools.partial(agent.act, game, 0))
            late += [1000 * decide()[1] - millis for _ in range(repeats)]
        print(table_row(millis, len(late), f"{statistics.median(late):.2f}", f"{max(late):.2f}"))


def branching(effort: Effort, has_peer: bool) -> None:
    title = "`branching_factor` with every unit idle, in random-biased games"
    print_heading(title, "Map, cycle", "Idle units", "Player-actions", "Milliseconds")
    Game("8x8-1base").branching_factor(0)
    for name, cycle in itertools.product(("12x12-4base", "12x12-6base"), (400, 800, 1600)):
        game = Game(position_of(position(name, cycle)).map)
        seconds = timed(1, functools.partial(game.branching_factor, 0))()[1]
        cells = len(game.idle_units(0)), f"{game.branching_factor(0):.1e}", f"{1000 * seconds:.1f}"
        print(table_row(f"{name}, {cycle}", *cells))
