"""Combinatorial multi-armed bandits that have nothing to do with the game."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

from microrts_env.support.checks import MAX_AMOUNT, real, show, whole

MacroArm = dict[Any, Any]
"""A value for each variable."""

MAX_VALUES = 10**6
_LARGEST = 1e100


class CMAB:
    """Variables with their values, a reward for a macro-arm, and what makes one legal.

    Args:
        variables: the values of each variable, by its name. LSI's V form takes the first value
            of a variable as the one that does nothing.
        reward: draws a reward for a macro-arm. Not needed for ask and tell.
        resource: what `(variable, value)` uses up, or None. No two values may use the same.
        cost: the whole number that `(variable, value)` takes from `budget`.
        legal: any further test of a whole macro-arm.
        reward_range: the usual rewards. It sets the scale of the strategies' constants.
        prior: the reward to expect of a typical macro-arm, for the dynamic first-play urgency.
    """

    def __init__(
        self,
        variables: Mapping[Any, Iterable[Any]],
        reward: Callable[[MacroArm], float] | None = None,
        *,
        resource: Callable[[Any, Any], Hashable | None] | None = None,
        cost: Callable[[Any, Any], int] | None = None,
        budget: int | None = None,
        legal: Callable[[MacroArm], bool] | None = None,
        reward_range: tuple[float, float] = (0.0, 1.0),
        prior: float | None = None,
    ) -> None:
        self.variables = _checked_variables(variables)
        functions = {"reward": reward, "resource": resource, "cost": cost, "legal": legal}
        for name, function in functions.items():
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function, not {show(function)}")
        if (cost is None) != (budget is None):
            raise ValueError("cost and budget go together: give both or neither")
        self.reward, self._test = reward, legal
        self.budget = whole("budget", budget or 0, 0, 2**62)
        low, high = (real("reward_range", end, -_LARGEST, _LARGEST) for end in reward_range)
        if low >= high:
            raise ValueError(f"reward_range must rise, but it is ({low:g}, {high:g})")
        self.reward_range = low, high
        self.prior = (low + high) / 2 if prior is None else real("prior", prior, low, high)

        self._pairs = [(name, v) for name, values in self.variables.items() for v in values]
        numbered: dict[Hashable, int] = {None: 0}
        self._resources = [
            numbered.setdefault(resource(*pair) if resource else None, len(numbered))
            for pair in self._pairs
        ]
        self._costs = [
            whole(f"the cost of {show(pair)}", cost(*pair), 0, MAX_AMOUNT) if cost else 0
            for pair in self._pairs
        ]

    def macro_arms(self) -> Iterator[MacroArm]:
        """Every legal macro-arm, by trying every combination."""
        ends = itertools.accumulate(map(len, self.variables.values()), initial=0)
        for choices in itertools.product(*itertools.starmap(range, itertools.pairwise(ends))):
            used = [self._resources[index] for index in choices if self._resources[index]]
            fits = (
                len(set(used)) == len(used) and sum(self._costs[i] for i in choices) <= self.budget
            )
            if fits and passes_test(self, choices):
                yield macro_arm(self, choices)

    @property
    def combinations(self) -> int:
        """How many macro-arms there are, legal or not."""
        return math.prod(map(len, self.variables.values()))


def _checked_variables(variables: Mapping[Any, Iterable[Any]]) -> dict[Any, tuple[Any, ...]]:
    if not isinstance(variables, Mapping) or not variables:
        raise ValueError(f"variables must map at least one name to values, not {show(variables)}")
    checked, room = {}, MAX_VALUES
    for name, values in variables.items():
        checked[name] = tuple(itertools.islice(values, room + 1))
        room -= len(checked[name])
        if not checked[name]:
            raise ValueError(f"the variable {show(name)} has no values")
        if room < 0:
            raise ValueError(f"there are more values than the limit of {MAX_VALUES}")
    return checked


# What a Solver may know of a CMAB. All values are numbered in a row, and `choices` has such a
# number for each variable.


def numbered_values(problem: CMAB) -> list[tuple[Any, Any]]:
    """Each value as `(variable, value)`."""
    return problem._pairs


def resources_and_costs(problem: CMAB) -> tuple[list[int], list[int]]:
    """Of each value. Resources are numbered from 1, and 0 is none."""
    return problem._resources, problem._costs


def macro_arm(problem: CMAB, choices: Iterable[int]) -> MacroArm:
    return dict(problem._pairs[index] for index in choices)


def passes_test(problem: CMAB, choices: Iterable[int]) -> bool:
    """Whether the problem's `legal`, if it has one, accepts the macro-arm."""
    return problem._test is None or bool(problem._test(macro_arm(problem, choices)))


def scaled(problem: CMAB, reward: float) -> float:
    """A reward on the strategies' scale, where the range is -1 to 1."""
    low, high = problem.reward_range
    return 2 * (real("a reward", reward, -_LARGEST, _LARGEST) - low) / (high - low) - 1


def unscaled(problem: CMAB, reward: float) -> float:
    low, high = problem.reward_range
    return low + (reward + 1) / 2 * (high - low)
