"""A bot of the Java game as one of our agents."""

import os
from pathlib import Path
from typing import Any

from agents.java import jars, jvm, trial
from agents.java.bot_instance import MAX_MILLIS, linkage_fault, stack_trace
from agents.java.seat import Seat, Setup
from microrts_env.model.game import Game
from microrts_env.support.checks import instance, player_index, refuse_unknown, seed_word, whole
from microrts_env.support.unpickling import migrated

OPTIONS = {
    "bot": f"{', '.join(jars.CHAMPIONS)}; or a class's full name (default: coac)",
    "jar": f"your bot's jars or folders of classes, parted by {os.pathsep!r} as in java -cp",
    "millis": "a search bot's milliseconds a cycle (default: its own)",
    "check": "whether to try the bot when the agent is made (default: true)",
}
_ANALYSIS_MILLIS = 1000


class JavaBotError(RuntimeError):
    """A Java bot threw an exception."""


class JavaLinkageError(JavaBotError, ImportError):
    """A bot's classes do not fit this Java or class path. A tournament stops, with no forfeit."""


class JavaAgent:
    """A Java bot, through JPype. Java starts at the first `act`, in the process that plays."""

    watches = True
    orders_busy_units = True
    """So it is asked in every cycle, as in the Java engine."""

    def __init__(
        self,
        bot: str | None = None,
        jar: jars.Jars | None = None,
        seed: int | None = None,
        millis: int | None = None,
        check: bool = True,
    ) -> None:
        given = [] if jar is None else jars.entries(jar)
        text = os.pathsep.join(given)
        if given and bot is None:
            raise ValueError(f"name the class to run from {text}, as in bot=some.Class")
        self._bot = "coac" if bot is None else instance("bot", bot, str)
        self._jars = tuple(os.path.abspath(os.path.expanduser(entry)) for entry in given)
        self._millis = None if millis is None else whole("millis", millis, 1, MAX_MILLIS)
        self.name = f"java:bot={self._bot}" + (f",jar={text}" if given else "")
        self.name += "" if millis is None else f",millis={self._millis}"
        self._first_word = seed_word(seed)
        self._seats: dict[int, Seat] = {}
        self._check(instance("check", check, bool))

    def _check(self, with_trial: bool) -> None:
        """Refuse what cannot load, without starting Java here. A subclass may put it off."""
        setup = self._setup()
        jvm.find_java()
        is_known_to_load = self._bot in jars.CHAMPIONS and not (self._jars or self._millis)
        if with_trial and not is_known_to_load:
            trial.check(setup)

    def _setup(self) -> Setup:
        own = jars.expanded([Path(entry) for entry in self._jars])
        class_path = jars.class_path(self._bot, own)
        return Setup(jars.class_of(self._bot), class_path, jars.data_folders(own), self._millis)

    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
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
        setup = self._setup() if seat is None else seat.setup
        jvm.start()
        with jvm.turn():
            try:
                with jvm.silenced():
                    seat = seat or self._new_seat(setup, game, player)
                    with seat.classes.as_context():
                        orders = seat.take_turn(game)
            except jvm.jdk_class("java.lang.Throwable") as error:
                when = f"{self.name}, in cycle {game.time}"
                if fault := linkage_fault(error):
                    raise JavaLinkageError(f"{when}: {fault}") from None
                raise JavaBotError(f"{when}: {stack_trace(error)}") from None
        self._seats[player] = seat
        by_unit = dict(orders)
        return by_unit if len(by_unit) == len(orders) else orders

    def _new_seat(self, setup: Setup, game: Game, player: int) -> Seat:
        classes = jvm.classes_of(setup.class_path, jars.stamps(setup.class_path))
        with classes.as_context():
            seat = Seat(classes, setup, game, player, self._first_word ^ player)
            seat.analyse(game, _ANALYSIS_MILLIS)
        return seat

    def __getstate__(self) -> dict[str, Any]:
        """A Java bot's memory cannot be copied, so a copy starts with none."""
        return vars(self) | {"_seats": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(JavaAgent, state))

    def __repr__(self) -> str:
        return f"<JavaAgent {self.name}>"


def own_files(agent: JavaAgent) -> list[Path]:
    """The jars and classes that the user gave it."""
    return jars.files_of(jars.expanded([Path(entry) for entry in agent._jars]))


def from_options(options: dict[str, Any]) -> JavaAgent:
    """The agent for the options of a name such as `java:bot=coac`."""
    refuse_unknown("option of java", options, [*OPTIONS, "seed"])
    return JavaAgent(**options)
