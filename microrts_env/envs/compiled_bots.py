"""The compiled bots of a batch: its opponents, and the advisers behind `bot_actions`."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np

from microrts_env.bots.interface import BotInstance, CompiledBot, take_turn_in_view, wants_turn
from microrts_env.encoding.actions import actor_of, frame_of
from microrts_env.encoding.choices import choice_of
from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.encoding.gridnet import write_parts
from microrts_env.encoding.sequential import after_choices
from microrts_env.encoding.spec import GRIDNET, Spec, open_spec, viewpoint
from microrts_env.engine.options import is_option, read_order
from microrts_env.engine.plan import (
    Plan,
    add_order,
    fits,
    open_plan,
    plan_buffer,
    seal_plan,
    start_plan,
)
from microrts_env.engine.state import WAIT, State
from microrts_env.engine.units import next_idle
from microrts_env.envs.batch_memory import ENDED, batch_head, choices_so_far, open_game
from microrts_env.model.game import Game
from microrts_env.native.buffers import Buffer, Records, Table, record
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import Span, cut, span

_SPARE = 16  # free instances that are kept, beyond one for each game

Seats = Iterable[tuple[int, Game, int]]
"""For each learner of a game: its row, the game's start, and a seed for a bot."""

ASKED = record(bot="i8", time="i8")
"""The address of a row's bot, and the cycle for which it last made a plan."""


class BotPool:
    """The bot of each game. It reuses instances, since a new one costs more than a reset."""

    def __init__(self) -> None:
        self.playing: dict[int, BotInstance] = {}
        self._free: dict[Any, list[BotInstance]] = {}
        self._free_count = 0

    def seat(self, index: int, bot: CompiledBot | None, start: Game) -> int:
        """Replace the bot of a game. Return the address of its instance, or 0 for no bot."""
        last, taken = self.playing.get(index), None
        if bot is not None:
            wanted = bot, start.rules, start.width, start.height
            if last and last.made_for == wanted:
                return last.address
            free = self._free.get(_key(wanted))
            if free:
                taken = free.pop()
                self._free_count -= 1
            else:
                taken = BotInstance(*wanted)
            self.playing[index] = taken
        elif last:
            del self.playing[index]
        if last:
            self._release(last)
        return taken.address if taken else 0

    def _release(self, instance: BotInstance) -> None:
        if self._free_count > len(self.playing) + _SPARE:  # opponents or sizes that are gone
            self._free, self._free_count = {}, 0
        self._free.setdefault(_key(instance.made_for), []).append(instance)
        self._free_count += 1


def _key(made_for: tuple[Any, ...]) -> tuple[Any, ...]:
    """What an instance can be reused for. The rules are left out: a batch has only one set."""
    bot, _, *size = made_for
    return bot, *size


class Adviser:
    """A compiled bot that is asked what it would do in the learners' seats.

    It has a memory for each row, and plans once a cycle however often it is asked.
    """

    def __init__(self, bot: CompiledBot, encoding: Encoding, games: int, rows: int) -> None:
        self._bot, self._instances = bot, BotPool()
        self._shape = rows, *codec_of(encoding).action_shape
        self._asked = np.zeros(rows, ASKED)
        self._work = plan_buffer(encoding.width * encoding.height)
        self._plans = np.zeros(rows * len(self._work), np.int64)
        self.new_games = set(range(games))
        """The games that began after it was last asked."""

    def actions(
        self, arrays: tuple[Buffer, Buffer, Buffer], seats: Callable[[int], Seats]
    ) -> Buffer:
        for index in self.new_games:
            for row, start, seed in seats(index):
                self._asked[row] = self._instances.seat(row, self._bot, start), -1
                self._instances.playing[row].restart(seed)
        self.new_games.clear()
        actions = np.zeros(self._shape, np.int64)
        ask_bots(*arrays, self._asked, self._plans, self._work, actions.reshape(-1))
        return actions

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for row, instance in self._instances.playing.items():
            self._asked["bot"][row] = instance.address


@kernel
def ask_bots(
    settings: Buffer,
    encoding: Buffer,
    memory: Table,
    asked: Annotated[Records, ASKED],
    plans: Buffer,
    work: Buffer,
    actions: Buffer,
) -> None:
    """Write each row's bot's orders into `actions`, which starts as zeros.

    `plans` has a plan for each row, and `work` has room for one.
    """
    batch, spec = batch_head(span(settings)), open_spec(span(encoding))
    size = spec.head.actors * spec.head.parts
    for index in range(len(memory)):
        game = open_game(batch, spec, span(memory), index)
        state = game.state
        for player in range(2):
            row = game.seats[player].row
            if row < 0 or game.head.status == ENDED:
                continue
            last, orders = span(asked)[row], cut(span(plans), row * len(work), len(work))
            if last.time != state.head.time:
                start_plan(open_plan(orders), player)
                if wants_turn(state, last.bot, player):
                    fog, scratch = spec.head.fog != 0, game.scratch
                    take_turn_in_view(
                        state, last.bot, player, orders, fog, scratch.known, scratch.seen
                    )
                last.time = state.head.time  # not before, since a script may raise
            known = after_choices(state, spec, game.scratch, choices_so_far(game, player))
            action = cut(span(actions), row * size, size)
            _write_action(state, known, spec, open_plan(orders), open_plan(span(work)), action)


@inline
def _write_action(
    state: State, known: State, spec: Spec, plan: Plan, kept: Plan, action: Span
) -> None:
    """Write a plan as an action. An order that an env would drop stays a wait."""
    player, place_in_plan, parts = plan.tally.player, state.scratch, spec.head.parts
    viewer = viewpoint(spec, player)
    for slot in range(state.head.slots):
        place_in_plan[slot] = -1
    for index in range(plan.tally.count):
        place_in_plan[plan.orders[index].slot] = index
    start_plan(kept, player)
    slot, rank = next_idle(known, player, -1), 0
    while slot >= 0 and rank < spec.head.actors:
        unit = known.units[slot]
        place = place_in_plan[state.cells[unit.cell].slot]
        if place >= 0:
            order = read_order(plan.orders[place])
            if order.kind != WAIT and is_option(known, unit, order) and fits(known, kept, order):
                add_order(known, kept, slot, order)
                own = cut(action, actor_of(known, spec, viewer, slot, rank) * parts, parts)
                if spec.head.layout == GRIDNET:
                    write_parts(known, spec, viewer, unit.cell, order, own)
                else:
                    frame = frame_of(known, spec, viewer, unit)[0]
                    own[0] = choice_of(known, spec, frame, unit.cell, order)
        slot, rank = next_idle(known, player, slot), rank + 1
    seal_plan(known, kept)
