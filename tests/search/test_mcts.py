"""`MCTS` with our strategies and with users', in matches, tournaments and experiments."""

import csv
import json
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from own_strategies import gradient, health, naive, thompson, ucb1
from playing import run_python, sends_signals

import agents
from agents.bandits import MLPS, UCB1FPU, Gradient, LinearSideInformation, TwoPhase, strategy
from agents.experiments.own_strategies import own_strategies
from agents.experiments.trials import SAMPLING, Trial, run_trial
from microrts_env import Action, Game, Map

EXAMPLES = [thompson, naive, ucb1, gradient]
FIRST = 0


def searched(game, planner=agents.MCTS, **options):
    agent = planner(**{"playouts": 150, "seed": 0} | options)
    orders = agent.act(game, 0)
    assert orders == agent.analysis.top[0].orders
    assert set(orders) == {unit.id for unit in game.idle_units(0)}
    game.clone().issue(0, orders)
    return agent.analysis


@pytest.mark.parametrize(
    ("planner", "options"),
    [
        (agents.NaiveMCTS, {}),
        (agents.TwoPhaseMC, {"strategy": TwoPhase(), "depth": 1}),
        (agents.UCB1FPUMCTS, {"strategy": UCB1FPU()}),
        (agents.MLPSMCTS, {"strategy": MLPS()}),
        (agents.LSI, {"strategy": LinearSideInformation(), "depth": 1}),
    ],
)
def test_with_one_of_the_papers_strategies_it_is_that_planner(planner, options):
    game = Game("8x8-4base")
    assert searched(game, **options).top == searched(game, planner).top


@pytest.mark.parametrize("own", [*EXAMPLES, Gradient()], ids=repr)
@pytest.mark.parametrize("depth", [1, 10])
def test_it_finds_the_winning_attack(own, depth):
    duel = Game(Map.from_text("W w . ."))
    found = searched(duel, strategy=own, depth=depth, playouts=400)
    assert list(found.top[0].orders.values()) == [Action.attack(1, 0)]
    assert (found.playouts, found.nodes > 1) == (400, depth > 1)


@pytest.mark.parametrize("own", EXAMPLES, ids=repr)
def test_plain_python_searches_the_same(own):
    fast, plain = (
        searched(Game("8x8-1base"), strategy=own(compiled=each), playouts=80, threads=2)
        for each in (True, False)
    )
    assert (fast.top, fast.units, fast.nodes) == (plain.top, plain.units, plain.nodes)


@pytest.mark.parametrize("own", [thompson, gradient], ids=repr)
@pytest.mark.parametrize(
    "options",
    [
        {"depth": 100, "playouts": 2000},
        {"belief": True, "samples": 3, "threads": 2},
        {"evaluation": health, "policy": "worker-rush"},
        {"evaluation": lambda game, player: 0.0},
        {"playouts": None, "millis": 2},
        {"playouts": 1},
    ],
    ids=lambda options: ",".join(options),
)
def test_it_takes_the_options_of_any_planner(own, options):
    found = searched(Game("8x8-4base").view(0), strategy=own, **options)
    assert found.playouts == (options.get("playouts", 150) or found.playouts) > 0


@pytest.mark.parametrize("own", [thompson, gradient], ids=repr)
def test_it_goes_on_when_the_memory_is_full(own):
    found = searched(Game("8x8-4base"), strategy=own, playouts=30_000, lookahead=5, memory=1)
    assert (found.memory_full, found.playouts) == (True, 30_000)


def test_the_naive_example_builds_trees_like_ours():
    def shapes(planner, **options):
        found = [searched(Game("8x8-2base"), planner, seed=n, **options) for n in range(100)]
        return np.array([(each.nodes, each.macro_arms, each.top[0].visits) for each in found])

    def largest_gap(first, second):
        error = np.sqrt((first.var(0) + second.var(0)) / len(first))
        return (abs(first.mean(0) - second.mean(0)) / error).max()

    ours = shapes(agents.NaiveMCTS)
    assert largest_gap(ours, shapes(agents.MCTS, strategy=naive)) < 3.5
    assert largest_gap(ours, shapes(agents.MCTS, strategy=naive(epsilon_0=0.5))) > 3.5


def test_each_node_has_its_own_memory_and_its_movers_reward():
    rewards = {}

    def count(bandit):
        bandit.memory[0] += 1
        for option in bandit.sampled.options():
            option.memory[0] += bandit.reward
        assert bandit.memory[0] == bandit.visits
        assert all(o.memory[0] == pytest.approx(o.visits * o.mean) for o in bandit.options())
        rewards.setdefault(bandit.spent, []).append(bandit.reward)

    own = strategy(learn=count)(lambda bandit: thompson(bandit))(compiled=False)
    searched(Game("8x8-1base"), strategy=own, playouts=60)
    deep = [path for path in rewards.values() if len(path) > 1]
    assert deep
    assert all(path[0] == -path[1] for path in deep)


def first_options(bandit):
    for variable in bandit.variables():
        variable.options()[FIRST].score = 1
    return bandit.best_legal()


@strategy(recommend=first_options)
def aimless(bandit):
    return bandit.random_legal()


@pytest.mark.parametrize("threads", [1, 2])
def test_the_move_is_what_it_recommends_even_if_untried(threads):
    found = searched(Game("8x8-4base"), strategy=aimless, playouts=4, threads=threads)
    assert set(found.top[0].orders.values()) == {Action.wait()}
    assert (found.top[0].visits, found.top[0].mean) == (0, None)
    assert sum(arm.visits for arm in found.top) == 4


def test_a_replay_and_the_command_line_take_an_untried_move(tmp_path, microrts):
    arguments = "analyse", f"mcts:strategy={__name__}:aimless,playouts=2", "--map", "8x8-4base"
    assert json.loads(microrts(*arguments, "--seed", 0, "--json"))["top"][0]["mean"] is None
    assert "the first is the move" in microrts(*arguments, "--seed", 0)
    planner = agents.MCTS(strategy=aimless, playouts=2)
    agents.play(planner, "passive", "8x8-4base", max_cycles=20, replays=tmp_path, reasons=True)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_planner_takes_in_an_edit_at_reset(monkeypatch):
    planner, game = agents.MCTS(strategy=aimless, playouts=4), Game("8x8-1base")
    before = planner.act(game, 0)
    monkeypatch.setitem(globals(), "FIRST", -1)
    assert planner.act(game, 0) == before
    planner.reset()
    assert planner.act(game, 0) != before


def test_after_a_mistake_the_planner_still_works():
    @strategy
    def fragile(bandit):
        bandit.variables()[2].options()[0].score = 1
        return bandit.best_legal()

    planner = agents.MCTS(strategy=fragile, depth=1, threads=2, playouts=20)
    with pytest.raises(IndexError, match=r"in the strategy fragile\n.*\n.*variables\(\)\[2\]"):
        planner.act(Game("8x8-1base"), 0)
    assert len(planner.act(Game("8x8-4base"), 0)) == 8


def test_it_is_named_with_its_options_and_survives_a_pickle():
    spec = "mcts:strategy=own_strategies:thompson:width=0.1,evaluation=own_strategies:health"
    named = pickle.loads(pickle.dumps(agents.make(spec, seed=0)))
    given = agents.MCTS(strategy=thompson(width=0.1), evaluation=health, seed=0)
    assert named.act(Game("8x8-4base"), 0) == given.act(Game("8x8-4base"), 0)
    assert named.analysis.top == given.analysis.top
    assert "<strategy thompson:width=0.1>" in repr(named)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("own_strategies:thompson", "write mcts:strategy=own_strategies:thompson"),
        ("mcts:strategy=thompson", "must be a Strategy"),
        ("mcts:strategy=own_strategies:health", "must be a Strategy"),
        ("mcts:strategy=own_strategies:draw", "decorated @agents.bandits.strategy"),
        ("mcts:evaluation=own_strategies:thompson", "a strategy, not an evaluation"),
        ("mcts:strategy=missing:thompson", "there is no module 'missing'"),
        ("mcts:strategy=own_strategies:thompson:width=wide", "width must be a number"),
        ("mcts:strategy=agents.bandits:UCB1:d=1", "unknown option of UCB1"),
        ("mcts:strategy=agents.bandits:LinearSideInformation", "needs depth=1"),
        ("naive-mcts:strategy=own_strategies:thompson", "unknown option"),
    ],
)
def test_a_wrong_name_is_refused(microrts, spec, words):
    assert words in microrts("play", spec, "passive", code=2)


ENDLESS = """
import agents, signal
from agents.bandits import CMAB, solve, strategy
from microrts_env import Game

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it

@strategy
def endless(bandit, spins: bool = True):
    while spins:
        bandit.random_legal()
    return bandit.untried()

game, finite = Game("8x8-1base"), endless(spins=False)
# Twenty variables cannot share nineteen resources, but only counting can tell.
crowded = CMAB(dict.fromkeys(range(20), range(19)), len, resource=lambda _, value: value)
agents.MCTS(strategy=finite, playouts=1).act(game, 0)
solve(CMAB({"x": [0]}, len), finite, 1)
for run in (
    lambda: agents.MCTS(strategy=endless).act(game, 0),
    lambda: agents.MCTS(strategy=endless, threads=2).act(game, 0),
    lambda: solve(crowded, finite),
):
    try:
        print("running", flush=True)
        run()
    except KeyboardInterrupt:
        print("stopped", flush=True)
"""


@pytest.mark.slow
@sends_signals
def test_ctrl_c_stops_an_endless_loop():
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], **pipes) as child:
        try:
            for _ in range(3):
                assert child.stdout.readline() == "running\n"
                time.sleep(0.5)
                child.send_signal(2)
                assert child.stdout.readline() == "stopped\n"
            assert child.wait(20) == 0
        finally:
            child.kill()


MINE = """
from agents.bandits import strategy

def learn(bandit):
    bandit.memory[0] = {number}

@strategy(learn=learn)
def mine(bandit, share: float = 1.0, note: str = ""):
    bandit.memory[1] = 1 / share
    return bandit.random_legal()
"""


def command(folder, *arguments):
    return run_python("-B", "-m", "agents.cli", *arguments, "--workers", 1, cwd=folder)


@pytest.mark.slow
def test_a_tournament_notices_an_edit_of_the_learning(tmp_path):
    entrants = "mcts:strategy=mystrategies:mine,playouts=2", "passive"
    options = "--out", "t.sqlite", "--games", 2, "--max-cycles", 50
    (tmp_path / "mystrategies.py").write_text(MINE.format(number=1))
    done = command(tmp_path, "tournament", *entrants, *options)
    assert done.returncode == 0, done.stderr
    assert "forfeit" not in {
        g.ending for g in agents.TournamentResult.load(tmp_path / "t.sqlite").games
    }
    (tmp_path / "mystrategies.py").write_text(MINE.format(number=2))
    assert "mystrategies:mine" in command(tmp_path, "tournament", *entrants, *options).stderr


@pytest.mark.slow
def test_a_worker_runs_it_without_its_file(tmp_path, monkeypatch):
    (tmp_path / "travelling.py").write_text(MINE.format(number=1))
    monkeypatch.syspath_prepend(tmp_path)
    own = own_strategies(["travelling:mine"])
    trial = Trial(SAMPLING, own[0].mc, "", "cmab1", 20, 0, 0)
    (tmp_path / "task").write_bytes(pickle.dumps((trial, own)))
    (tmp_path / "travelling.py").unlink()
    program = (
        "import pickle; from agents.experiments.trials import run_trial\n"
        "print(run_trial(*pickle.load(open('task', 'rb'))).value)"
    )
    done = run_python("-c", program, cwd=tmp_path)
    assert done.stdout == f"{run_trial(trial, own).value}\n", done.stderr


def series(path):
    with path.open(encoding="utf-8") as file:
        return {row["series"]: row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_an_experiment_adds_it_and_runs_it_again_after_an_edit(tmp_path):
    def experiment(number, given):
        (tmp_path / "mystrategies.py").write_text(MINE.format(number=number))
        size = "--repeats", 2, "--budget", 20, "--map", "cmab1", "--out", "."
        return command(tmp_path, "experiment", 2, *size, "--strategy", given)

    given = "mystrategies:mine:note=$x|y$"
    assert "10 trials to run" in experiment(1, given).stdout
    assert series(tmp_path / "experiment-2.csv")[given]["samples"] == "2"
    assert r"| mystrategies:mine:note=$x\|y$ |" in (tmp_path / "experiment-2.md").read_text("utf-8")
    assert "trials to run" not in experiment(1, f"{given}:compiled=false").stdout
    assert "\n2 trials to run" in "\n" + experiment(2, given).stdout
    assert "in the strategy mine" in experiment(2, "mystrategies:mine:share=0").stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "name", "labels"), [(4, "8x8-1base", [", MC", ", MCTS"]), (6, "cmab1", [""])]
)
def test_it_joins_the_round_robins_and_the_thirty_positions(
    microrts, tmp_path, number, name, labels
):
    given = "own_strategies:thompson"
    size = "--budget", 2, "--map", name, "--out", tmp_path, "--workers", 1
    microrts("experiment", number, *size, "--strategy", given, "--evaluation", "original")
    found = series(tmp_path / f"experiment-{number}-original.csv")
    assert {found[given + label]["samples"] for label in labels} == {"14" if number == 4 else "10"}


@pytest.mark.parametrize(
    ("number", "strategies", "words"),
    [
        (3, ["own_strategies:thompson"], "takes no more strategies; 1, 2, 4, 5, 6 do"),
        (1, ["own_strategies:naive", "own_strategies:naive:epsilon_0=0.4"], "the same strategy"),
        (1, ["own_strategies:naive"] * 9, "at most 8"),
        (1, ["thompson"], "must be a Strategy"),
    ],
)
def test_an_experiment_refuses_what_it_cannot_add(microrts, tmp_path, number, strategies, words):
    options = [word for each in strategies for word in ("--strategy", each)]
    assert words in microrts("experiment", number, "--out", tmp_path / "out", *options, code=2)
    assert not (tmp_path / "out").exists()
