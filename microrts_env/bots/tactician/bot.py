"""The tactician as a compiled bot: its options, and its turn."""

from dataclasses import dataclass
from typing import Any

from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.bots.tactician.decisions import new_workspace, note_orders, run
from microrts_env.bots.tactician.doctrine import (
    CHOICES,
    DOCTRINES,
    ENDLESS,
    SOLDIERS,
    Doctrine,
    cycle_limit,
)
from microrts_env.bots.tactician.terrain import follow_obstacles, update_obstacles
from microrts_env.bots.tactician.workspace import (
    DOCTRINE,
    open_workspace,
    overrides_of,
    set_overrides,
    sides_of,
)
from microrts_env.engine.options import read_order
from microrts_env.engine.plan import add_order
from microrts_env.engine.units import next_idle
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import Record, inline
from microrts_env.native.rng import below
from microrts_env.native.span import Span, view, words
from microrts_env.support.checks import one_of, whole
from microrts_env.support.parameters import by_keyword, choice, count, option

_HARVESTERS, _GUARDS, _BARRACKS, _SOLDIERS, _ODDS, _WORKERS_FIRST = CHOICES
_ALL_DRAWN = Doctrine(-1, -1, -1, -1, -1, -1)
_NO_LIMIT = "no limit"  # of guards, as an analysis of guided-mcts writes it
_MAX_ROWS = 512  # of distances: a vector env holds a table for each game


@Callback
def _take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    workspace, player = open_workspace(state, bot.workspace), plan.tally.player
    is_new_game = bot.last_time < 0
    if workspace.head.draws_doctrine:
        drawn, side = view(bot.memory, 0, 1, DOCTRINE)[0], workspace.sides[player]
        if is_new_game:
            _draw_doctrine(drawn, overrides_of(workspace), bot.rng)
        side.harvesters, side.guards, side.barracks = drawn.harvesters, drawn.guards, drawn.barracks
        side.soldier, side.odds, side.workers_first = drawn.soldier, drawn.odds, drawn.workers_first
    if is_new_game:
        update_obstacles(state, workspace)  # the walls may differ from the last game's
        workspace.head.obstacle_hash = 0
    follow_obstacles(state, workspace)

    # `note_orders` draws from the game's rng, so the bot's own takes its place meanwhile.
    game_rng, state.rng[0] = state.rng[0], bot.rng[0]
    note_orders(state, workspace, player)
    bot.rng[0], state.rng[0] = state.rng[0], game_rng
    slot = next_idle(state, player, -1)
    while slot >= 0:
        add_order(state, plan, slot, read_order(workspace.slots[slot]))
        slot = next_idle(state, player, slot)


@inline
def _draw_doctrine(doctrine: Record, overrides: Record, rng: Span) -> None:
    doctrine.harvesters = _draw(_HARVESTERS, overrides.harvesters, rng)
    doctrine.guards = _draw(_GUARDS, overrides.guards, rng)
    doctrine.barracks = _draw(_BARRACKS, overrides.barracks, rng)
    doctrine.soldier = _draw(_SOLDIERS, overrides.soldier, rng)
    doctrine.odds = _draw(_ODDS, overrides.odds, rng)
    doctrine.workers_first = _draw(_WORKERS_FIRST, overrides.workers_first, rng)


@inline
def _draw(values: tuple[int, ...], override: int, rng: Span) -> int:
    """It draws in any case, so that overriding one variable leaves the others' values alone."""
    drawn = values[below(rng, len(values))]
    return drawn if override < 0 else override


def _checked_guards(name: str, value: Any) -> int:
    is_endless = isinstance(value, str) and value == _NO_LIMIT
    return ENDLESS if is_endless else whole(name, value, 0, ENDLESS)


def _checked_soldier(name: str, value: Any) -> str:
    return one_of(name, value, SOLDIERS)


def _variable(high: int, meaning: str) -> Any:
    return by_keyword(count(None, 0, high, meaning))


@dataclass(frozen=True)
class Tactician(CompiledBot):
    """The bot behind guided-mcts: it times its steps, focuses its fire and runs an economy."""

    script: str = choice("defence", (*DOCTRINES, "random"), "its doctrine; random draws one a game")
    max_cycles: int | None = cycle_limit()
    # Each of these that is given overrides the doctrine's value.
    harvesters: int | None = _variable(100, "workers that harvest, for each base")
    guards: int | None = by_keyword(
        option(None, f"further workers; {ENDLESS} is no limit", f"0 to {ENDLESS}", _checked_guards)
    )
    barracks: int | None = _variable(100, "barracks to build before resources pile up")
    soldier: str | None = by_keyword(
        option(None, "the kind of soldier to train", ", ".join(SOLDIERS), _checked_soldier)
    )
    odds: int | None = _variable(10_000, "strength at which it attacks, in percent of the enemy's")
    workers_first: int | None = _variable(100, "workers that the first barracks waits for")

    take_turn = _take_turn

    def callbacks(self) -> tuple[Callback, ...]:
        return run, self.take_turn

    def memory_words(self, width: int, height: int) -> int:
        return words(DOCTRINE)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = new_workspace(rules, width, height, self.max_cycles, _MAX_ROWS)
        sides = sides_of(buffer)
        sides["careful"] = True
        if self.script == "random":
            set_overrides(buffer, self._overridden(_ALL_DRAWN))
        else:
            sides[list(Doctrine._fields)] = self._overridden(DOCTRINES[self.script])
        return buffer

    def _overridden(self, doctrine: Doctrine) -> Doctrine:
        values = {name: getattr(self, name) for name in Doctrine._fields}
        given = {name: value for name, value in values.items() if value is not None}
        if self.soldier is not None:
            given["soldier"] = SOLDIERS.index(self.soldier)
        return doctrine._replace(**given)
