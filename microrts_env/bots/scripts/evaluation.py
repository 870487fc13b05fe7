"""`@evaluation`: a user's function that scores a state, for kernels and for Python."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np

from microrts_env.bots.scripts.turn import TURN, begin_survey, turn_memory_words, turn_workspace
from microrts_env.bots.scripts.view import View, check_program
from microrts_env.engine.evaluation import FORMS, evaluate
from microrts_env.engine.state import State, open_state
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import Callback, address_of, call, span_at
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import Span, cut, span, view, words
from microrts_env.native.user_code.primitives import in_python, row_at
from microrts_env.native.user_code.programs import Definition, Program, run_program
from microrts_env.support.checks import instance, one_of, player_index, real

_HEAD = record(
    callback="i8",
    words="i8",  # of the whole buffer
    memory_words="i8",
    player="i8",
    result="f8",
)
"""The head of an evaluation's buffer. A turn's memory follows it, and then a turn's workspace."""
_HEAD_WORDS, _FORM_COUNT = words(_HEAD), len(FORMS)


@in_python
def _refuse_result(turn: int) -> None:
    real("the result", row_at(turn, TURN, 0).result, -1, 1)


class EvaluatedView(View):
    """An evaluation's first argument."""

    __slots__ = ()

    def _take_result(self, result: float) -> None:
        row_at(self._context.address, TURN, 0).result = result
        if not -1 <= result <= 1:
            _refuse_result(self._context.address)


@Callback
def run_evaluation(game: Span, buffer: Span) -> None:
    head = view(buffer, 0, 1, _HEAD)[0]
    workspace_at = _HEAD_WORDS + head.memory_words
    memory = cut(buffer, _HEAD_WORDS, head.memory_words)
    workspace = cut(buffer, workspace_at, head.words - workspace_at)
    turn = begin_survey(open_state(game), head.player, memory, workspace)
    run_program(turn.program, turn.address)
    head.result = turn.result


@inline
def evaluate_by(state: State, player: int, form: int) -> float:
    """The engine's `evaluate`, for the `form` of any EvaluationInstance. It may raise anything."""
    if form < _FORM_COUNT:
        return evaluate(state, player, form)
    head = row_at(form, _HEAD, 0)
    head.player = player
    call(head.callback, (state.buffer, span_at(form, head.words)))
    return head.result


@kernel
def _evaluate_game(game: Buffer, player: int, form: int) -> float:
    return evaluate_by(open_state(span(game)), player, form)


class Evaluation:
    """What `@evaluation` makes of a function. Call it with `(game, player)`, or with options."""

    def __init__(self, program: Program) -> None:
        self._program = program
        function = program.definition.function
        self.__doc__, self.__name__ = function.__doc__, function.__name__

    @property
    def options(self) -> dict[str, Any]:
        """The value of each option."""
        return dict(self._program.options)

    @property
    def name(self) -> str:
        """As results show it: the function's, with the options that were given."""
        return self._program.name

    @overload
    def __call__(self, /, **options: Any) -> "Evaluation": ...
    @overload
    def __call__(self, game: Game, player: int, /, **options: Any) -> float: ...
    @overload
    def __call__(self, me: View, /, **options: Any) -> float: ...

    def __call__(self, /, *given: Any, **options: Any) -> Any:
        """A player's value of a game; or, given only options, the evaluation with those.

        Within a script or another evaluation, `this(me)` is this one's value.
        """
        if given and isinstance(given[0], View):
            return self._program.as_function(*given, **options)
        if not given:
            return Evaluation(self._program.with_options(options))
        if len(given) != 2:
            raise TypeError(f"the evaluation {self.name} takes (game, player), or options by name")
        # On a copy, since plain Python could reach the game and change it meanwhile.
        game, player = instance("game", given[0], Game).clone(), player_index(given[1])
        chosen = self(**options) if options else self
        ready = EvaluationInstance(chosen, game.rules, game.width, game.height)
        return _evaluate_game(buffer_of(game), player, ready.form)

    def _as_helper(self) -> Any:
        return self._program.as_function

    def __repr__(self) -> str:
        return f"<evaluation {self.name}>"


def evaluation(function: Callable[..., Any], /) -> Evaluation:
    """Compile a function that says how good the game is for `me`, from -1 to 1.

    Its other arguments need defaults, and are its options.
    """
    return Evaluation(Program(Definition(function, "evaluation", EvaluatedView)))


def current_program(evaluation: Evaluation) -> Program:
    """With any edit of a helper or a constant, as from another cell of a notebook."""
    evaluation._program = evaluation._program.refreshed()
    return evaluation._program


class EvaluationInstance:
    """One of FORMS or a user's evaluation, ready for one thread and games of one size and rules.

    `form` is for `evaluate_by`. It may be an address, so keep this alive, and pickle neither.
    """

    def __init__(self, given: str | Evaluation, rules: Rules, width: int, height: int) -> None:
        if not isinstance(given, Evaluation):
            if callable(given):
                raise TypeError("a function must be decorated @agents.evaluation to be used here")
            self.form = FORMS.index(one_of("evaluation", given, FORMS))
            return
        self._program = current_program(given)
        check_program(self._program, rules)
        memory_words = turn_memory_words(width, height, 0)
        workspace = turn_workspace(rules, width, height, 0)
        records(workspace, 0, TURN)["program"] = self._program.address
        self._buffer = np.concatenate([np.zeros(_HEAD_WORDS + memory_words, np.int64), workspace])
        head = run_evaluation.address, len(self._buffer), memory_words
        records(self._buffer, 0, _HEAD)[["callback", "words", "memory_words"]] = head
        self.form = address_of(self._buffer)
