"""The strategies on problems whose answers are known."""

import collections
import itertools
import math

import numpy as np
import pytest

from agents.bandits import (
    CMAB,
    MLPS,
    UCB1,
    UCB1FPU,
    EpsilonGreedy,
    Gradient,
    LinearSideInformation,
    NaiveSampling,
    Solver,
    TwoPhase,
    solve,
)

STRATEGIES = [
    NaiveSampling(),
    NaiveSampling(0.8, 0.4, global_bandit="ucb1", c=0.05),
    TwoPhase(),
    TwoPhase(first_count=200),
    EpsilonGreedy(0.5),
    Gradient(),
    UCB1(),
    UCB1FPU(fpu=0.95),
    UCB1FPU(f=0.1),
    MLPS(c=0.05),
    LinearSideInformation("F", credit="all", candidates=0.5),
    *(LinearSideInformation(fill, order) for fill in "VF" for order in ("entropy", "union")),
]
every_strategy = pytest.mark.parametrize("strategy", STRATEGIES, ids=repr)
WORTH = np.array([[0.0, 0.1, 0.3, 0.15], [0.1, 0.3, 0.0, 0.15], [0.15, 0.0, 0.1, 0.3]])
VARIABLES = dict.fromkeys(range(3), range(4))
BEST = {0: 2, 1: 1, 2: 3}


def additive(arm):
    return sum(WORTH[variable, value] for variable, value in arm.items())


def noisy(function, seed, spread=0.05):
    random = np.random.default_rng(seed)
    return lambda arm: function(arm) + random.normal(0, spread)


def pulls(strategy, iterations, reward=additive, variables=VARIABLES, seed=0, **problem):
    solver, asked = Solver(CMAB(variables, **problem), strategy, iterations, seed), []
    while not solver.done:
        asked.append(tuple(solver.ask().values()))
        solver.tell(reward(solver.ask()))
    return asked, solver


@every_strategy
def test_every_strategy_finds_the_optimum(strategy):
    for seed in range(4):
        assert (
            solve(CMAB(VARIABLES, noisy(additive, seed)), strategy, 2500, seed).recommended == BEST
        )


@every_strategy
@pytest.mark.parametrize(
    "constraint",
    [
        {
            "resource": lambda variable, value: (
                "crane" if WORTH[variable, value] == 0.3 and variable else None
            )
        },
        {"cost": lambda variable, value: value, "budget": 4},
        {"legal": lambda arm: arm[0] != 2},
    ],
    ids=["resources", "budget", "test"],
)
def test_only_legal_macro_arms_are_asked_and_the_best_of_them_wins(strategy, constraint):
    problem = CMAB(VARIABLES, **constraint)
    legal = {tuple(arm.values()): additive(arm) for arm in problem.macro_arms()}
    assert tuple(BEST.values()) not in legal
    asked, solver = pulls(strategy, 2500, **constraint)
    assert set(asked) <= set(legal)
    assert additive(solver.recommended) == pytest.approx(max(legal.values()))


@every_strategy
def test_tiny_budgets_dead_ends_and_single_macro_arms(strategy):
    for iterations in (1, 2, 3, 9):
        asked, solver = pulls(strategy, iterations)
        assert 1 <= len(asked) <= iterations
        assert tuple(solver.recommended.values()) in asked
    variables = {"a": [1, 2, 3], "b": [1, 2], "c": [1]}
    asked, _ = pulls(strategy, 40, lambda arm: 0.5, variables, resource=lambda name, value: value)
    assert set(asked) == {(3, 2, 1)}


@pytest.mark.parametrize("epsilons", [(0.4, 0.33, 0.0), (0.8, 0.4, 0.2), (0.5, 0.8, 0.5)])
def test_naive_sampling_picks_the_optimum_at_the_rate_of_proposition_1(epsilons):
    explore, local, wide = epsilons
    asked = pulls(NaiveSampling(*epsilons), 24_000)[0][8000:]
    rate = (1 - explore) * (1 - wide + wide / 64) + explore * (1 - local + local / 4) ** 3
    assert asked.count((2, 1, 3)) / len(asked) == pytest.approx(rate, abs=0.015)


@pytest.mark.parametrize("strategy", [NaiveSampling(0.3, 1, 0), EpsilonGreedy(0.3)], ids=repr)
def test_naive_sampling_with_random_locals_is_epsilon_greedy(strategy):
    counts = collections.Counter(pulls(strategy, 22_000)[0][2000:])
    assert counts.pop((2, 1, 3)) / 20_000 == pytest.approx(0.7 + 0.3 / 64, abs=0.012)
    expected = 20_000 * 0.3 / 64
    assert len(counts) == 63
    assert sum((count - expected) ** 2 / expected for count in counts.values()) < 105  # p = 0.001


def test_naive_sampling_tries_every_value_first():
    asked, _ = pulls(NaiveSampling(1, 0, 0), 4)
    assert [sorted(column) for column in zip(*asked, strict=True)] == [[0, 1, 2, 3]] * 3


@pytest.mark.parametrize("length", [{"first_count": 30}, {"first_fraction": 0.3}])
def test_two_phases_switch_on_time(length):
    asked, _ = pulls(TwoPhase(0, 0, 0, **length), 100, sum, dict.fromkeys(range(3), range(50)))
    assert len(set(asked[:30])) == 30
    assert set(asked[30:]) <= set(asked[:30])


def test_ucb1_tries_everything_once_and_then_follows_its_formula():
    asked, solver = pulls(UCB1(c=0.3), 1500, noisy(additive, 0))
    assert len(set(asked[:64])) == 64
    seen = collections.defaultdict(list)
    for told, (arm, reward) in enumerate(zip(asked, solver.rewards, strict=True)):
        if told >= 64:
            bonus = {other: 0.3 * math.sqrt(math.log(told) / len(r)) for other, r in seen.items()}
            scores = {other: sum(r) / len(r) + bonus[other] for other, r in seen.items()}
            assert scores[arm] >= max(scores.values()) - 0.005 * max(bonus.values())
        seen[arm].append(reward)


@pytest.mark.parametrize(
    ("strategy", "urgency"), [(UCB1FPU(0, fpu=0.62), 0.62), (UCB1FPU(0, f=0.4), 0.68)]
)
def test_first_play_urgency_stops_at_the_first_macro_arm_above_it(strategy, urgency):
    for seed in range(10):
        asked, solver = pulls(strategy, 80, seed=seed, prior=0.2)
        first = int(np.argmax(solver.rewards > urgency))
        assert len(set(asked[: first + 1])) == first + 1
        assert set(asked[first:]) == {asked[first]}


def test_mlps_maximises_its_formula():
    asked, solver = pulls(MLPS(c=0.02), 200, noisy(lambda arm: WORTH[0, arm[0]], 0), {0: range(4)})
    rewards = 2 * solver.rewards - 1
    for told in range(4, 200):
        seen = [rewards[:told][[arm == (value,) for arm in asked[:told]]] for value in range(4)]
        weights = [r.mean() + 0.02 * 4 * math.sqrt(5 * math.log(told + 1) / len(r)) for r in seen]
        assert asked[told] == (np.argmax(weights),)


def test_lsi_probes_each_value_equally_with_the_others_idle_or_random():
    asked, solver = pulls(LinearSideInformation("V"), 500)
    assert all(np.count_nonzero(arm) <= 1 for arm in asked[:120])
    assert [[value.visits for value in row] for row in solver.marginals().values()] == [
        [10] * 4
    ] * 3
    assert solver.marginals()[0][2].mean == pytest.approx(additive({0: 2, 1: 0, 2: 0}))
    assert len(set(pulls(LinearSideInformation("F"), 500)[0][:120])) > 40


@pytest.mark.parametrize("order", ["entropy", "union"])
def test_lsi_draws_candidates_in_proportion_to_their_weights(order):
    variables = dict.fromkeys(range(40), (0, 1))
    reward = lambda arm: 0.015 * sum(arm.values())
    asked, _ = pulls(LinearSideInformation("V", order), 1600, reward, variables)
    # On the scale from -1 to 1 the weights are 0.01 and 0.03 + 0.01.
    assert np.mean(asked[400:528]) == pytest.approx(0.8, abs=0.025)


def test_lsi_gives_the_most_peaked_variable_first_pick():
    variables = dict.fromkeys(range(14), (0, 1))
    asked, _ = pulls(
        LinearSideInformation("V", "entropy"),
        448,
        lambda arm: 0.05 * arm[0] + 0.9 * arm[1],
        variables,
        resource=lambda variable, value: "crane" if value and variable < 2 else None,
    )
    assert np.mean([arm[1] for arm in asked[112:160]]) > 0.9


def test_sequential_halving_spends_an_equal_share_on_each_round():
    variables = dict.fromkeys(range(4), range(1000))
    reward = lambda arm: sum(value / 1001**n for n, value in enumerate(arm.values(), 1))
    asked, solver = pulls(LinearSideInformation(generation=0), 160, reward, variables)
    rounds = [collections.Counter(asked[start : start + 32]) for start in range(0, 160, 32)]
    assert [(len(r), *set(r.values())) for r in rounds] == [
        (32, 1),
        (16, 2),
        (8, 4),
        (4, 8),
        (2, 16),
    ]
    for before, after in itertools.pairwise(rounds):
        assert set(after) == set(sorted(before)[len(after) :])
    assert tuple(solver.recommended.values()) == max(rounds[0])


def test_regret_curves():
    solver = solve(CMAB(VARIABLES, additive), iterations=400, seed=0)
    regret = solver.regret(additive)
    assert regret.optimum == pytest.approx(0.9)
    assert regret.instantaneous == pytest.approx(0.9 - solver.rewards)
    assert regret.cumulative[-1] == pytest.approx(regret.instantaneous.sum())
    assert regret.simple[0] > regret.simple[-1] == pytest.approx(0)
    assert solver.regret().simple == pytest.approx(regret.simple)
    assert solver.top(1)[0][::2] == (BEST, pytest.approx(0.9))


def test_a_seed_fixes_the_run():
    first, again, other = (pulls(NaiveSampling(), 99, seed=seed)[0] for seed in (1, 1, 2))
    assert first == again != other


def test_mistakes_are_named():
    solver = Solver(CMAB(VARIABLES), seed=0)
    with pytest.raises(RuntimeError, match="ask before"):
        solver.tell(1)
    arm = solver.ask()
    with pytest.raises(ValueError, match="nan"):
        solver.tell(math.nan)
    assert solver.ask() == arm
    with pytest.raises(ValueError, match="in advance"):
        Solver(CMAB(VARIABLES), LinearSideInformation())
    with pytest.raises(ValueError, match="no legal macro-arm"):
        Solver(CMAB(VARIABLES, cost=lambda *_: 1, budget=2)).ask()
    with pytest.raises(ValueError, match="has no values"):
        CMAB({"a": []})
    with pytest.raises(ValueError, match="epsilon_0 must be from 0 to 1"):
        NaiveSampling(epsilon_0=2)


@pytest.mark.parametrize(("strategy", "shrink"), [(MLPS(), 10), (UCB1FPU(), 40)], ids=repr)
def test_the_papers_constants_find_the_optimum_at_the_games_scale_of_rewards(strategy, shrink):
    def near_even(arm):
        return 0.5 + additive(arm) / shrink

    for seed in range(4):
        assert solve(CMAB(VARIABLES, near_even), strategy, 8000, seed).recommended == BEST


def test_a_reward_may_be_true_or_false():
    assert solve(CMAB({"a": range(3)}, lambda arm: arm["a"] == 2), seed=0).recommended == {"a": 2}


def test_c_on_the_mean_ranks_as_its_inverse_on_the_bonus():
    def asked(c, c_on):
        return pulls(NaiveSampling(global_bandit="ucb1", c=c, c_on=c_on), 300)[0]

    assert asked(0.25, "mean") == asked(4, "bonus") != asked(0.25, "bonus")
    for options, cause in (({}, "needs global_bandit"), ({"c": 0}, "at least")):
        with pytest.raises(ValueError, match=cause):
            NaiveSampling(c_on="mean", **options)
    assert TwoPhase(0.4, 0.33, 0, "greedy", 0.005, 0.7).first_epsilon_0 == 0.7


def test_c_on_the_mean_has_mlps_choose_passes_by_their_bonus():
    def earned(c_on):
        asked = pulls(MLPS(c=0.02, c_on=c_on), 2000)[0]
        return sum(additive(dict(enumerate(arm))) for arm in asked)

    assert earned("mean") < earned("bonus")


@pytest.mark.parametrize(("credit", "credited"), [("probed", 1), ("all", 3)])
def test_whose_values_a_probe_counts_for(credit, credited):
    solver = pulls(LinearSideInformation("F", credit=credit), 480)[1]
    assert solver._bandit().values["visits"].sum() == 120 * credited


def test_fewer_candidates_get_more_samples_each():
    def candidates(share):
        wide = dict.fromkeys(range(8), range(8))
        asked = pulls(LinearSideInformation(candidates=share), 1024, lambda _: 0, wide)[0]
        return len(set(asked[256:]))

    assert candidates(0.5) == candidates(1) // 2
