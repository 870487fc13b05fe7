"""One solver in several threads."""

import contextlib
import copy
import pickle

import pytest
from racing import race

from agents.bandits import CMAB, Solver

VARIABLES = {name: range(6) for name in "abcde"}


def sample(solver):
    solver.ask()
    with contextlib.suppress(RuntimeError):  # another thread told first
        solver.tell(0.5)


def adds_up(solver):
    return sum(value.visits for value in solver.marginals()["a"]) == solver.iterations


def test_every_reward_is_counted_once():
    solver = Solver(CMAB(VARIABLES), seed=0)

    def look():
        assert adds_up(pickle.loads(pickle.dumps(solver)))
        solver.top(3)

    race(*[lambda: sample(solver)] * 3, times=300, meanwhile=[look])
    assert adds_up(solver)
    assert 300 <= solver.iterations == sum(arm.visits for arm in solver.top(1000))


def test_a_shallow_copy_is_a_run_of_its_own():
    solver = Solver(CMAB(VARIABLES), seed=0)
    twin = copy.copy(solver)
    for each in (twin, solver):
        for _ in range(200):
            sample(each)
    assert (solver.iterations, solver.top()) == (200, twin.top())


def test_a_test_of_legality_may_read_the_solver_but_not_run_it():
    reader = Solver(CMAB(VARIABLES, legal=lambda _: bool(reader.marginals())))
    assert reader.ask().keys() == VARIABLES.keys()
    runner = Solver(CMAB(VARIABLES, legal=lambda _: runner.ask()))
    with pytest.raises(RuntimeError, match="a Solver of its own"):
        runner.ask()
