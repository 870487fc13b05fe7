"""A tournament tells agents apart by what they hold, alike in every process."""

import collections
import dataclasses
import functools
import random
import shutil
import sqlite3

import numpy as np
import pytest
from playing import run_python
from recordings import DATA, ROOT, require_module

import agents
from agents.arena.tournaments.entrants import make_entrant
from microrts_env import Bot, Encoding, FormatError


def lead(game, player, k=1):
    return k * game.evaluate(player)


def lag(game, player, k=1):
    return -k * game.evaluate(player)


def scaled(k):
    return lambda game, player: k * game.evaluate(player)


class Lead:
    def __init__(self, k):
        self.weights, self.calls = {"all": np.array([k])}, 0

    def __call__(self, game, player):
        self.calls += 1
        return self.weights["all"][0] * game.evaluate(player)

    def value(self, game, player):
        return self.weights["all"][0]


@dataclasses.dataclass(slots=True)
class Slotted:
    k: float

    def __call__(self, game, player):
        return self.k


class Wrapper:
    def __init__(self, inner, patience=1):
        self.inner, self.patience, self.owner = inner, patience, self
        self.words, self.rng = {"north", "south", "east"}, random.Random()
        self.later, self.turns = collections.deque([np.random.default_rng()]), 0

    def act(self, game, player):
        self.turns += 1
        self.patience = self.patience
        return self.inner.act(game, player)

    def reset(self, seed=None):
        self.inner.reset(seed)


class Eager(agents.NaiveMC):
    def __init__(self, k):
        super().__init__(playouts=2)
        self.k = k


def planner(evaluation):
    return agents.NaiveMC(playouts=2, evaluation=evaluation)


def description(agent):
    return make_entrant("name", agent).description


FAMILIES = {
    "a partial's argument": lambda k: planner(functools.partial(lead, k=k)),
    "a partial's function": lambda k: planner(functools.partial((lead, lag)[k])),
    "a closure": lambda k: planner(scaled(k)),
    "a lambda's body": lambda k: planner((lambda g, p: 0.5, lambda g, p: -0.5)[k]),
    "a callable object": lambda k: planner(Lead(k)),
    "a method": lambda k: planner(Lead(k).value),
    "slots": lambda k: planner(Slotted(k)),
    "an agent's argument": lambda k: Wrapper(Bot("passive"), patience=k),
    "a wrapped bot": lambda k: Wrapper(Bot(("passive", "random")[k])),
    "a wrapped planner": lambda k: Wrapper(planner(Lead(k))),
    "a subclass": Eager,
    "a policy's function": lambda k: agents.PolicyAgent(Slotted(k), Encoding(8, 8)),
    "a question": lambda k: agents.TextAgent(functools.partial(lead, k=k)),
}


@pytest.mark.parametrize("make", FAMILIES.values(), ids=FAMILIES)
def test_agents_differ_by_what_they_hold(make):
    assert description(make(0)) == description(make(0)) != description(make(1))


def test_value_networks_differ_by_their_weights():
    torch = require_module("torch")

    def searcher(seed):
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            network = torch.nn.Sequential(torch.nn.Linear(2, 1), torch.nn.Tanh()).bfloat16()
        return planner(lambda game, player: float(network(torch.tensor(game.banks))))

    assert description(searcher(0)) == description(searcher(0)) != description(searcher(1))


def test_an_agent_that_has_played_is_the_same_agent():
    agent = Wrapper(planner(Lead(1)))
    before = description(agent)
    agents.play(agent, "passive", max_cycles=30)
    assert (agent.turns > 0, description(agent)) == (True, before)


@pytest.mark.slow
def test_descriptions_are_the_same_in_the_next_process():
    program = "import test_identity as t; print([t.description(f(1)) for f in t.FAMILIES.values()])"
    printed = [
        run_python(
            "-c",
            f"import sys; sys.path.append({str(ROOT / 'tests')!r}); {program}",
            cwd=ROOT / "tests/arena/tournaments",
            PYTHONHASHSEED=seed,
        ).stdout
        for seed in ("1", "2")
    ]
    assert printed == [f"{[description(make(1)) for make in FAMILIES.values()]}\n"] * 2


def enter(path, agent):
    return agents.tournament([agent, "passive"], path, games=2, max_cycles=5, workers=1)


@pytest.mark.slow
def test_another_evaluation_is_refused(tmp_path):
    first = enter(tmp_path / "a", planner(functools.partial(lead, k=1)))
    assert enter(tmp_path / "a", planner(functools.partial(lead, k=1))) == first
    with pytest.raises(FormatError, match="agents differ in"):
        enter(tmp_path / "a", planner(functools.partial(lag, k=-1)))


@pytest.mark.skipif(sqlite3.sqlite_version_info < (3, 37), reason="version 1 needs SQLite 3.37")
def test_the_first_releases_names_with_addresses_are_matched(tmp_path):
    def resume(*evaluations):
        return agents.tournament(
            [*map(planner, evaluations), "passive"], path, games=2, max_cycles=5
        )

    path = shutil.copy(DATA / "version-1-callables.sqlite", tmp_path)
    before = agents.TournamentResult.load(path)
    assert resume(Lead(1), functools.partial(lead, k=1)) == before
    with pytest.raises(FormatError, match="agents differ in"):
        resume(Lead(2), functools.partial(lead, k=1))
