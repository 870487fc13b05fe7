"""Naive sampling against LSI on 12x12-6base: `python -m benchmarks.naive_and_lsi SECTION`.

A planner is named as for `agents.make`, or is `java-naive-mc` or `java-lsi`: the Java game's own,
which take no seed. Decisions and games are stored in `--folder` as they end, so a run can resume.

These checks found no fault of ours behind naive sampling's loss in experiment 7. The records are
naive MC's wins, draws and losses. AUTHORS stands for `lsi:fill=F,credit=all,candidates=0.5`.

    games --playouts 20 --count 60                                                       7-11-42
    games --playouts 20 --count 6 --planner java-naive-mc --planner java-lsi             0-0-6
    games --playouts 100 --count 20                                                      5-3-12
    games --playouts 100 --count 40 --no-ponder                                          4-11-25
    games --playouts 20 --count 60 --planner naive-mc --planner AUTHORS                  7-13-40
    the same with --count 40 --evaluation original                                       8-3-29
    games --playouts 20 --count 40 --planner naive-mc:epsilon_0=0.8,epsilon_l=0.4
        --planner lsi                                                                    5-9-26

`budgets`: at 20 playouts a cycle, our two planners and Java's two spend the same, to within 1% or
one playout, in each of 171 decisions.

`decisions --playouts 1000 --count 26`: the expected reward x1000, less that of our naive MC, is
-1.7 ± 2.4 for Java's naive MC, -1.4 ± 1.7 for our LSI and -0.9 ± 2.2 for Java's LSI.

The budgets are small because a game between the Java planners takes over a minute at 20 playouts a
cycle, on an AMD EPYC (Zen 5). Today's Java planners may differ from those that the paper used.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import agents
from agents.arena.database import Schema, open_database
from agents.arena.game_loop import play_cycle, play_game, reset_players
from agents.arena.tally import tally_of
from agents.arena.tournaments.schedule import seed_from
from agents.experiments.report import mean_point, plus_minus
from agents.experiments.round_robins import LARGE_MAP
from agents.experiments.trials import MAX_CYCLES
from agents.java.mirror import Mirror, snapshot_of
from benchmarks import peer
from benchmarks.competition import positive
from benchmarks.matches import cell
from benchmarks.measure import print_heading, table_row
from microrts_env import Action, Agent, Game
from microrts_env.engine.evaluation import FORMS

_FORM = "reference"  # the evaluation that the Java planners have
_OURS, _JAVA = ("naive-mc", "lsi"), ("java-naive-mc", "java-lsi")
_CYCLES = range(300, 1001, 100)  # from when the armies meet
_SOURCE_PLAYOUTS = 20  # a cycle, in the games that the positions come from
_JUDGING_PLAYOUTS = 2000
_DECISIONS = """
    planner TEXT NOT NULL, playouts INTEGER NOT NULL, position INTEGER NOT NULL,
    reward REAL NOT NULL, PRIMARY KEY (planner, playouts, position)
"""
_GAMES = """
    planner TEXT NOT NULL, opponent TEXT NOT NULL, playouts INTEGER NOT NULL,
    ponder INTEGER NOT NULL, evaluation TEXT NOT NULL, number INTEGER NOT NULL,
    winner INTEGER, cycles INTEGER NOT NULL, seconds REAL NOT NULL,
    PRIMARY KEY (planner, opponent, playouts, ponder, evaluation, number)
"""
_SCHEMA = Schema(
    "a benchmark's decisions and games",
    b"uRTD",
    {"decisions": _DECISIONS, "games": _GAMES},
    {1: ""},
)


class JavaPlanner:
    """One of the Java game's two planners, with the paper's parameters, for one game and seat."""

    def __init__(
        self, name: str, game: Game, player: int, playouts: int, lookahead: int, ponder: bool
    ) -> None:
        self.watches = ponder
        self._mirror = Mirror(peer.java, game, player)
        self.evaluation = peer.java("CountedEvaluation")()
        policy = peer.java("ai.RandomBiasedAI")()
        if name == "java-lsi":
            self._bot = _java_lsi(playouts, lookahead, policy, self.evaluation)
            wrapper = "ai.core.PseudoContinuingAI"
        else:
            search = peer.java("ai.mcts.naivemcts.NaiveMCTS")
            self._bot = search(
                -1, playouts, lookahead, 1, 0.33, 0.0, 0.4, policy, self.evaluation, True
            )
            wrapper = "ai.core.ContinuingAI"
        if ponder:
            self._bot = peer.java(wrapper)(self._bot)

    def act(self, game: Game, player: int) -> dict[int, Action]:
        with peer.silenced():
            answer = self._bot.getAction(player, self._mirror.show(snapshot_of(game)))
        return dict(self._mirror.read_orders(answer))


def _java_lsi(playouts: int, lookahead: int, policy: Any, evaluation: Any) -> Any:
    """With the options that its `getParameters` gives as the defaults."""
    package = "ai.montecarlo.lsi"
    return peer.java(f"{package}.LSI")(
        playouts,
        lookahead,
        0.25,
        peer.java(f"{package}.LSI$EstimateType").RANDOM_TAIL,
        peer.java(f"{package}.LSI$EstimateReuseType").ALL,
        peer.java(f"{package}.LSI$GenerateType").PER_AGENT,
        peer.java(f"{package}.Sampling$AgentOrderingType").ENTROPY,
        peer.java(f"{package}.LSI$EvaluateType").HALVING,
        False,
        peer.java(f"{package}.LSI$RelaxationType").NONE,
        2,
        False,
        policy,
        evaluation,
    )


def _start(seed: int) -> tuple[Game, tuple[Agent, Agent]]:
    """A game between our two planners, at a budget that makes it cheap."""
    first, second = (agents.make(name, playouts=_SOURCE_PLAYOUTS, ponder=True) for name in _OURS)
    reset_players((first, second), seed)
    return Game(LARGE_MAP), (first, second)


def _positions() -> Iterator[tuple[Game, int]]:
    """Games and the player to decide, without end."""
    for seed in itertools.count():
        game, players = _start(seed)
        for turn, cycle in enumerate(_CYCLES):
            play_game(game, players, cycle, fog=False)
            player = (seed + turn) % 2
            if not game.done and game.idle_units(player):
                yield game.clone(), player


def _reward(name: str, playouts: int, game: Game, player: int, seed: int) -> float:
    """The expected reward of the planner's move, by playouts of which it has seen none."""
    planner: JavaPlanner | Agent
    if name in _JAVA:
        planner = JavaPlanner(name, game, player, playouts, lookahead=100, ponder=False)
    else:
        planner = agents.make(name, playouts=playouts, evaluation=_FORM, seed=seed)
    after = game.clone()
    after.issue(player, planner.act(game, player))
    return float(after.playouts(player, _JUDGING_PLAYOUTS, evaluation=_FORM, seed=seed + 1).mean())


def decisions(args: argparse.Namespace) -> None:
    """Single decisions, each compared with that of the first planner in the same position."""
    names, budgets = args.planner or (*_OURS, *_JAVA), args.playouts or [2500]
    with open_database(args.folder / "results.sqlite", _SCHEMA, create=True) as database:
        database.prepare()
        found = {tuple(key): reward for *key, reward in database.execute("SELECT * FROM decisions")}
        positions = enumerate(_positions())
        number = -1
        for wanted, playouts, name in itertools.product(range(args.count), budgets, names):
            if (key := (name, playouts, wanted)) not in found:
                while number < wanted:
                    number, (game, player) = next(positions)
                found[key] = _reward(name, playouts, game, player, 2 * number)
                database.add("decisions", (*key, found[key]))

    def lead(name: str, playouts: int) -> str:
        own, first = (
            np.array([found[each, playouts, number] for number in range(args.count)])
            for each in (name, names[0])
        )
        return plus_minus(mean_point(playouts, list(1000 * (own - first))), 1)

    title = f"Expected reward ×1000 less that of {names[0]} in {args.count} positions, by playouts"
    print_heading(title, "Planner", *map(str, budgets))
    for name in names[1:]:
        print(table_row(name, *(lead(name, playouts) for playouts in budgets)))


def budgets(args: argparse.Namespace) -> None:
    """The playouts that each planner spends on each decision, when all are shown the same game.

    A playout lasts one cycle here, which saves time and changes no count.
    """
    game, players = _start(0)
    options = {"playouts": _SOURCE_PLAYOUTS, "lookahead": 1, "ponder": True}
    ours: list[Any] = [agents.make(name, seed=0, **options) for name in _OURS]
    theirs = [JavaPlanner(name, game, 0, _SOURCE_PLAYOUTS, 1, ponder=True) for name in _JAVA]
    spent = []
    while not game.done and game.time <= _CYCLES[-1]:
        for planner in (*ours, *theirs):
            planner.act(game, 0)
        if game.idle_units(0):
            calls = [int(planner.evaluation.calls) for planner in theirs]
            spent.append([planner.analysis.playouts for planner in ours] + calls)
            for planner in theirs:
                planner.evaluation.calls = 0
        play_cycle(game, players)
        game.tick()
    title = f"Playouts in {len(spent)} decisions, at {_SOURCE_PLAYOUTS} a cycle"
    print_heading(title, "Planner", "In all", "Decisions within 1% of naive-mc's, or 1 playout")
    columns = np.array(spent).T
    for name, counts in zip((*_OURS, *_JAVA), columns, strict=True):
        close = abs(counts - columns[0]) <= np.maximum(columns[0] / 100, 1)
        print(table_row(name, f"{counts.sum():,}", close.sum()))


def _play(
    first: str, other: str, playouts: int, ponder: bool, form: str, number: int
) -> tuple[int | None, int, float]:
    """The winner, the cycles and the processor seconds. `first` takes seat `number % 2`."""
    seed, begun = seed_from([first, other, playouts, ponder, form, number]), time.process_time()
    game, players = Game(LARGE_MAP), list[Any]()
    for seat, name in enumerate((other, first) if number % 2 else (first, other)):
        if name not in _JAVA:
            options = {"playouts": playouts, "ponder": ponder, "evaluation": form}
            players.append(agents.make(name, seed=seed + seat, **options))
        elif form == _FORM:
            players.append(JavaPlanner(name, game, seat, playouts, lookahead=100, ponder=ponder))
        else:
            raise ValueError(f"{name} has only the evaluation {_FORM}")
    while not game.done and game.time < MAX_CYCLES:
        play_cycle(game, (players[0], players[1]))
        game.tick()  # skipping no cycle, since a Java planner gets its budget call by call
    return game.winner, game.time, time.process_time() - begun


def games(args: argparse.Namespace) -> None:
    """Whole games of the first planner against each of the others."""
    first, *others = args.planner or _OURS
    unit = "cycle" if args.ponder else "decision"
    columns = "Opponent", f"Playouts a {unit}", "Score", "Cycles a game", "Seconds a game"
    print_heading(f"The score of {first}, with the evaluation {args.evaluation}", *columns)
    with open_database(args.folder / "results.sqlite", _SCHEMA, create=True) as database:
        database.prepare()
        found = {tuple(row[:-3]): row[-3:] for row in database.execute("SELECT * FROM games")}
        for other, playouts in itertools.product(others, args.playouts or [500]):
            condition = first, other, playouts, args.ponder, args.evaluation
            keys = [(*condition, number) for number in range(args.count)]
            for key in keys:
                if key not in found:
                    found[key] = _play(*key)
                    database.add("games", (*key, *found[key]))
            winners, cycles, seconds = zip(*(found[key] for key in keys), strict=True)
            tally = tally_of((number % 2, winner, False) for number, winner in enumerate(winners))
            means = f"{np.mean(cycles):.0f}", f"{np.mean(seconds):.1f}"
            print(table_row(other, playouts, cell(tally), *means), flush=True)


def main() -> None:
    sections = {section.__name__: section for section in (budgets, decisions, games)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.naive_and_lsi", description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--planner", action="append", help="repeatable")
    parser.add_argument("--playouts", action="append", type=positive, help="repeatable")
    parser.add_argument("--count", type=positive, default=48, help="of positions or games")
    parser.add_argument("--evaluation", choices=FORMS, default=_FORM, help="of games")
    parser.add_argument("--no-ponder", dest="ponder", action="store_false", help="in games")
    parser.add_argument("--folder", type=Path, default=Path("lsi-runs"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    try:
        sections[args.section](args)
    except (peer.PeerMissingError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
