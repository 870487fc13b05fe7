"""A tree's memory grows as it is needed."""

import sys

import numpy as np
import pytest
from playing import is_legal, run_python

import agents
from agents.registry import PAPER_PLANNERS
from agents.search import tree
from agents.search.tree import WORDS_A_MB, Arena
from microrts_env import Game


def reserved_mb(agent):
    return sum(len(each._memory.words) for each in agent._trees) / WORDS_A_MB


@pytest.mark.parametrize("spec", PAPER_PLANNERS)
@pytest.mark.parametrize("memory", [1, 768])
def test_growing_changes_no_result(spec, memory, monkeypatch):
    game = Game("8x8-4base")

    def search():
        agent = agents.make(spec, playouts=12_000, lookahead=0, memory=memory, seed=0)
        agent.act(game, 0)
        assert reserved_mb(agent) <= memory
        return vars(agent.analysis) | {"millis": 0}

    monkeypatch.setattr(tree, "_SPARE_WORDS", 0)
    growing = search()
    monkeypatch.setattr(Arena, "grow", lambda self, _, used: self._resize(self._cap, used))
    assert search() == growing


@pytest.mark.parametrize("can_remap", {False, tree._CAN_REMAP})
@pytest.mark.parametrize("is_viewed", [False, True])
def test_an_arena_keeps_its_content_and_its_cap(can_remap, is_viewed, monkeypatch):
    monkeypatch.setattr(tree, "_CAN_REMAP", can_remap)
    memory, used, views = Arena(100_000), 0, []
    for needed in (10, 1000, 20_000, 45_000):
        memory.grow(needed, used)
        assert needed <= len(memory.words) <= 100_000
        memory.words[used:needed], used = np.arange(used, needed), needed
        views.append(memory.words[:10] if is_viewed else np.arange(10))
    assert memory.words[:used].tolist() == list(range(used))
    assert [view.tolist() for view in views] == [list(range(10))] * 4


@pytest.mark.parametrize("options", [{"millis": 5}, {"playouts": 500, "ponder": True}])
def test_an_open_budget_does_not_reserve_the_cap(options):
    agent = agents.NaiveMCTS(**options)
    agent.act(Game("8x8-4base"), 0)
    assert 0 < reserved_mb(agent) < 32


def test_a_refusal_is_explained_and_the_planner_goes_on(monkeypatch):
    def refuse(*_):
        raise OSError(12, "Cannot allocate memory")

    game, agent = Game("8x8-1base"), agents.NaiveMCTS(playouts=50)
    with monkeypatch.context() as patch:
        patch.setattr(Arena, "_resize", refuse)
        with pytest.raises(MemoryError, match=r"refuses a search tree \d+ MB; with a lower `mem"):
            agent.act(game, 0)
    assert is_legal(game, 0, agent.act(game, 0))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_under_a_limit_on_address_space():
    code = """
import resource, agents, microrts_env
game = microrts_env.Game("12x12-6base")
agents.NaiveMC(playouts=1).act(game, 0)
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 60 * 2**20,) * 2)
print(bool(agents.NaiveMCTS(millis=10).act(game, 0)))
try:
    agents.UCB1MCTS(playouts=10**9, lookahead=0).act(game, 0)
except MemoryError as error:
    print(error)
"""
    done = run_python("-c", code)
    assert done.stdout.startswith("True\nthe machine refuses a search tree"), done.stderr
