"""The Java game's socket protocol, from the bot's side. It knows lines of text, not sockets."""

import contextlib
import itertools
import json
import re
import time
from collections.abc import Callable

from agents.belief.belief import compile_belief
from agents.registry import PLANNERS, make
from agents.search.planner import Planner, set_deadline, settings_of
from microrts_env import Action, Agent, Game, Map, Rules
from microrts_env.bots.agent import reset_agent, wants_turn
from microrts_env.formats.documents import Node, XmlReader, element, parse, xml_line
from microrts_env.formats.states import action_fields, obeyed_orders, order_element, read_position
from microrts_env.formats.unit_tables import read_rules
from microrts_env.model.action import UnitOrder, order_pairs, orders_busy_units
from microrts_env.model.game import game_at
from microrts_env.model.internal import order_rows
from microrts_env.model.map import have_same_terrain, reached_from
from microrts_env.support.checks import MAX_PLAYOUTS, show

GREETING, ACK = "microrts-env", "ack"
MAX_DOCUMENT_BYTES = 8 * 2**20
_NUMBER = r"(-?[0-9]{1,19})"
_COMMANDS = {
    "budget": ("budget MILLISECONDS ITERATIONS", rf"{_NUMBER} +{_NUMBER}"),
    "utt": ("utt", ""),
    # The rest of this one names a folder, which is never opened.
    "preGameAnalysis": ("preGameAnalysis MILLISECONDS", rf"{_NUMBER}(?: .*)?"),
    "getAction": ("getAction 0|1", "([01])"),
    "gameOver": ("gameOver -1|0|1", "(-1|0|1)"),
}
"""Each command's form as an error shows it, and the pattern of its arguments."""
_LONGEST_MILLIS = 86_400_000
_KEPT_SHARE, _KEPT_MILLIS = 0.08, 4
"""Of the budget, for the client's own writing and reading, which its clock includes."""


class Conversation:
    """The protocol's state for one client. A `ValueError` says what is wrong with a message."""

    def __init__(
        self, spec: str, seed: int | None = None, fog: bool = False, max_cycles: int | None = None
    ) -> None:
        self._spec, self._seed, self._fog = spec, seed, fog
        self._max_cycles = max_cycles  # which no message of the protocol holds
        self._millis = self._playouts = 0
        self._agent: Agent | None = None
        self._rules: Rules | None = None
        self._last_board: Map | None = None  # a client may send the terrain only once
        self._start: Map | None = None  # as shown before the game, for a planner's belief
        self._games = 0

    def answer(self, line: str, next_line: Callable[[], str]) -> str:
        """The reply to a command's line. `next_line` gives the lines that follow it."""
        begun = time.perf_counter()
        command, _, rest = line.strip().partition(" ")
        if command not in _COMMANDS:
            raise ValueError(f"unknown command {show(command)}; expected {', '.join(_COMMANDS)}")
        form, pattern = _COMMANDS[command]
        if not (match := re.fullmatch(pattern, rest.strip())):
            raise ValueError(f"expected {form!r}, not {show(line.strip())}")
        numbers = [int(number) for number in match.groups()]
        if command == "getAction":
            state = _read_document(next_line, "the state")
            orders = self._orders(self._read_game(state, numbers[0]), numbers[0], begun)
            return _as_xml(orders) if state.tag else _as_json(orders)
        if command == "budget":
            self._start_game(*numbers)
        elif command == "utt":
            self._rules = read_rules(_read_document(next_line, "the unit table"))
        elif command == "preGameAnalysis":
            shown = self._read_game(_read_document(next_line, "the state"), 0)
            self._start = self._last_board if shown.time == 0 else None
        else:
            self._start = None
            self._agent = None  # the client keeps old connections open, and a tree is large
        return ACK

    def _start_game(self, millis: int, playouts: int) -> None:
        if millis > _LONGEST_MILLIS or playouts > MAX_PLAYOUTS:
            limits = f"{_LONGEST_MILLIS} ms and {MAX_PLAYOUTS} iterations"
            raise ValueError(f"the budget is past the limits of {limits}")
        # For the Java bots, too, anything below 1 means no limit.
        self._millis, self._playouts = max(millis, 0), max(playouts, 0)
        self._agent = self._new_agent()

    def _new_agent(self) -> Agent:
        agent = make(self._spec)
        if isinstance(agent, Planner) and (self._millis or self._playouts):
            own = settings_of(agent)
            millis = _lower_limit(self._millis, own.millis)
            playouts = _lower_limit(self._playouts, own.playouts)
            agent = make(self._spec, millis=millis, playouts=playouts)
        if self._seed is not None:
            reset_agent(agent, self._seed + self._games)
        self._games += 1
        return agent

    def _read_game(self, state: Node, player: int) -> Game:
        if self._rules is None:
            raise ValueError("a state came before the unit table (utt)")
        position = read_position(state, self._rules, earlier=self._last_board)
        self._last_board = position.map
        enemy = 1 - player
        if self._fog or not any(unit.owner == enemy for unit in position.map.units):
            position = position._replace(unseen=1 + enemy)  # 0 would mean no fog
        start = self._start
        if start and not have_same_terrain(start, position.map):
            start = None
        origin = reached_from(position.map, start)
        return game_at(position, self._rules, position.time, origin, self._max_cycles)

    def _orders(self, game: Game, player: int, begun: float) -> list[UnitOrder]:
        agent = self._agent = self._agent or self._new_agent()
        if isinstance(agent, Planner) and self._millis:
            kept = min(_KEPT_MILLIS + _KEPT_SHARE * self._millis, self._millis / 2)
            set_deadline(agent, begun + (self._millis - kept) / 1000)
        idle, busy_units = game.idle_units(player), orders_busy_units(agent)
        if not (busy_units or wants_turn(agent, game, player)):
            return []
        given = agent.act(game.clone(), player)
        order_rows(game, given, busy_units)  # refuses what is no order
        orders = obeyed_orders(game, player, order_pairs(given, busy_units), busy_units)
        # The Java game would rest a unit that is left out for 10 cycles.
        ordered = {unit_id for unit_id, _ in orders}
        return orders + [(unit.id, Action.wait(1)) for unit in idle if unit.id not in ordered]


def warm_up(spec: str) -> None:
    """Check the agent, and compile all that a game needs."""
    agent = make(spec, playouts=1) if spec.partition(":")[0].strip() in PLANNERS else make(spec)
    game = Game.from_json(Game("8x8-1base").to_json())
    with contextlib.suppress(ValueError):  # an agent may be made for another map
        order_rows(game, agent.act(game.clone(), 0), orders_busy_units(agent))
    if isinstance(agent, Planner) and settings_of(agent).belief:
        compile_belief(game)
    game.idle_units(0)  # compiles its kernel


def _lower_limit(first: float | None, second: float | None) -> float | None:
    """The lower of two limits, where 0 or None is no limit."""
    return min((limit for limit in (first, second) if limit), default=None)


def _read_document(next_line: Callable[[], str], what: str) -> Node:
    """Read one line of JSON, or XML up to the line on which its root ends."""
    line = next_line()
    if not line.lstrip().startswith("<"):
        return parse(line, what)
    reader, size = XmlReader(what), 0
    while (size := size + len(line)) <= MAX_DOCUMENT_BYTES:
        reader.feed(line + "\n")
        if reader.is_complete:
            return reader.finish()
        line, size = next_line(), size + 1
    raise ValueError(f"{what} is longer than the limit of {MAX_DOCUMENT_BYTES >> 20} MB")


def _as_json(orders: list[UnitOrder]) -> str:
    return json.dumps([{"unitID": i, "unitAction": action_fields(a)} for i, a in orders])


def _as_xml(orders: list[UnitOrder]) -> str:
    return xml_line(element("PlayerAction", {}, itertools.starmap(order_element, orders)))
