"""A bot of the Java game as one of our agents."""

import os
import random
import warnings
from pathlib import Path
from typing import Any

from agents.java import jars, jvm
from agents.java.mirror import Mirror, snapshot_of
from agents.java.seeding import find_generators
from microrts_env.engine.state import STANDARD_WAIT
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.map import have_same_terrain
from microrts_env.support.checks import (
    instance,
    player_index,
    refuse_unknown,
    seed_word,
    show,
)

OPTIONS = {
    "bot": f"{', '.join(jars.CHAMPIONS)}; or a class's full name (default: coac)",
    "jar": "a jar or a folder of classes that holds the bot, if it is your own",
}
_FRAMES_SHOWN = 5
_ANALYSIS_MILLIS = 1000


class JavaBotError(RuntimeError):
    """A Java bot threw an exception."""


class JavaAgent:
    """A Java bot, through JPype. Java starts at the first `act`, in the process that plays."""

    watches = True
    orders_busy_units = True
    """So it is asked in every cycle, as in the Java engine."""

    def __init__(
        self,
        bot: str | None = None,
        jar: str | os.PathLike[str] | None = None,
        seed: int | None = None,
    ) -> None:
        if jar is not None and not isinstance(jar, str | os.PathLike):
            raise TypeError(f"jar must be a path, not {show(jar)}")
        if jar == "":
            raise ValueError("jar must be a path, and is empty")
        if jar is not None and bot is None:
            raise ValueError(f"name the class to run from {jar}, as in bot=some.Class")
        self._bot = "coac" if bot is None else instance("bot", bot, str)
        self._jar = None if jar is None else os.path.abspath(os.path.expanduser(jar))
        self.name = f"java:bot={self._bot}" + (f",jar={jar}" if jar else "")
        self._first_word = seed_word(seed)
        self._seats: dict[int, _Seat] = {}
        self._check()

    def _check(self) -> None:
        """Refuse a missing class, jar or Java, without starting Java. A subclass may put it off."""
        self._class_path()
        jvm.find_java()

    def _class_path(self) -> tuple[Path, ...]:
        return jars.class_path(self._bot, None if self._jar is None else Path(self._jar))

    def reset(self, seed: int | None = None) -> None:
        """Be as new, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        self._seats = {}

    def act(self, game: Game, player: int) -> Any:
        """Orders by unit id; or, if the bot gave a unit two, a list of (id, action) pairs."""
        game, player = instance("game", game, Game), player_index(player)
        if game.done:
            return {}
        # Put back only after a whole turn: an error may leave the bot or its state half changed.
        seat = self._seats.pop(player, None)
        if seat is not None and not seat.continues_in(game):
            seat = None
        class_path = self._class_path() if seat is None else ()
        jvm.start()
        try:
            with jvm.silenced():
                if seat is None:
                    classes, name = jvm.classes_of(class_path), jars.class_of(self._bot)
                    seat = _Seat(classes, name, game, player, self._first_word ^ player)
                orders = seat.take_turn(game)
        except jvm.jdk_class("java.lang.Throwable") as error:
            raise JavaBotError(
                f"{self.name}, in cycle {game.time}: {_stack_trace(error)}"
            ) from None
        self._seats[player] = seat
        by_unit = dict(orders)
        return by_unit if len(by_unit) == len(orders) else orders

    def __getstate__(self) -> dict[str, Any]:
        """A Java bot's memory cannot be copied, so a copy starts with none."""
        return vars(self) | {"_seats": {}}

    def __repr__(self) -> str:
        return f"<JavaAgent {self.name}>"


def from_options(options: dict[str, Any]) -> JavaAgent:
    """The agent for the options of a name such as `java:bot=coac`."""
    refuse_unknown("option of java", options, [*OPTIONS, "seed"])
    return JavaAgent(**options)


class _Seat:
    """One instance of a Java bot, playing one side of one game."""

    def __init__(self, classes: jvm.Classes, name: str, game: Game, player: int, seed: int) -> None:
        self._player, self._rules, self._map = player, game.rules, game.map
        self._mirror, self._rng = Mirror(classes, game, player), random.Random(seed)
        self._classes, self._name, self._has_warned = classes, name, False
        self._bot = _construct(classes, name, self._mirror.table)
        self._bot.reset()
        own, self._shared_generators = find_generators(classes, self._bot)
        self._seed([*own, *self._shared_generators])
        start = self._mirror.show(snapshot_of(game))
        self._bot.preGameAnalysis(start.clone(), _ANALYSIS_MILLIS)

    def continues_in(self, game: Game) -> bool:
        """Whether this is the same game: the same rules and terrain, and no earlier cycle."""
        return (
            game.time >= self._mirror.shown.time
            and (game.rules is self._rules or game.rules == self._rules)
            and have_same_terrain(game.map, self._map)
        )

    def take_turn(self, game: Game) -> list[tuple[int, Action]]:
        answer = self._get_action(self._mirror.show(snapshot_of(game)))
        return [] if answer is None else self._mirror.read_orders(answer)

    def _get_action(self, state: Any) -> Any:
        """The bot's `PlayerAction`. If it throws under fog, its idle units wait."""
        self._seed(self._shared_generators)  # so that no other game's draws matter
        try:
            return self._bot.getAction(self._player, state)
        except jvm.jdk_class("java.lang.RuntimeException") as error:
            if not self._mirror.shown.has_fog:
                raise
            self._warn_of_fog(error)
        waits = self._classes("rts.PlayerAction")()
        waits.fillWithNones(state, self._player, STANDARD_WAIT)
        return waits

    def _warn_of_fog(self, error: Any) -> None:
        """Many bots, CoacAI among them, take for granted that an enemy is in sight."""
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._name} threw {error.getClass().getName()} under fog, which it may not be "
                "made for. Its idle units wait whenever it throws",
                RuntimeWarning,
                stacklevel=1,
            )

    def _seed(self, generators: list[Any]) -> None:
        for generator in generators:
            generator.setSeed(self._rng.getrandbits(48))


def _construct(classes: jvm.Classes, name: str, table: Any) -> Any:
    found = classes.load(name)
    if not classes.load("ai.core.AI").isAssignableFrom(found):
        raise ValueError(f"the class {name} is no bot: it does not extend ai.core.AI")
    constructors = {
        tuple(constructor.getParameterTypes()): constructor
        for constructor in found.getConstructors()
    }
    if constructor := constructors.get((table.getClass(),)):
        return constructor.newInstance(table)
    if constructor := constructors.get(()):
        return constructor.newInstance()
    raise ValueError(f"{name} has no public constructor that takes a UnitTypeTable, or nothing")


def _stack_trace(error: Any) -> str:
    """The Java exception's root cause, with its innermost frames."""
    while (cause := error.getCause()) is not None:
        error = cause
    frames = list(error.getStackTrace())[:_FRAMES_SHOWN]
    return "\n  at ".join(str(part.toString()) for part in (error, *frames))
