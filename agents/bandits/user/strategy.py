"""`@strategy`: a user's functions as a `Strategy`, and such a strategy at work in a sampler."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import admit, find
from agents.bandits.draws import DRAWN
from agents.bandits.storage import (
    NONE,
    POLICY,
    RNG_AT,
    RUN_AT,
    USER,
    choices_of,
    open_bandit,
    open_sampler,
)
from agents.bandits.strategies import Strategy
from agents.bandits.user.calls import CALL, KEPT_DRAWS, ask_user, learn_user
from agents.bandits.user.handles import BanditHandle, ChoosingBandit, LearningBandit
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import address_of
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, cut, span, words
from microrts_env.native.user_code.programs import Definition, Program
from microrts_env.native.user_code.snapshots import fingerprint
from microrts_env.support.checks import refuse_unknown, whole

DEFAULT_MEMORY, MAX_MEMORY = 32, 2**16
DEFAULT_OPTION_MEMORY, MAX_OPTION_MEMORY = 4, 64
Function = Callable[..., Any]
Choices = NDArray[np.int32]


class UserStrategy(Strategy):
    """What `@strategy` makes of a function. Calling it with options gives a variant."""

    def __init__(
        self, programs: Mapping[str, Program], memory: int, option_memory: int, name: str
    ) -> None:
        self._programs = dict(programs)  # by their fields in a CALL
        self._sizes, self._name = (memory, option_memory), name
        function = self._program.definition.function
        self.__doc__, self.__name__ = function.__doc__, function.__name__

    @property
    def _program(self) -> Program:
        return self._programs["propose"]

    @property
    def options(self) -> dict[str, Any]:
        """The value of each option, those of `learn` and `recommend` included."""
        return {k: v for program in self._programs.values() for k, v in program.options.items()}

    @property
    def name(self) -> str:
        """As results show it: the function's, with the options that were given."""
        return self._name

    def __call__(self, /, *bandit: Any, **options: Any) -> Any:
        """The strategy with other options; `compiled=False` is plain Python.

        Within another strategy, `this(bandit)` is this one's proposal.
        """
        if bandit and isinstance(bandit[0], BanditHandle):
            return self._program.as_function(*bandit, **options)
        if bandit:
            raise TypeError(f"give the options of the strategy {self.__name__} by name")
        refuse_unknown(f"option of strategy {self.__name__}", options, [*self.options, "compiled"])
        programs = {
            role: program.with_options(
                {k: v for k, v in options.items() if k in program.options or k == "compiled"}
            )
            for role, program in self._programs.items()
        }
        given = {k: v for program in programs.values() for k, v in program.given.items()}
        return UserStrategy(programs, *self._sizes, programs["propose"].name_with(given))

    def _as_helper(self) -> Any:
        return self._program.as_function

    def _policy(self) -> dict[str, float]:
        return {"kind": USER, "memory": self._sizes[0], "option_memory": self._sizes[1]}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return f"<strategy {self.name}>"


@overload
def strategy(function: Function, /) -> UserStrategy: ...
@overload
def strategy(
    *,
    learn: Function | None = None,
    recommend: Function | None = None,
    memory: int = DEFAULT_MEMORY,
    option_memory: int = DEFAULT_OPTION_MEMORY,
) -> Callable[[Function], UserStrategy]: ...


def strategy(
    function: Any = None,
    /,
    *,
    learn: Function | None = None,
    recommend: Function | None = None,
    memory: int = DEFAULT_MEMORY,
    option_memory: int = DEFAULT_OPTION_MEMORY,
) -> Any:
    """Compile a function that is given a bandit and returns the macro-arm to sample next.

    Its other arguments need defaults, and are its options. `learn` is called after each reward, and
    `recommend` returns the final choice; an option of the same name is shared between the three.
    `memory` is the size of `bandit.memory`, and `option_memory` that of `option.memory`.
    """
    memory = whole("memory", memory, 1, MAX_MEMORY)
    option_memory = whole("option_memory", option_memory, 1, MAX_OPTION_MEMORY)
    if function is None:
        return functools.partial(
            strategy, learn=learn, recommend=recommend, memory=memory, option_memory=option_memory
        )
    definitions = {"propose": Definition(function, "strategy", ChoosingBandit)}
    if learn is not None:
        definitions["learn"] = Definition(learn, "strategy", LearningBandit)
    if recommend is not None:
        definitions["recommend"] = Definition(recommend, "strategy", ChoosingBandit)
    defaults: dict[str, Any] = {}
    for definition in definitions.values():
        for name, default in definition.defaults.items():
            if defaults.setdefault(name, fingerprint(default)) != fingerprint(default):
                raise TypeError(f"the option {name} of {function.__name__} has two defaults")
    programs = {role: Program(definition) for role, definition in definitions.items()}
    return UserStrategy(programs, memory, option_memory, function.__name__)


def current_programs(strategy: UserStrategy) -> dict[str, Program]:
    """With any edit of a helper or a constant, as from another cell of a notebook."""
    strategy._programs = {role: each.refreshed() for role, each in strategy._programs.items()}
    return strategy._programs


class RunningStrategy:
    """A user's strategy, compiled and tied to the buffer of one sampler. Keep it as long as that.

    Args:
        variables: the most that a bandit has.
        test: says whether a list of choices is legal, beyond resources and costs.
    """

    def __init__(
        self,
        strategy: UserStrategy,
        sampler: Buffer,
        variables: int,
        knows_total: bool = True,
        test: Callable[[list[int]], bool] | None = None,
    ) -> None:
        self._programs, self._sampler, self._test = current_programs(strategy), sampler, test
        self._buffer = np.zeros(words(CALL) + KEPT_DRAWS * variables, np.int64)
        call, address = records(self._buffer, 0, CALL)[0], address_of(self._buffer)
        for role, program in self._programs.items():
            call[role] = program.address
        call["address"], call["kept_draws"] = address, address + CALL.itemsize
        call["test"], call["knows_total"] = id(test) if test else 0, knows_total
        call["sampler"], call["sampler_words"] = address_of(sampler), len(sampler)
        call["run"], call["rng"] = address_of(sampler[RUN_AT:]), address_of(sampler[RNG_AT:])
        call["memory_size"], call["option_memory_size"] = strategy._sizes
        records(sampler, 0, POLICY)["call"] = address
        if "recommend" in self._programs:  # compiled now, before any clock is started
            for each in (_recommend, _make_best):
                each.address()  # type: ignore[union-attr]

    def learn(self, arena: Buffer, bandit: int, choices: Choices, reward: float) -> None:
        """Run its `learn` on a reward that has been recorded."""
        if "learn" in self._programs:
            _learn(self._sampler, arena, bandit, choices, reward)

    def recommend(self, arena: Buffer, bandit: int, choices: Choices) -> bool:
        """Write what its `recommend` returns. False if it has none."""
        if program := self._programs.get("recommend"):
            _recommend(self._sampler, arena, bandit, program.address, choices)
        return program is not None

    def make_best(self, arena: Buffer, bandit: int, choices: Choices) -> None:
        """End a run: make this the bandit's `best`, tried or not, unless the arena is full."""
        _make_best(self._sampler, arena, bandit, choices)


@kernel
def _learn(buffer: Buffer, arena: Buffer, at: int, choices: Choices, reward: float) -> None:
    sampler, bandit = open_sampler(span(buffer), span(arena)), open_bandit(span(arena), at)
    copy(sampler.choices, span(choices))
    learn_user(sampler, bandit, find(sampler, bandit), reward)


@kernel
def _recommend(buffer: Buffer, arena: Buffer, at: int, program: int, choices: Choices) -> None:
    sampler, bandit = open_sampler(span(buffer), span(arena)), open_bandit(span(arena), at)
    arm = ask_user(sampler, bandit, program)
    if arm == DRAWN:
        copy(span(choices), cut(sampler.choices, 0, len(choices)))
    else:
        copy(span(choices), choices_of(sampler.arena, bandit, arm))


@kernel
def _make_best(buffer: Buffer, arena: Buffer, at: int, choices: Choices) -> None:
    sampler, bandit = open_sampler(span(buffer), span(arena)), open_bandit(span(arena), at)
    copy(sampler.choices, span(choices))
    arm = admit(sampler, bandit)
    if arm != NONE:
        bandit.head.best = arm
