"""One instance of a Java bot, playing one game."""

import random
import warnings
from typing import Any

from agents.java import jvm
from agents.java.mirror import Mirror
from agents.java.seeding import find_generators
from agents.java.snapshots import snapshot_of
from microrts_env.engine.state import STANDARD_WAIT
from microrts_env.model.action import Action
from microrts_env.model.game import Game

_ANALYSIS_MILLIS = 1000


class Seat:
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
        """Other rules, other terrain or an earlier cycle mean another game."""
        board, known = game.map, self._map
        return (
            game.time >= self._mirror.shown.time
            and (game.rules is self._rules or game.rules == self._rules)
            and (board.width, board.height, board.walls) == (known.width, known.height, known.walls)
        )

    def take_turn(self, game: Game) -> list[tuple[int, Action]]:
        answer = self._consult(self._mirror.show(snapshot_of(game)))
        return [] if answer is None else self._mirror.read_orders(answer)

    def _consult(self, state: Any) -> Any:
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
    makers = {tuple(maker.getParameterTypes()): maker for maker in found.getConstructors()}
    if maker := makers.get((table.getClass(),)):
        return maker.newInstance(table)
    if maker := makers.get(()):
        return maker.newInstance()
    raise ValueError(f"{name} has no public constructor that takes a UnitTypeTable, or nothing")
