"""A Java bot as an agent, through JPype. From a clone, with the extra `bench` and Java 17:

from benchmarks.java_agent import JavaBot
env = gymnasium.make("MicroRTS-v0", map="basesWorkers16x16", opponent=JavaBot())
"""

from typing import Any

from benchmarks import peer
from microrts_env import Action, Game, Rules
from microrts_env.formats.actions import read_action
from microrts_env.formats.document import parse


class JavaBot:
    """`name` is a class whose constructor takes a unit type table."""

    watches = True

    def __init__(self, name: str = "ai.coac.CoacAI") -> None:
        self.name = name
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._rules: Rules | None = None
        self._units: dict[int, Any] = {}

    def act(self, game: Game, player: int) -> dict[int, Action]:
        if game.rules != self._rules:
            self._rules, self._table = game.rules, peer.java_table(game.rules)
            self._bot = peer.java(self.name)(self._table)
        orders = {}
        for pair in self._bot.getAction(player, self._state(game)).getActions():
            fields = parse(peer.java_json(pair.m_b), self.name)
            orders[int(pair.m_a.getID())] = read_action(fields, game.rules)
        return orders

    def _state(self, game: Game) -> Any:
        """Java bots remember a unit by its object, so each unit keeps one for its whole life."""
        state = peer.java_state(game, self._table)
        units, pending = state.getUnits(), state.getUnitActions()
        for index, fresh in enumerate(list(units)):
            kept = self._units.setdefault(int(fresh.getID()), fresh)
            kept.setX(fresh.getX())
            kept.setY(fresh.getY())
            kept.setHitPoints(fresh.getHitPoints())
            kept.setResources(fresh.getResources())
            units.set(index, kept)
        assignments = list(pending.values())
        pending.clear()
        for assignment in assignments:
            assignment.unit = self._units[int(assignment.unit.getID())]
            pending.put(assignment.unit, assignment)
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        return JavaBot, (self.name,)  # so that vector envs and tournaments can copy it
