"""`@strategy` on problems without the game: what it sees, its mistakes, and the examples."""

import collections
import math
import pickle
import statistics

import numpy as np
import pytest
from own_strategies import gradient, naive, thompson, ucb1

from agents.bandits import CMAB, UCB1, NaiveSampling, Solver, solve, strategy

WORTH = np.array([[0.0, 0.1, 0.3, 0.15], [0.1, 0.3, 0.0, 0.15], [0.15, 0.0, 0.1, 0.3]])
VARIABLES = dict.fromkeys(range(3), range(4))
EXAMPLES = [thompson(width=0.5), naive, ucb1, gradient]
CONSTRAINTS = {
    "none": {},
    "resource": {"resource": lambda variable, value: "crane" if value in (1, 2) else None},
    "cost": {"cost": lambda variable, value: value, "budget": 5},
    "legal": {"legal": lambda arm: arm[0] + arm[1] != 3},
}


def additive(arm):
    return sum(WORTH[variable, value] for variable, value in arm.items())


def noisy(seed, **constraint):
    random = np.random.default_rng(seed)
    return CMAB(VARIABLES, lambda arm: additive(arm) + random.normal(0, 0.03), **constraint)


def pulls(solver, count):
    asked = []
    for _ in range(count):
        asked.append(solver.ask())
        solver.tell(solver.problem.reward(asked[-1]))
    return asked


@pytest.fixture(params=[True, False], ids=["compiled", "plain"])
def compiled(request):
    return request.param


@pytest.mark.parametrize("own", EXAMPLES, ids=repr)
@pytest.mark.parametrize("constraint", CONSTRAINTS.values(), ids=CONSTRAINTS)
def test_the_examples_sample_legal_macro_arms_and_find_the_best(own, constraint):
    solver = Solver(noisy(0, **constraint), own, 1500, seed=0)
    legal = list(solver.problem.macro_arms())
    assert all(arm in legal for arm in pulls(solver, 1500))
    assert additive(solver.recommended) == pytest.approx(max(map(additive, legal)))


@pytest.mark.parametrize("own", EXAMPLES, ids=repr)
def test_plain_python_samples_the_same(own):
    solvers = [
        Solver(noisy(1, **CONSTRAINTS["legal"]), own(compiled=each), 120, seed=1)
        for each in (True, False)
    ]
    assert pulls(solvers[0], 120) == pulls(solvers[1], 120)
    assert solvers[0].recommended == solvers[1].recommended


@pytest.mark.parametrize("constraint", ["none", "resource"])
def test_the_naive_example_samples_each_value_as_often_as_ours(constraint):
    """They use random numbers differently, so only the distributions can agree."""

    def visits(own):
        runs = (solve(noisy(n, **CONSTRAINTS[constraint]), own, 40, seed=n) for n in range(150))
        return np.array([counts(run) for run in runs])

    def counts(run):
        values = [value.visits for row in run.marginals().values() for value in row]
        return [*values, len(run.top(40)), run.top(1)[0].visits]

    def largest_gap(first, second):
        error = np.sqrt((first.var(0) + second.var(0)) / len(first))
        return (abs(first.mean(0) - second.mean(0)) / error).max()

    ours = visits(NaiveSampling())
    assert largest_gap(ours, visits(naive)) < 3.5
    assert largest_gap(ours, visits(naive(epsilon_0=0.8))) > 3.5


def test_the_ucb1_example_samples_each_macro_arm_as_often_as_ours():
    """Its means run from -1 to 1, so its constant is twice ours."""
    problem = CMAB({0: range(4), 1: range(4)}, additive)
    ours, own = (
        collections.Counter(map(str, pulls(Solver(problem, each, seed=0), 1000)))
        for each in (UCB1(c=0.3), ucb1(c=0.6))
    )
    assert len(ours) == len(own) == 16
    assert all(abs(ours[arm] - own[arm]) <= 1 + 0.02 * ours[arm] for arm in ours)


def test_it_sees_what_the_solver_reports():
    seen = {}

    def look(bandit):
        seen["budget"] = bandit.visits, bandit.spent, bandit.left
        seen["options"] = [[(o.visits, o.mean) for o in v.options()] for v in bandit.variables()]
        seen["arms"] = {
            tuple(option.index % 4 for option in arm.options()): arm.visits for arm in bandit.arms()
        }
        seen["mean"] = bandit.mean, bandit.untried().mean
        seen["best"] = bandit.best_tried().mean, bandit.most_visited().visits
        seen["latest"] = bandit.reward, [option.index % 4 for option in bandit.sampled.options()]

    own = strategy(learn=look)(lambda bandit: bandit.random_legal())(compiled=False)
    solver = Solver(noisy(0, reward_range=(-1, 1)), own, 100, seed=0)
    asked, top = pulls(solver, 60), solver.top(100)
    assert seen["budget"] == (60, 60, 40)
    assert seen["mean"] == pytest.approx((solver.rewards.mean(),) * 2)
    marginals = [[value[1:] for value in row] for row in solver.marginals().values()]
    assert np.array(seen["options"]) == pytest.approx(np.array(marginals))
    assert seen["arms"] == {tuple(arm.choice.values()): arm.visits for arm in top}
    assert seen["best"] == pytest.approx((max(arm.mean for arm in top), top[0].visits))
    assert seen["latest"] == (pytest.approx(solver.rewards[-1]), list(asked[-1].values()))


def test_an_untried_option_has_the_bandits_mean_so_high_rewards_do_not_end_exploring():
    problem = CMAB({"x": range(6)}, lambda arm: 0.9 + arm["x"] / 100)
    assert all(solve(problem, thompson, 300, seed).recommended == {"x": 5} for seed in range(5))


def remember_the_worst(bandit, sign: float = -1.0):
    for option in bandit.sampled.options():
        option.memory[0] += sign * bandit.reward
        option.memory[1] += 1


def by_memory(bandit):
    for option in bandit.options():
        option.score = option.memory[0] / max(option.memory[1], 1)
    return bandit.best_legal()


@strategy(learn=remember_the_worst, recommend=by_memory)
def contrary(bandit):
    return bandit.random_legal()


def test_it_can_replace_the_learning_and_the_recommendation():
    assert solve(noisy(0), contrary, 600, seed=0).recommended == {0: 0, 1: 2, 2: 1}
    assert solve(noisy(0), contrary(sign=1), 600, seed=0).recommended == {0: 2, 1: 1, 2: 3}
    assert (contrary.options, contrary(sign=1).name) == ({"sign": -1}, "contrary:sign=1.0")


def test_it_may_recommend_what_it_never_sampled():
    run = solve(CMAB(dict.fromkeys(range(30), range(2)), lambda arm: arm[0]), contrary, 20, seed=0)
    assert run.recommended[0] == 0
    assert run.recommended not in [arm.choice for arm in run.top(20)]
    with pytest.raises(ValueError, match="never sampled, so give `expected`"):
        run.regret()
    assert run.regret(lambda arm: arm[0], optimum=1).simple[-1] == 1


def test_a_pickled_solver_goes_on_alike():
    solver = Solver(CMAB(VARIABLES, additive), gradient(rate=2), 200, seed=0)
    pulls(solver, 50)
    copy = pickle.loads(pickle.dumps(solver))
    expected = pulls(solver, 150)
    del solver
    assert pulls(copy, 150) == expected


def test_normal_draws_are_normal():
    @strategy(memory=2**16, recommend=lambda bandit: bandit.most_visited())
    def fill(bandit):
        for place in range(len(bandit.memory)):
            bandit.memory[place] = bandit.normal()
        return bandit.random_legal()

    solver, draws = Solver(CMAB({"x": [0]}), fill, seed=0), []
    for _ in range(16):
        solver.ask()
        start = int(solver._bandit().head["extra"]) + 5  # after the option's score and memory
        draws.append(solver._arena[start : start + 2**16].view(np.float64).copy())
        solver.tell(0)
    draws = np.concatenate(draws)
    for bound in (-3.9, -3, -2, -1, -0.1, 0, 0.2, 0.5, 1.5, 2.5, 3.7):
        share = statistics.NormalDist().cdf(bound)
        error = math.sqrt(share * (1 - share) / len(draws))
        assert abs((draws < bound).mean() - share) < 4 * error


@strategy
def faulty(bandit, fault: int = 0, number: float = 0.0):
    first = bandit.random_legal()
    if fault == 1:
        bandit.options()[int(number)].score = 1
    elif fault == 2:
        bandit.options()[0].memory[int(number)] = 1
    elif fault == 3:
        bandit.memory[int(number)] = 1
    elif fault == 4:
        return bandit.arm(number)
    elif fault == 5:
        return bandit.best_tried()
    elif fault == 6:
        bandit.options()[0].score = math.inf * number
    elif fault == 7:
        bandit.options()[0].score = 1 / bandit.options()[0].visits
    elif fault == 8:
        return None
    elif fault == 9:
        for _ in range(64):
            bandit.random_legal()
    elif fault == 10:
        bandit.randrange(int(number))
    elif fault == 11:
        bandit.memory[0] = bandit.left
    elif fault == 12:
        first.options()[int(number)].score = 1
    return first


@pytest.mark.parametrize(
    ("fault", "number", "error", "words"),
    [
        (1, 12, IndexError, "out of range"),
        (1, -13, IndexError, "out of range"),
        (2, 4, IndexError, "out of bounds"),
        (3, 32, IndexError, "out of bounds"),
        *((4, n, ValueError, "no tried macro-arm .* has that id") for n in (-1, 0, 3, 2.0**62)),
        (4, 0.5, ValueError, "must be a whole number"),
        (5, 0, ValueError, "no macro-arm has been tried yet"),
        (6, 0, ValueError, "must be a number, not nan"),
        (7, 0, ZeroDivisionError, "division by zero"),
        (8, 0, TypeError, "must be a macro-arm, not None"),
        (9, 0, ValueError, "this macro-arm is gone"),
        (10, 0, ValueError, "a count of 1 or more"),
        (11, 0, ValueError, "needs the number of iterations in advance"),
        (12, 3, IndexError, "out of range"),
    ],
)
def test_a_mistake_names_the_strategy_and_the_line(compiled, fault, number, error, words):
    solver = Solver(noisy(0), faulty(fault=fault, number=number, compiled=compiled))
    where = r"in the strategy faulty\n.*test_own_strategies.py\", line"
    with pytest.raises(error, match=f"{words}.*{where}"):
        solver.ask()
    assert solver.iterations == 0


def test_only_the_id_of_a_tried_macro_arm_is_one():
    accepted = []

    def probe(bandit):
        for arm_id in range(400 * (bandit.left == 0)):
            try:
                accepted.append(bandit.arm(arm_id) in list(bandit.arms()))
            except ValueError:
                continue

    own = strategy(learn=probe)(lambda bandit: bandit.random_legal())(compiled=False)
    assert accepted == [True] * len(solve(noisy(0), own, 12, seed=0).top(12))


def test_a_reward_is_kept_if_the_learning_fails():
    own = strategy(learn=lambda bandit: 1 / 0)(lambda bandit: bandit.random_legal())
    solver = Solver(noisy(0), own(compiled=False))
    arm = solver.ask()
    with pytest.raises(ZeroDivisionError):
        solver.tell(0.5)
    assert (solver.recommended, solver.rewards.tolist()) == (arm, [0.5])


@pytest.mark.parametrize("own", [thompson, ucb1], ids=repr)
def test_a_problem_with_no_legal_macro_arm_is_refused(own):
    problem = CMAB(VARIABLES, additive, resource=lambda variable, value: "crane")
    with pytest.raises(ValueError, match=r"no (legal )?macro-arm"):
        solve(problem, own)


def test_what_cannot_be_a_strategy_is_refused():
    def returns_an_option(bandit):
        return bandit.options()[0]

    def sets_a_mean(bandit):
        bandit.options()[0].mean = 1
        return bandit.best_legal()

    for function, words in (
        (returns_an_option, "must be a macro-arm, not an option"),
        (sets_a_mean, "the mean of an option cannot be set"),
        (lambda bandit: bandit.best_leagl(), "unknown attribute 'best_leagl'.*best_legal"),
    ):
        with pytest.raises(TypeError, match=f"(?s)cannot be compiled.*{words}"):
            Solver(noisy(0), strategy(function))
    with pytest.raises(TypeError, match="strategy must be a Strategy"):
        Solver(noisy(0), returns_an_option)
    with pytest.raises(TypeError, match="has two defaults"):
        strategy(learn=remember_the_worst)(lambda bandit, sign=1.0: bandit.best_legal())
    with pytest.raises(ValueError, match="unknown option of strategy thompson 'widht'"):
        thompson(widht=1)
    with pytest.raises(ValueError, match="option_memory must be"):
        strategy(option_memory=65)


def test_one_strategy_can_call_another(compiled):
    @strategy
    def wider(bandit):
        return thompson(bandit, width=0.5)

    first, second = (
        pulls(Solver(noisy(0), own, seed=0), 30)
        for own in (wider(compiled=compiled), thompson(width=0.5))
    )
    assert first == second
