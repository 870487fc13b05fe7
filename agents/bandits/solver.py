"""Runs a strategy on a CMAB, step by step or in one call."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import admit
from agents.bandits.draws import (
    ATTEMPTS,
    ATTEMPTS_TO_FULL_NOISE,
    ATTEMPTS_WITH_A_FALLBACK,
    DEAD_END,
    DRAWN,
    NO_LEGAL_ARM,
)
from agents.bandits.gradient import gradient_words
from agents.bandits.lsi import notes_words
from agents.bandits.naive import enter_phase
from agents.bandits.problem import (
    CMAB,
    MacroArm,
    macro_arm,
    numbered_values,
    passes_test,
    resources_and_costs,
    scaled,
    unscaled,
)
from agents.bandits.sampling import learn, propose
from agents.bandits.storage import (
    NONE,
    RNG_AT,
    RUN_AT,
    BanditView,
    blank_bandit,
    choices_at,
    choices_of,
    open_bandit,
    open_sampler,
    run_of,
)
from agents.bandits.strategies import (
    NaiveSampling,
    Strategy,
    needs_total,
    new_sampler,
    notes_for_user,
)
from agents.bandits.user.strategy import RunningStrategy, UserStrategy
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, cut, span
from microrts_env.support.checks import MAX_PLAYOUTS, instance, real, seed_word, whole
from microrts_env.support.locks import exclusive, synchronised
from microrts_env.support.unpickling import migrated

_MAX_ENUMERATED = 10**6
_BANDIT_AT = NONE + 1
Choices = NDArray[np.int32]


class Sampled(NamedTuple):
    """What is known of a macro-arm, or of one value of a variable."""

    choice: Any
    visits: int
    mean: float | None


@dataclass(frozen=True)
class Regret:
    """The regret curves of a run, each with an entry for every iteration."""

    instantaneous: NDArray[np.float64]
    """Of the macro-arm that was sampled."""
    cumulative: NDArray[np.float64]
    simple: NDArray[np.float64]
    """Of the macro-arm that was recommended."""
    optimum: float


class Solver:
    """One run of a strategy. Call `ask` and `tell` in turn.

    `iterations` is the budget. LSI, and two phases by a fraction, need it in advance.
    """

    def __init__(
        self,
        problem: CMAB,
        strategy: Strategy | None = None,
        iterations: int | None = None,
        seed: int | None = None,
    ) -> None:
        self.problem = instance("problem", problem, CMAB)
        self.strategy = NaiveSampling() if strategy is None else strategy
        instance("strategy", self.strategy, Strategy)  # type: ignore[type-abstract]
        is_users = isinstance(strategy, UserStrategy)  # it is told if it asks for the budget
        if iterations is None and needs_total(self.strategy) and not is_users:
            raise ValueError(f"{type(strategy).__name__} needs the number of iterations in advance")
        self._total = whole(
            "iterations", MAX_PLAYOUTS if iterations is None else iterations, 1, MAX_PLAYOUTS
        )
        self._buffer = new_sampler(self.strategy, len(numbered_values(problem)) + 1)
        self._buffer.view(np.uint64)[RNG_AT] = seed_word(seed)
        self._choices = np.zeros(len(problem.variables), np.int32)
        self._is_asked = False
        self._numbers: dict[tuple[int, ...], int] = {}  # of the macro-arms, as they came
        self._history: list[tuple[int, int, float]] = []  # sampled, recommended, reward
        self._build_bandit()
        self._start_users_strategy()

    def _start_users_strategy(self) -> None:
        self._running: RunningStrategy | None = None
        if isinstance(self.strategy, UserStrategy):
            test = functools.partial(passes_test, self.problem)
            self._running = RunningStrategy(
                self.strategy, self._buffer, len(self._choices), self._total < MAX_PLAYOUTS, test
            )

    def _build_bandit(self) -> None:
        problem = self.problem
        counts = [len(values) for values in problem.variables.values()]
        arena = blank_bandit(counts, _BANDIT_AT)
        run_of(self._buffer)[["total", "used"]] = self._total, len(arena)
        room_for_lsi = notes_words.py_func(sum(counts))  # type: ignore[attr-defined]
        room_for_gradient = gradient_words.py_func(len(counts), sum(counts))  # type: ignore[attr-defined]
        room_for_user = notes_for_user(self.strategy, sum(counts))
        notes = np.zeros(max(room_for_lsi, room_for_gradient, room_for_user), np.int64)
        self._arena = np.concatenate([arena, notes])
        bandit = self._bandit()
        bandit.head["budget"], bandit.head["prior"] = problem.budget, scaled(problem, problem.prior)
        bandit.values["resource"], bandit.values["cost"] = resources_and_costs(problem)

    def _bandit(self) -> BanditView:
        return BanditView(self._arena, _BANDIT_AT)

    @property
    def iterations(self) -> int:
        """How many rewards have been told."""
        return len(self._history)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or LSI is down to one candidate."""
        return self.iterations >= self._total or bool(run_of(self._buffer)["finished"][0])

    @exclusive
    def ask(self) -> MacroArm:
        """The legal macro-arm to sample next: the same one until `tell` is called."""
        if not self._is_asked:
            if self.iterations >= self._total:
                raise RuntimeError(f"the budget of {self._total} iterations is spent")
            self._choose()
            self._is_asked = True
        return macro_arm(self.problem, self._choices.tolist())

    def _choose(self) -> None:
        """Put a legal macro-arm in `_choices`; if none turns up, the recommended one."""
        for attempt in range(ATTEMPTS_WITH_A_FALLBACK if self._history else ATTEMPTS):
            noise = min(attempt / ATTEMPTS_TO_FULL_NOISE, 1.0)
            proposal = _propose(self._buffer, self._arena, noise, self._choices)
            if proposal == DRAWN and not passes_test(self.problem, self._choices.tolist()):
                values = self._bandit().values
                untried = self._choices[values["visits"][self._choices] == 0]
                values["total"][untried] -= 1  # see PATIENCE
            elif proposal != DEAD_END:
                return
        if not self._history:
            raise ValueError(NO_LEGAL_ARM)
        self._choices[:] = self._recommended_choices()

    @exclusive
    def tell(self, reward: float) -> None:
        """Give the reward of the macro-arm that `ask` returned."""
        if not self._is_asked:
            raise RuntimeError("call ask before each tell")
        reward = float(reward) if isinstance(reward, bool | np.bool_) else reward
        learned = scaled(self.problem, reward)
        while (best := _learn(self._buffer, self._arena, self._choices, learned)) == NONE:
            self._arena = np.concatenate([self._arena, np.zeros_like(self._arena)])
        self._is_asked = False
        sampled = self._numbers.setdefault(tuple(self._choices.tolist()), len(self._numbers))
        recommended = self._numbers[choices_at(self._arena, best, len(self._choices))]
        self._history.append((sampled, recommended, float(reward)))
        if self._running:  # last, so that the reward is kept if the user's code raises
            self._running.learn(self._arena, _BANDIT_AT, self._choices, learned)
            if self._running.recommend(self._arena, _BANDIT_AT, self._choices):
                own = self._numbers.setdefault(tuple(self._choices.tolist()), len(self._numbers))
                self._history[-1] = sampled, own, float(reward)

    @property
    @synchronised
    def recommended(self) -> MacroArm:
        """The strategy's own choice, or else the most sampled macro-arm, then the higher mean."""
        self._require_samples()
        return macro_arm(self.problem, self._recommended_choices())

    def _recommended_choices(self) -> tuple[int, ...]:
        _, recommended, _ = self._history[-1]
        return list(self._numbers)[recommended]

    @property
    @synchronised
    def rewards(self) -> NDArray[np.float64]:
        """The rewards that have been told, in order."""
        return np.array([reward for *_, reward in self._history])

    @synchronised
    def top(self, count: int = 10) -> list[Sampled]:
        """The most sampled macro-arms."""
        arms = self._bandit().most_visited(whole("count", count, 0, MAX_PLAYOUTS))
        return [self._sampled(macro_arm(self.problem, a.choices), a.visits, a.total) for a in arms]

    @synchronised
    def marginals(self) -> dict[Any, list[Sampled]]:
        """For each variable, what is known of each of its values."""
        known: dict[Any, list[Sampled]] = {name: [] for name in self.problem.variables}
        totals = self._bandit().values[["visits", "total"]].tolist()
        for (name, value), (visits, total) in zip(
            numbered_values(self.problem), totals, strict=True
        ):
            known[name].append(self._sampled(value, visits, total))
        return known

    @synchronised
    def regret(
        self, expected: Callable[[MacroArm], float] | None = None, optimum: float | None = None
    ) -> Regret:
        """The regret curves, from the `expected` reward of a macro-arm and the best there is.

        Without `optimum`, every macro-arm is tried, up to a million. Without `expected`, the
        curves are estimates: observed means stand in, and the recommended macro-arm for the best.
        """
        self._require_samples()
        sampled, recommended = np.array([step[:2] for step in self._history]).T
        if expected is None:
            if len(set(sampled)) < len(self._numbers):
                raise ValueError("a recommended macro-arm was never sampled, so give `expected`")
            worth = np.bincount(sampled, self.rewards) / np.bincount(sampled)
        else:
            worth = np.array(
                [float(expected(macro_arm(self.problem, arm))) for arm in self._numbers]
            )
        if optimum is None:
            optimum = worth[recommended[-1]] if expected is None else self._optimum(expected)
        optimum = real("optimum", optimum, -np.inf, np.inf)
        instantaneous = optimum - worth[sampled]
        return Regret(instantaneous, instantaneous.cumsum(), optimum - worth[recommended], optimum)

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        """Copies what changes, since pickle reads the state after the lock is released."""
        changing = "_buffer", "_arena", "_choices", "_numbers", "_history"
        copies = {name: getattr(self, name).copy() for name in changing}
        return vars(self) | copies | {"policy_words": RUN_AT, "_running": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(Solver, state))
        self._start_users_strategy()

    def _optimum(self, expected: Callable[[MacroArm], float]) -> float:
        if self.problem.combinations > _MAX_ENUMERATED:
            raise ValueError("there are too many macro-arms to try them all; give the optimum")
        return max(map(expected, self.problem.macro_arms()))

    def _sampled(self, choice: Any, visits: int, total: float) -> Sampled:
        return Sampled(choice, visits, unscaled(self.problem, total / visits) if visits else None)

    def _require_samples(self) -> None:
        if not self._history:
            raise RuntimeError("nothing has been sampled yet")


def solve(
    problem: CMAB, strategy: Strategy | None = None, iterations: int = 1000, seed: int | None = None
) -> Solver:
    """Spend a budget on the problem's reward function, and return the finished run."""
    solver = Solver(problem, strategy, iterations, seed)
    if problem.reward is None:
        raise ValueError("solve needs a problem with a reward function; or use ask and tell")
    while not solver.done:
        solver.tell(problem.reward(solver.ask()))
    return solver


@kernel
def _propose(buffer: Buffer, arena: Buffer, noise: float, choices: Choices) -> int:
    """Write the proposed choices, unless the result is DEAD_END."""
    sampler = open_sampler(span(buffer), span(arena))
    bandit = open_bandit(sampler.arena, _BANDIT_AT)
    sampler.run.noise = noise
    enter_phase(sampler)
    arm = propose(sampler, bandit)
    if arm == DRAWN:
        copy(span(choices), cut(sampler.choices, 0, len(choices)))
    elif arm != DEAD_END:
        copy(span(choices), choices_of(sampler.arena, bandit, arm))
    return arm


@kernel
def _learn(buffer: Buffer, arena: Buffer, choices: Choices, reward: float) -> int:
    """Return the recommended macro-arm; or NONE, having learned nothing, if the arena is full."""
    sampler = open_sampler(span(buffer), span(arena))
    bandit = open_bandit(sampler.arena, _BANDIT_AT)
    copy(sampler.choices, span(choices))
    arm = admit(sampler, bandit)
    sampler.run.full = False  # since the arena will be enlarged
    if arm == NONE:
        return NONE
    for variable in range(len(choices)):
        value = bandit.values[sampler.choices[variable]]
        if value.visits == 0:
            value.total = 0.0  # it counted refusals
    sampler.run.spent += 1
    learn(sampler, bandit, arm, reward)
    return bandit.head.best
