"""What gradient sampling does beyond what every strategy must."""

import collections
import pickle

import numpy as np
import pytest

from agents.bandits import CMAB, Gradient, Solver, TwoPhase, solve

WORTH = np.random.default_rng(0).uniform(0, 1 / 30, (30, 5))
VARIABLES = dict.fromkeys(range(30), range(5))


def additive(arm):
    return WORTH[list(arm), list(arm.values())].sum()


def noisy(seed):
    random = np.random.default_rng(seed)
    return CMAB(VARIABLES, lambda arm: additive(arm) + random.normal(0, 0.1))


def test_it_beats_two_phases_on_many_noisy_variables():
    ours, theirs = (
        np.mean([additive(solve(noisy(seed), each, 1000, seed).recommended) for seed in range(4)])
        for each in (Gradient(), TwoPhase())
    )
    assert ours > theirs + 0.03


def test_it_needs_no_budget_and_goes_on_from_a_pickle():
    solver = Solver(CMAB(VARIABLES), Gradient(), seed=0)
    for _ in range(301):
        solver.tell(additive(solver.ask()))
    twin = pickle.loads(pickle.dumps(solver))
    for each in (solver, twin):
        for _ in range(1200):
            each.tell(additive(each.ask()))
    assert twin.recommended == solver.recommended
    assert additive(solver.recommended) > 0.97 * WORTH.max(axis=1).sum()


def test_the_scale_of_the_rewards_does_not_matter():
    small, large = (
        solve(CMAB(VARIABLES, additive, reward_range=ends), Gradient(), 200, 0)
        for ends in ((0, 1), (-50, 100))
    )
    assert small.rewards.tolist() == large.rewards.tolist()


def test_at_rate_0_it_draws_evenly_and_still_recommends_the_best():
    run = solve(CMAB({"x": range(4)}, lambda arm: arm["x"] == 2), Gradient(rate=0), 4000, 0)
    assert [value.visits for value in run.marginals()["x"]] == pytest.approx([1000] * 4, rel=0.12)
    assert run.recommended == {"x": 2}


def test_equal_values_are_recommended_alike():
    problem = CMAB({"x": range(3)}, lambda arm: 0.3)
    picks = collections.Counter(
        solve(problem, Gradient(), 20, s).recommended["x"] for s in range(90)
    )
    assert min(picks[value] for value in range(3)) > 15


def test_a_mode_that_is_refused_is_not_recommended():
    def legal(arm):
        return not (arm["x"] and arm["y"])

    problem = CMAB({"x": [0, 1], "y": [0, 1]}, lambda a: 0.6 * a["x"] + 0.4 * a["y"], legal=legal)
    for seed in range(5):
        assert solve(problem, Gradient(), 300, seed).recommended == {"x": 1, "y": 0}
