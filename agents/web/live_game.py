"""A game between the human and an agent: its clock, what the page is told, and what it may ask."""

import threading
import time
from collections.abc import Callable
from typing import Any

from agents.arena.game_loop import play_cycle
from agents.arena.match import GameResult
from agents.web.human import Human
from microrts_env import Action, Agent, Game, Replay, Unit, UnitType
from microrts_env.bots.scripts.commander import Cell, StandingOrder
from microrts_env.bots.scripts.turn import ATTACK_MOVE, BUILD, GATHER, HUNT, MOVE_TO
from microrts_env.formats.maps import digits
from microrts_env.model.internal import due_cycles, shown_to, status_of
from microrts_env.model.rules import type_index
from microrts_env.render.scene import Fields, aimed_action, world_fields
from microrts_env.support.checks import flag, instance, one_of, show, whole

SPEEDS = 5, 10, 20, 40, 80, 160
"""In cycles a second."""
_FIRST_SPEED = 10
_COMMAND_FIELDS = {
    "send": ("units", "x", "y", "target"),
    "attack-move": ("units", "x", "y"),
    "stop": ("units",),
    "train": ("units", "type"),
    "build": ("units", "type", "x", "y"),
    "pause": ("paused",),
    "speed": ("speed",),
    "resign": (),
    "quit": (),
}
_TASK_LABELS = {
    MOVE_TO: "moving",
    ATTACK_MOVE: "attacking towards",
    HUNT: "attacking",
    GATHER: "harvesting",
    BUILD: "going to build",
}
_UNWATCHED_SECONDS = 2.0  # without a request, after which the clock waits for the page
_THINKING_SECONDS = 1.0
_NAP_SECONDS = 0.05


class LiveGame:
    """One thread runs the game. Others call `state` and `obey`, which reach only the view."""

    def __init__(
        self,
        game: Game,
        opponent: Agent,
        seat: int,
        players: tuple[str, str],
        max_cycles: int = 3000,
        fog: bool = False,
        reasons: bool = False,
    ) -> None:
        game.max_cycles = max_cycles
        self.game, self.replay = game, Replay(game, players)
        self.has_quit = threading.Event()
        self._seat, self._max_cycles, self._fog, self._reasons = seat, max_cycles, fog, reasons
        self._lock = threading.Lock()
        self._human = Human(shown_to(game, seat, fog), seat, fog)
        own = _HumanAgent(self._human, self._lock)
        self._players = (own, opponent) if seat == 0 else (opponent, own)
        self._world = world_fields(self._human.game, players) | {"name": game.map.name}
        self._is_paused, self._speed, self._has_resigned = True, _FIRST_SPEED, False
        self._last_request = -_UNWATCHED_SECONDS
        self._cycle_begun: float | None = None
        self._seconds = [0.0, 0.0]
        self._result: GameResult | None = None
        # The engine numbers units by birth, so its ids would tell how many the enemy has made.
        self._aliases: dict[int, str] = {}

    @property
    def result(self) -> GameResult | None:
        """From the human's side. None until the game is over."""
        return self._result

    def run(self) -> GameResult:
        """Play in real time to the end. The clock stands still while the opponent thinks."""
        last = time.monotonic()
        while self._result is None:
            now = time.monotonic()
            is_held = self._is_paused or now - self._last_request > _UNWATCHED_SECONDS
            wait = last + 1 / self._speed - now
            if self._has_resigned:
                self._finish(1 - self._seat)
            elif is_held or wait > 0:
                time.sleep(_NAP_SECONDS if is_held else min(wait, _NAP_SECONDS))
            else:
                last = max(last + 1 / self._speed, now - 1 / self._speed)
                self.step()
        return self._result

    def step(self) -> None:
        """Play one cycle. Unlike `play_game` this skips none, since the human may act in any."""
        game, self._cycle_begun = self.game, time.monotonic()
        taken = play_cycle(game, self._players, self._fog, self.replay, self._reasons)
        self._seconds[1 - self._seat] += taken[1 - self._seat]
        game.tick()
        self.replay.finish(game.time)
        with self._lock:
            self._human.observe(shown_to(game, self._seat, self._fog))
            self._cycle_begun = None
        if game.done or game.time >= self._max_cycles:
            self._finish(game.winner)

    def _finish(self, winner: int | None) -> None:
        at_limit = winner is None and not self.game.done
        seconds = self._seconds[0], self._seconds[1]
        self._result = GameResult(self._seat, winner, self.game.time, at_limit, seconds)

    def setup(self) -> Fields:
        """What the page is told once: `Setup` in `static/play.d.ts`."""
        fields = {"world": self._world, "seat": self._seat, "maxCycles": self._max_cycles}
        return fields | {"speeds": SPEEDS}

    def state(self) -> Fields:
        """What the page is told at each request: `State` in `static/play.d.ts`."""
        with self._lock:
            now = self._last_request = time.monotonic()
            view, visible = self._human.game, self._human.visible
            due, tasks, begun = due_cycles(view), self._human.tasks, self._cycle_begun
            return {
                "time": view.time,
                "banks": [
                    view.banks[p] if p == self._seat or not self._fog else None for p in (0, 1)
                ],
                "committed": status_of(view).committed[self._seat],
                "units": [
                    self._unit_fields(u, due.get(u.id, 0), tasks.get(u.id)) for u in view.units
                ],
                "hidden": None if visible is None else digits(~visible),
                "paused": self._is_paused,
                "speed": self._speed,
                "thinking": begun is not None and now - begun > _THINKING_SECONDS,
                "outcome": self._outcome(),
            }

    def _outcome(self) -> str | None:
        if self._result is None:
            return None
        winner = self._result.winner
        return "draw" if winner is None else "win" if winner == self._seat else "loss"

    def _unit_fields(self, unit: Unit, due: int, task: StandingOrder | None) -> Fields:
        rules = self._human.game.rules
        return {
            "id": self._aliases.setdefault(unit.id, str(len(self._aliases) + 1)),
            "type": type_index(rules, unit.type),
            "owner": unit.owner,
            "x": unit.x,
            "y": unit.y,
            "hp": unit.hp,
            "load": unit.resources,
            "action": unit.action and aimed_action(unit.action, unit.x, unit.y, rules),
            "started": unit.started or 0,
            "due": due,
            "task": task and _task_fields(task, unit),
            "queue": [type_index(rules, name) for name in self._human.queues.get(unit.id, ())],
        }

    def obey(self, command: object) -> None:
        """Carry out a command of the page. A ValueError or TypeError means nothing changed."""
        given: dict[str, Any] = instance("a command", command, dict)
        name = one_of("command", given.get("do"), _COMMAND_FIELDS)
        if given.keys() != {"do", *_COMMAND_FIELDS[name]}:
            raise ValueError(f"{name} takes {', '.join(_COMMAND_FIELDS[name]) or 'nothing'}")
        with self._lock:
            if name == "quit":
                self._has_resigned = True
                self.has_quit.set()
            elif self._result is not None:
                raise ValueError("the game is over")
            elif name == "resign":
                self._has_resigned = True
            elif name == "pause":
                self._is_paused = flag("paused", given["paused"])
            elif name == "speed":
                self._speed = whole("speed", given["speed"], SPEEDS[0], SPEEDS[-1])
            else:
                self._order(name, given)

    def _order(self, name: str, given: dict[str, Any]) -> None:
        human, view = self._human, self._human.game
        # A unit may have died or left the view since the page last saw it. That is no mistake.
        by_alias = {self._aliases[u.id]: u for u in view.units if u.id in self._aliases}
        aliases = [instance("a unit", a, str) for a in instance("units", given["units"], list)]
        units = [u for a in aliases if (u := by_alias.get(a)) and u.owner == self._seat]
        if not units:
            raise ValueError(f"none of {show(aliases)} is a living unit of yours")

        def cell() -> Cell:
            x, y = given["x"], given["y"]
            return whole("x", x, 0, view.width - 1), whole("y", y, 0, view.height - 1)

        def made() -> UnitType:
            types = view.rules.unit_types
            return types[whole("type", given["type"], 0, len(types) - 1)]

        def target() -> Unit | None:
            alias = given["target"]
            return None if alias is None else by_alias.get(instance("target", alias, str))

        orders: dict[str, Callable[[], None]] = {
            "send": lambda: human.send(units, cell(), target()),
            "attack-move": lambda: human.attack_move(units, cell()),
            "stop": lambda: human.stop(units),
            "train": lambda: human.train(units, made()),
            "build": lambda: human.build(units, made(), cell()),
        }
        orders[name]()


def _task_fields(task: StandingOrder, unit: Unit) -> Fields:
    x, y = task.cell or (unit.x, unit.y)  # a harvester between two mines has no cell
    made = task.detail if task.kind == BUILD else None
    return {"label": _TASK_LABELS[task.kind], "x": x, "y": y, "made": made}


class _HumanAgent:
    """The human as a match sees an agent."""

    def __init__(self, human: Human, lock: threading.Lock) -> None:
        self._human, self._lock = human, lock

    def act(self, game: Game, player: int) -> dict[int, Action]:
        with self._lock:
            return self._human.act()

    def reset(self, seed: int | None = None) -> None:
        """A live game is played once."""
