"""The script as a compiled bot."""

from dataclasses import dataclass

from microrts_env.bots.interface import CompiledBot, open_turn
from microrts_env.bots.tactician.decisions import new_workspace, note_orders, run
from microrts_env.bots.tactician.doctrine import CHOICES, DOCTRINES, Doctrine, cycle_limit
from microrts_env.bots.tactician.terrain import follow_obstacles, update_obstacles
from microrts_env.bots.tactician.workspace import HEAD, open_workspace, sides_of
from microrts_env.engine.options import read_order
from microrts_env.engine.plan import add_order
from microrts_env.engine.units import next_idle
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer, record, records
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import Record, inline
from microrts_env.native.rng import below
from microrts_env.native.span import Span, view, words
from microrts_env.support.parameters import choice

_DOCTRINE = record(**dict.fromkeys(Doctrine._fields, "i8"))
_HARVESTERS, _GUARDS, _BARRACKS, _SOLDIERS, _ODDS, _WORKERS_FIRST = CHOICES
_MAX_ROWS = 512  # of distances: a vector env holds a table for each game


@Callback
def _take_turn(game: Span, handle: Span, orders: Span) -> None:
    state, bot, plan = open_turn(game, handle, orders)
    script, player = open_workspace(state, bot.workspace), plan.tally.player
    if script.head.draws_doctrine:
        drawn, side = view(bot.memory, 0, 1, _DOCTRINE)[0], script.sides[player]
        if bot.last_time < 0:
            _draw(drawn, bot.rng)
        side.harvesters, side.guards, side.barracks = drawn.harvesters, drawn.guards, drawn.barracks
        side.soldier, side.odds, side.workers_first = drawn.soldier, drawn.odds, drawn.workers_first
    if bot.last_time < 0:
        update_obstacles(state, script)  # the walls may be others
        script.head.obstacle_hash = 0
    follow_obstacles(state, script)

    games_rng, state.rng[0] = state.rng[0], bot.rng[0]
    note_orders(state, script, player)
    bot.rng[0], state.rng[0] = state.rng[0], games_rng
    slot = next_idle(state, player, -1)
    while slot >= 0:
        add_order(state, plan, slot, read_order(script.slots[slot]))
        slot = next_idle(state, player, slot)


@inline
def _draw(doctrine: Record, rng: Span) -> None:
    doctrine.harvesters = _HARVESTERS[below(rng, len(_HARVESTERS))]
    doctrine.guards = _GUARDS[below(rng, len(_GUARDS))]
    doctrine.barracks = _BARRACKS[below(rng, len(_BARRACKS))]
    doctrine.soldier = _SOLDIERS[below(rng, len(_SOLDIERS))]
    doctrine.odds = _ODDS[below(rng, len(_ODDS))]
    doctrine.workers_first = _WORKERS_FIRST[below(rng, len(_WORKERS_FIRST))]


@dataclass(frozen=True)
class Tactician(CompiledBot):
    """The script behind guided-mcts: it times its steps, focuses its fire and runs an economy."""

    script: str = choice("defence", (*DOCTRINES, "random"), "its doctrine; random draws one a game")
    max_cycles: int = cycle_limit()

    take_turn = _take_turn

    def callbacks(self) -> tuple[Callback, ...]:
        return run, self.take_turn

    def memory_words(self, width: int, height: int) -> int:
        return words(_DOCTRINE)

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = new_workspace(rules, width, height, self.max_cycles, _MAX_ROWS)
        sides = sides_of(buffer)
        sides["careful"] = True
        if self.script == "random":
            records(buffer, 0, HEAD)["draws_doctrine"] = True
        else:
            sides[list(Doctrine._fields)] = DOCTRINES[self.script]
        return buffer
