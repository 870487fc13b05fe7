"""The sampling strategies and their parameters. The defaults are the paper's."""

import abc
import math
from dataclasses import dataclass

from agents.bandits import storage
from microrts_env.native.buffers import Buffer, records
from microrts_env.support.checks import MAX_PLAYOUTS
from microrts_env.support.parameters import Checked, by_keyword, chance, choice, count, number

_MAX_C = 1000


def _place_of_c(meaning: str) -> str:
    return by_keyword(choice("bonus", ("bonus", "mean"), meaning))


def _check_place_of_c(c_on: str, c: float) -> None:
    if c_on == "mean" and c < 1 / _MAX_C**2:
        raise ValueError(f"with c_on=mean, c must be at least {1 / _MAX_C**2:g}, not {c:g}")


@dataclass(frozen=True)
class Strategy(Checked, abc.ABC):
    """A way to pick the next macro-arm to sample."""

    @abc.abstractmethod
    def _policy(self) -> dict[str, float]:
        """The fields of the compiled POLICY that are not zero."""


def policy_of(strategy: Strategy) -> dict[str, float]:
    """The fields of its compiled POLICY that are not zero."""
    return strategy._policy()


def needs_total(strategy: Strategy) -> bool:
    """Whether it must know its budget in advance. A user's may ask for it."""
    policy = policy_of(strategy)
    return bool(policy.get("first_share")) or policy["kind"] in (storage.LSI, storage.USER)


def notes_for_user(strategy: Strategy, values: int) -> int:
    """The words that a user's strategy keeps for a bandit with so many values; 0 for ours."""
    policy = policy_of(strategy)
    if policy["kind"] != storage.USER:
        return 0
    return storage.user_words.py_func(values, policy["memory"], policy["option_memory"])  # type: ignore[attr-defined]


def new_sampler(strategy: Strategy, size: int) -> Buffer:
    """The buffer of a `Sampler` that runs the strategy. `size` is as for `blank_sampler`."""
    buffer = storage.blank_sampler(size)
    policy = records(buffer, 0, storage.POLICY)
    for name, value in policy_of(strategy).items():
        policy[name] = value
    return buffer


@dataclass(frozen=True)
class NaiveSampling(Strategy):
    """NS(epsilon_0, epsilon_l, epsilon_g), or NS(epsilon_0, epsilon_l, UCB1)."""

    epsilon_0: float = chance(0.4, "chance to explore through the local bandits")
    epsilon_l: float = chance(0.33, "chance that a local bandit picks at random")
    epsilon_g: float = chance(0.0, "chance that the global bandit picks at random")
    global_bandit: str = choice("greedy", ("greedy", "ucb1"), "how to exploit")
    c: float = number(0.005, 0, _MAX_C, "exploration constant, if the global bandit is ucb1")
    c_on: str = _place_of_c("what c multiplies there; the author's code has the mean")

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_place_of_c(self.c_on, self.c)
        if self.c_on == "mean" and self.global_bandit != "ucb1":
            raise ValueError("c_on=mean needs global_bandit=ucb1")

    def _policy(self) -> dict[str, float]:
        c = 1 / self.c if self.c_on == "mean" else self.c  # which ranks the macro-arms alike
        return {
            "kind": storage.NAIVE,
            "epsilon_0": self.epsilon_0,
            "epsilon_l": self.epsilon_l,
            "epsilon_g": self.epsilon_g,
            "ucb_c": c if self.global_bandit == "ucb1" else 0,
        }


@dataclass(frozen=True)
class TwoPhase(NaiveSampling):
    """Naive sampling with other epsilons at first: for a count, or a fraction of the budget."""

    first_epsilon_0: float = chance(1.0, "epsilon_0 in the first phase")
    first_epsilon_l: float = chance(1.0, "epsilon_l in the first phase")
    first_epsilon_g: float = chance(0.0, "epsilon_g in the first phase")
    first_fraction: float | None = chance(None, "the first phase's share of the budget (0.25)")
    first_count: int | None = count(None, 0, MAX_PLAYOUTS, "or its length in iterations")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.first_fraction is not None and self.first_count is not None:
            raise ValueError("give first_fraction or first_count, not both")

    def _policy(self) -> dict[str, float]:
        fraction = 0.25 if self.first_fraction is None else self.first_fraction
        return super()._policy() | {
            "first_epsilon_0": self.first_epsilon_0,
            "first_epsilon_l": self.first_epsilon_l,
            "first_epsilon_g": self.first_epsilon_g,
            "first_count": self.first_count or 0,
            "first_share": fraction if self.first_count is None else 0,
        }


@dataclass(frozen=True)
class EpsilonGreedy(Strategy):
    """A random macro-arm with chance epsilon, else the best so far."""

    epsilon: float = chance(0.25, "chance to try a random macro-arm")

    def _policy(self) -> dict[str, float]:
        return {"kind": storage.GREEDY, "epsilon_0": self.epsilon}


@dataclass(frozen=True)
class UCB1(Strategy):
    """Every macro-arm once, then the highest upper confidence bound."""

    c: float = number(0.05, 0, _MAX_C, "exploration constant")

    def _policy(self) -> dict[str, float]:
        return {"kind": storage.UCB, "ucb_c": self.c, "fpu": math.inf}


@dataclass(frozen=True)
class UCB1FPU(UCB1):
    """UCB1 that tries a new macro-arm only while no known one scores above an urgency."""

    fpu: float | None = number(None, 0, _MAX_C, "a fixed urgency, with means scaled from 0 to 1")
    f: float = chance(0.95, "without fpu, the urgency is f * evaluation + 1 - f")

    def _policy(self) -> dict[str, float]:
        dynamic = {"fpu": 1 - self.f, "fpu_slope": self.f}
        return super()._policy() | (dynamic if self.fpu is None else {"fpu": self.fpu})


@dataclass(frozen=True)
class MLPS(Strategy):
    """Matching learning with polynomial storage, in the paper's greedy form."""

    c: float = number(0.005, 0, _MAX_C, "exploration constant")
    c_on: str = _place_of_c("what c multiplies in ranking passes; the author's code has the mean")

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_place_of_c(self.c_on, self.c)

    def _policy(self) -> dict[str, float]:
        pass_c = self.c if self.c_on == "mean" else 0
        return {"kind": storage.MLPS, "mlps_c": self.c, "pass_c": pass_c}


@dataclass(frozen=True)
class LinearSideInformation(Strategy):
    """LSI: estimate each value, draw candidates from the estimates, then halve them."""

    fill: str = choice("V", ("V", "F"), "while one value is probed, others wait (V) or are random")
    order: str = choice("entropy", ("entropy", "union"), "how a candidate is drawn")
    generation: float = number(0.25, 0, 0.99, "the share of the budget spent on probing")
    credit: str = choice(
        "probed", ("probed", "all"), "whose values a probe counts for; the author's code has all"
    )
    candidates: float = number(
        1.0, 0.01, 1, "the share drawn of as many as fit; the author's code has about 0.5"
    )

    def _policy(self) -> dict[str, float]:
        return {
            "kind": storage.LSI,
            "first_share": self.generation,
            "random_fill": self.fill == "F",
            "by_union": self.order == "union",
            "credits_all": self.credit == "all",
            "candidate_share": self.candidates,
        }


@dataclass(frozen=True)
class Gradient(Strategy):
    """A gradient bandit for each variable: softmax draws, which shift to what does well."""

    rate: float = number(0.8, 0, _MAX_C, "how fast the draws narrow to the best values")
    block: int = count(8, 2, 10**6, "samples that are compared with each other")

    def _policy(self) -> dict[str, float]:
        return {"kind": storage.GRADIENT, "rate": self.rate, "block": self.block}
