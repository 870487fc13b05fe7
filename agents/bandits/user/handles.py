"""What a user's strategy can ask of a bandit. It runs as it stands, or compiled."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from agents.bandits.storage import ARM, ARM_WORDS, BANDIT, ENTRY, NONE, RUN, VALUE, VARIABLE
from agents.bandits.user.calls import CALL, KEPT_DRAWS
from agents.bandits.user.draws import draw_bits, draw_legal, draw_normal, draw_untried
from microrts_env.native.buffers import record
from microrts_env.native.jit import Record
from microrts_env.native.user_code.handles import Handle, Listing
from microrts_env.native.user_code.primitives import floats_at, row_at

T = TypeVar("T")
_SCORE, _CHOICE = record(score="f8"), np.dtype(np.int32)


def _head(call: Record) -> Record:
    return row_at(call.head, BANDIT, 0)


def _arm(call: Record, at: int) -> Record:
    return row_at(call.arena + 8 * at, ARM, 0)


def _arm_in_heap(call: Record, place: int) -> int:
    return row_at(call.arena + 8 * _head(call).table, ENTRY, place).item


def _mean_reward(call: Record) -> float:
    """Each of the bandit's rewards was credited to one value of its first variable."""
    if call.mean != call.mean:
        total = 0.0
        for index in range(row_at(call.variables, VARIABLE, 0).count):
            value = row_at(call.values, VALUE, index)
            total += value.total if value.visits else 0.0
        row_at(call.address, CALL, 0).mean = total / max(_head(call).visits, 1)
    return call.mean


def _mean(call: Record, stats: Record) -> float:
    """With 0 for the untried, a strategy would stop exploring whenever its side is ahead."""
    return stats.total / stats.visits if stats.visits else _mean_reward(call)


class _WithoutGaps(Listing[T]):
    """A listing whose subclass gives `_count`, and has an item at each place below that."""

    __slots__ = ()

    def _place_from(self, place: int) -> int:
        return place if place < self._count() else -1

    def _indexed(self, index: int) -> T:
        if not -self._count() <= index < self._count():
            raise IndexError("list index out of range")
        return self._item(index + self._count() if index < 0 else index)


class Option(Handle):
    """One value of one variable."""

    __slots__ = ("_index",)
    _index: int
    _context_type, _described = CALL, "an option"

    @property
    def index(self) -> int:
        """Its place in `bandit.options()`."""
        return self._index

    @property
    def visits(self) -> int:
        return int(row_at(self._context.values, VALUE, self._index).visits)

    @property
    def mean(self) -> float:
        """Of the rewards of the macro-arms that had it; before the first, the bandit's."""
        return _mean(self._context, row_at(self._context.values, VALUE, self._index))

    @property
    def score(self) -> float:
        """For `best_legal`. It is 0 when a call begins."""
        return row_at(self._context.scores, _SCORE, self._index).score

    @score.setter
    def score(self, value: float) -> None:
        if value != value:
            raise ValueError("the score of an option must be a number, not nan")
        row_at(self._context.scores, _SCORE, self._index).score = value

    @property
    def memory(self) -> NDArray[np.float64]:
        """Numbers that are the strategy's to keep, and 0 at first."""
        call = self._context
        size = call.option_memory_size
        return floats_at(call, call.option_memories + 8 * size * self._index, size)

    def __repr__(self) -> str:
        return f"<option {self.index}: {self.visits} visits, mean {self.mean:.3f}>"


class Options(_WithoutGaps[Option]):
    """Those of a variable, or of the whole bandit."""

    __slots__ = ("_first", "_length")
    _first: int
    _length: int
    _context_type, _described = CALL, "a list of options"

    def _item(self, place: int) -> Option:
        return Option(self._context, self._first + place)

    def _count(self) -> int:
        return self._length


class Variable(Handle):
    """In the game, an idle unit."""

    __slots__ = ("_index",)
    _index: int
    _context_type, _described = CALL, "a variable"

    @property
    def index(self) -> int:
        """Its place in `bandit.variables()`."""
        return self._index

    def options(self) -> Options:
        variable = row_at(self._context.variables, VARIABLE, self._index)
        return Options(self._context, variable.first, variable.count)

    def __repr__(self) -> str:
        return f"<variable {self.index}>"


class Variables(_WithoutGaps[Variable]):
    __slots__ = ()
    _context_type, _described = CALL, "a list of variables"

    def _item(self, place: int) -> Variable:
        return Variable(self._context, place)

    def _count(self) -> int:
        return int(_head(self._context).variables)


class Choices(_WithoutGaps[Option]):
    """The options of a macro-arm, one for each variable."""

    __slots__ = ("_at",)
    _at: int
    _context_type, _described = CALL, "a macro-arm's options"

    def _item(self, place: int) -> Option:
        return Option(self._context, row_at(_choices_at(self._context, self._at), _CHOICE, place))

    def _count(self) -> int:
        return int(_head(self._context).variables)


def _choices_at(call: Record, at: int) -> int:
    """The address of a macro-arm's choices."""
    if at > 0:
        return call.arena + 8 * (at + ARM_WORDS)
    if call.draws + at >= KEPT_DRAWS:
        raise ValueError("this macro-arm is gone: a call keeps its latest 64 untried draws")
    return call.kept_draws + 4 * _head(call).variables * (-at % KEPT_DRAWS)


class MacroArm(Handle):
    """A legal choice of one option for each variable."""

    __slots__ = ("_at",)
    _at: int
    """As a CALL's `chosen`."""
    _context_type, _described = CALL, "a macro-arm"

    @property
    def id(self) -> int:
        """A positive number that stays the same, for `bandit.arm`. An untried one has 0."""
        return max(self._at, 0)

    @property
    def visits(self) -> int:
        return int(_arm(self._context, self._at).visits) if self._at > 0 else 0

    @property
    def mean(self) -> float:
        """Of its rewards; if it is untried, the bandit's."""
        call = self._context
        return _mean(call, _arm(call, self._at)) if self._at > 0 else _mean_reward(call)

    def options(self) -> Choices:
        return Choices(self._context, self._at)

    def __repr__(self) -> str:
        indices = [option.index for option in self.options()]
        return f"<macro-arm {indices}: {self.visits} visits, mean {self.mean:.3f}>"


class MacroArms(_WithoutGaps[MacroArm]):
    """Those that have been tried."""

    __slots__ = ()
    _context_type, _described = CALL, "a list of macro-arms"

    def _item(self, place: int) -> MacroArm:
        return MacroArm(self._context, _arm_in_heap(self._context, place))

    def _count(self) -> int:
        return int(_head(self._context).arms)


class BanditHandle(Handle):
    """A node of the tree, or a whole CMAB. Rewards run from -1 to 1, and more is better."""

    __slots__ = ()
    _context_type, _described = CALL, "the bandit"
    _kernels = draw_legal, draw_untried, draw_bits, draw_normal

    @property
    def visits(self) -> int:
        return int(_head(self._context).visits)

    @property
    def mean(self) -> float:
        """Of all its rewards; 0 before the first."""
        return _mean_reward(self._context)

    @property
    def spent(self) -> int:
        """The iterations that the whole search has finished."""
        return row_at(self._context.run, RUN, 0).spent

    @property
    def left(self) -> int:
        """The rest of the budget. With a limit of time it is an estimate."""
        if not self._context.knows_total:
            raise ValueError("bandit.left needs the number of iterations in advance")
        run = row_at(self._context.run, RUN, 0)
        return max(run.total - run.spent, 0)

    @property
    def memory(self) -> NDArray[np.float64]:
        """Numbers that are the strategy's to keep for this bandit, and 0 at first."""
        return floats_at(self._context, self._context.memory, self._context.memory_size)

    def variables(self) -> Variables:
        return Variables(self._context)

    def options(self) -> Options:
        """Every value of every variable."""
        return Options(self._context, 0, _head(self._context).values)

    def arms(self) -> MacroArms:
        """The macro-arms that have been tried, in no fixed order."""
        return MacroArms(self._context)

    def arm(self, arm_id: int) -> MacroArm:
        """The tried macro-arm with this id."""
        call = self._context
        if 0 < arm_id <= row_at(call.run, RUN, 0).used - ARM_WORDS:
            place = _arm(call, arm_id).place
            if 0 <= place < _head(call).arms and _arm_in_heap(call, place) == arm_id:
                return MacroArm(call, arm_id)
        raise ValueError("no tried macro-arm of this bandit has that id")

    def _require_arms(self) -> None:
        if _head(self._context).arms == 0:
            raise ValueError("no macro-arm has been tried yet; look at bandit.visits first")

    def best_tried(self) -> MacroArm:
        """The one with the highest mean."""
        self._require_arms()
        return MacroArm(self._context, _arm_in_heap(self._context, 0))

    def most_visited(self) -> MacroArm:
        """Ties go to the higher mean."""
        self._require_arms()
        return MacroArm(self._context, _head(self._context).best)

    def best_legal(self) -> MacroArm:
        """In random order, each variable takes its option of the highest score that still fits."""
        return MacroArm(self._context, draw_legal(self._context.address, 1))

    def random_legal(self) -> MacroArm:
        """In random order, each variable takes any option that still fits."""
        return MacroArm(self._context, draw_legal(self._context.address, 0))

    def untried(self) -> MacroArm | None:
        """A legal macro-arm that has not been tried, if any is left."""
        at = draw_untried(self._context.address)
        return None if at == NONE else MacroArm(self._context, at)

    def random(self) -> float:
        """A number from 0 up to 1, which follows from the seed."""
        return (draw_bits(self._context.address) >> 10) * 2.0**-53

    def randrange(self, count: int) -> int:
        """One of `range(count)`."""
        if count < 1:
            raise ValueError("randrange needs a count of 1 or more")
        return draw_bits(self._context.address) % count

    def normal(self) -> float:
        """A draw from the standard normal distribution."""
        draw_normal(self._context.address)
        return self._context.normal


class ChoosingBandit(BanditHandle):
    """The first argument of a strategy and of its `recommend`, which return a macro-arm."""

    __slots__ = ()

    def _take_result(self, result: MacroArm) -> None:
        _choices_at(self._context, result._at)  # it must still be kept
        row_at(self._context.address, CALL, 0).chosen = result._at


class LearningBandit(BanditHandle):
    """The first argument of a strategy's `learn`."""

    __slots__ = ()

    @property
    def sampled(self) -> MacroArm:
        return MacroArm(self._context, self._context.sampled)

    @property
    def reward(self) -> float:
        """Of this sample. The visits and means include it already."""
        return self._context.reward
