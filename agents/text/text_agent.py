"""An agent that asks a function, such as a language model, for commands. See docs/text.md."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from agents.text.commands import obey, out_of_sight, standing_orders
from agents.text.grammar import GRAMMAR
from microrts_env import Action, Game
from microrts_env.bots.scripts.commander import Commander
from microrts_env.native.user_code.snapshots import Snapshot
from microrts_env.support.checks import MAX_CYCLE, instance, player_index, seed_word, show, whole
from microrts_env.support.locks import exclusive, synchronised

_LISTED_REFUSALS = 20


@dataclass
class _Seat:
    commander: Commander
    next_question: int = 0
    """The earliest cycle for it."""
    refusals: list[str] = field(default_factory=list)


class TextAgent:
    """Every so many cycles it calls `ask(prompt)`, and turns the answer into standing orders.

    Each prompt stands by itself: it has the rules, the grammar of commands, the state, and what
    was refused of the last answer. The seed decides what a unit does after a clash.
    """

    def __init__(self, ask: Callable[[str], str], every: int = 50, seed: int | None = None) -> None:
        if not callable(ask):
            raise TypeError(f"ask must be a function from a prompt to an answer, not {show(ask)}")
        self._ask, self._every = ask, whole("every", every, 1, MAX_CYCLE)
        self._first_word = seed_word(seed)
        self._seats: dict[int, _Seat] = {}

    @property
    def name(self) -> str:
        """As results show it. It has no argument of a `partial`, which may be a secret key."""
        asked = next(p for p in _parts(self._ask) if not isinstance(p, functools.partial))
        called = getattr(asked, "__name__", type(asked).__name__)
        return f"{type(self).__name__}({called}, every={self._every})"

    @exclusive
    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        self._seats = {}

    @exclusive
    def act(self, game: Game, player: int) -> dict[int, Action]:
        """If `ask` raises, no order changes, and the next call asks again."""
        game, player = instance("game", game, Game).clone(), player_index(player)
        if game.done:
            return {}
        if (seat := self._seats.get(player)) and seat.commander.can_follow(game):
            seat.commander.observe(game)
        else:
            seat = self._seats[player] = _Seat(Commander(game, player, self._first_word ^ player))
        if game.time >= seat.next_question:
            answer = self._ask(self._prompt(seat))
            if not isinstance(answer, str):
                raise TypeError(
                    f"the ask of {self.name} must return the answer as a str, not {show(answer)}"
                )
            seat.refusals = _shortened(obey(seat.commander, answer))
            seat.next_question = game.time + self._every
        return seat.commander.act()

    def _prompt(self, seat: _Seat) -> str:
        """What never changes comes first, where a provider can cache it."""
        commander = seat.commander
        lists = {
            "Seen earlier, and now out of sight": out_of_sight(commander),
            "Standing orders": standing_orders(commander),
            "Refused in your last answer": seat.refusals,
        }
        parts = [
            f"You command one side in microRTS, and are asked every {self._every} cycles.",
            GRAMMAR,
            commander.game.describe(commander.player, rules=True),
            *("\n- ".join([f"{title}:", *lines]) for title, lines in lists.items() if lines),
            "Your commands:",
        ]
        return "\n\n".join(parts)

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_seats": copy.deepcopy(self._seats)}

    def __deepcopy__(self, memo: object) -> "TextAgent":
        """Copies share `ask`, which may hold a connection or a model's weights."""
        return copy.copy(self)

    def __repr__(self) -> str:
        return self.name


def _shortened(refusals: list[str]) -> list[str]:
    more = len(refusals) - _LISTED_REFUSALS
    return [*refusals[:_LISTED_REFUSALS], f"and {more} more"] if more > 0 else refusals


def _parts(ask: Any) -> Iterator[Any]:
    """A callable and what it is made of: partials, functions, and the object of a method."""
    if isinstance(ask, functools.partial):
        yield ask
        yield from _parts(ask.func)
    elif inspect.ismethod(ask):
        yield from (ask.__func__, ask.__self__)
    elif hasattr(ask, "__wrapped__"):
        yield ask
        yield from _parts(ask.__wrapped__)
    else:
        yield ask
        if inspect.isfunction(call := type(ask).__call__):
            yield call


def ask_of(agent: TextAgent) -> Callable[[str], str]:
    return agent._ask


def modules_of_ask(agent: TextAgent) -> set[str]:
    """The names of the modules that `ask` and its helpers come from."""
    parts = list(_parts(agent._ask))
    functions = (f for part in parts if inspect.isfunction(part) for f in Snapshot(part).functions)
    return {type(part).__module__ for part in parts}.union(*(f.modules for f in functions))
