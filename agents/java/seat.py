"""A Java bot at play in one of our games."""

import random
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from agents.java import jvm
from agents.java.bot_instance import BotInstance
from agents.java.bot_parts import find_parts
from agents.java.mirror import Mirror, snapshot_of
from agents.java.seeding import game_generators
from microrts_env.engine.state import STANDARD_WAIT
from microrts_env.model.action import Action
from microrts_env.model.game import Game
from microrts_env.model.map import have_same_terrain


class Setup(NamedTuple):
    """All that it takes to make a bot."""

    name: str
    """Of its class."""
    class_path: tuple[Path, ...]
    data_folders: tuple[Path, ...]
    millis: int | None


class Seat:
    """One instance of a Java bot, playing one side of one game."""

    def __init__(
        self, classes: jvm.Classes, setup: Setup, game: Game, player: int, seed: int
    ) -> None:
        self._player, self._rules, self._map = player, game.rules, game.map
        self._mirror, self._rng = Mirror(classes, game, player), random.Random(seed)
        self.classes, self.setup, self._has_warned = classes, setup, False
        self._bot = BotInstance(classes, setup.name, self._mirror.table, setup.data_folders)
        self._bot.reset()
        parts = find_parts(self._bot.held)
        if setup.millis is not None:
            self._bot.set_time_budget(setup.millis, parts.objects)
        self._shared_generators = [*game_generators(classes), *parts.static_generators]
        self._seed([*parts.own_generators, *self._shared_generators])

    def analyse(self, game: Game, millis: int) -> None:
        self._bot.analyse(self._mirror.show(snapshot_of(game)).clone(), millis)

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
            return self._bot.get_action(self._player, state)
        except jvm.jdk_class("java.lang.RuntimeException") as error:
            if not self._mirror.shown.has_fog:
                raise
            self._warn_of_fog(error)
        waits = self.classes("rts.PlayerAction")()
        waits.fillWithNones(state, self._player, STANDARD_WAIT)
        return waits

    def _warn_of_fog(self, error: Any) -> None:
        """Many bots, CoacAI among them, take for granted that an enemy is in sight."""
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self.setup.name} threw {error.getClass().getName()} under fog, which it may "
                "not be made for. Its idle units wait whenever it throws",
                RuntimeWarning,
                stacklevel=1,
            )

    def _seed(self, generators: list[Any]) -> None:
        for generator in generators:
            generator.setSeed(self._rng.getrandbits(48))
