"""One planner in several threads."""

import pickle
import threading

import pytest
from playing import is_legal
from racing import forks, in_a_fork, race

import agents
from microrts_env import Game


@pytest.mark.parametrize("threads", [1, 2])
def test_two_threads_get_the_answers_that_one_would(threads):
    game = Game("8x8-4base")
    shared, alone = (agents.NaiveMCTS(playouts=200, seed=0, threads=threads) for _ in range(2))
    expected = [str(alone.act(game, 0)) for _ in range(20)]
    analyses = []

    def act():
        return str(shared.act(game, 0))

    def look():
        analyses.append(shared.analysis)
        pickle.loads(pickle.dumps(shared))

    first, second = race(act, act, times=10, meanwhile=[look])
    assert sorted(first + second) == sorted(expected)
    assert {analysis.playouts for analysis in analyses if analysis} <= {200}


@pytest.mark.parametrize("spec", ["naive-mcts", "lsi", "naive-mcts:ponder=true"])
def test_answers_are_legal_across_maps_and_resets(spec):
    agent = agents.make(spec, playouts=100)

    def act_on(game):
        return lambda: is_legal(game, 0, agent.act(game, 0))

    calls = act_on(Game("8x8-1base")), act_on(Game("12x12-6base"))
    assert race(*calls, times=10, meanwhile=[agent.reset]) == [[True] * 10] * 2


@pytest.mark.parametrize("threads", [1, 2])
def test_an_evaluation_cannot_run_its_own_planner(threads):
    game, errors = Game("8x8-1base"), []

    def evaluation(leaf, player):
        assert agent.analysis is None
        for call in (agent.reset, lambda: agent.act(game, player)):
            with pytest.raises(RuntimeError, match="give that code a NaiveMC of its own") as raised:
                call()
            errors.append(raised.value)
        return 0

    agent = agents.NaiveMC(playouts=6, threads=threads, evaluation=evaluation)
    assert is_legal(game, 0, agent.act(game, 0))
    assert len(errors) == 12


@forks
def test_a_fork_during_a_search_has_a_working_planner():
    game, inside, forked = Game("8x8-1base"), threading.Event(), threading.Event()

    def evaluation(*_):
        if not inside.is_set():
            inside.set()
            forked.wait()
        return 0

    agent = agents.NaiveMCTS(playouts=20, evaluation=evaluation)
    thread = threading.Thread(target=agent.act, args=(game, 0))
    thread.start()
    inside.wait()
    try:
        assert in_a_fork(lambda: (len(agent.act(game, 0)), agent.analysis.playouts)) == (2, 20)
    finally:
        forked.set()
        thread.join()
