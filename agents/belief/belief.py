"""One player's belief about one game. It is made from that player's views and orders alone."""

import collections
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from agents.belief.tracks import (
    Cell,
    Track,
    likely_products,
    mirrored_tracks,
    missing_maker,
    starting_tracks,
    track_of,
)
from agents.belief.whereabouts import Whereabouts
from microrts_env import Action, ActionKind, Game, Unit, UnitType
from microrts_env.engine.access import place_unit
from microrts_env.engine.options import in_range, is_open
from microrts_env.engine.state import (
    NOBODY,
    WALL,
    State,
    cell_at,
    is_on_map,
    open_state,
)
from microrts_env.model.action import target_of
from microrts_env.model.internal import buffer_of, mark_changed, slots_by_id
from microrts_env.model.map import have_same_terrain, start_of
from microrts_env.model.rules import type_index
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import inline, kernel
from microrts_env.native.span import Span, span

_MARCHING = 0.3  # the chance that a fighter which was never seen is on its way here
_MOST_MARCHING = 8
_HARVESTERS = 2  # of the enemy's workers, which stay at home
_MISSES_NEARBY = 1  # after so many, a unit is looked for at its home, and then everywhere
_HIDDEN_UNIT = record(type="i8", owner="i8", x="i8", y="i8", hp="i8", resources="i8")
_LEEWAY = 4  # steps from its place, for a unit that finds it taken


class Belief:
    """The units out of sight: those that are known, and those that are only guessed at."""

    def __init__(self, view: Game, player: int, seed: int) -> None:
        self._player, self._random = player, np.random.default_rng(seed)
        self._where, self._view = Whereabouts(view), view
        started = starting_tracks(view, player)
        self._known = started or {}
        """By id, the units that have been seen or were on the map, and may be alive."""
        self._guesses = [] if started else mirrored_tracks(view, player)
        """The units that are supposed to exist, and so have no id."""
        self._met = set(self._known if started else (unit.id for unit in view.units))
        """The ids of all that were ever known."""
        self._doomed: set[int] = set()
        """The ids of those that the player's attacks are about to kill."""

    def continues_in(self, view: Game) -> bool:
        """Whether the view is of the same game: its rules and map, and no earlier cycle."""
        last = self._view
        is_same = have_same_terrain(view.map, last.map) and start_of(view.map) == start_of(last.map)
        return is_same and view.time >= last.time and view.rules == last.rules

    def observe(self, view: Game) -> None:
        """Bring the belief up to date with the player's next view."""
        enemy = 1 - self._player
        spent, self._view = self._view.banks[enemy] - view.banks[enemy], view
        self._where.observe(view, self._player)
        if spent > 0:
            for kind, maker in likely_products(view.rules, self._enemies(), spent, self._random):
                self._guess(kind, maker.cell)
        in_sight = {unit.id: unit for unit in view.units if unit.owner != self._player}
        for unit in in_sight.values():
            self._known[unit.id] = track = track_of(unit, view)
            if unit.id not in self._met:
                self._met.add(unit.id)
                self._meet(track)
        self._known = {
            number: track
            for number, track in self._known.items()
            if number in in_sight or (number not in self._doomed and self._hide(track, True))
        }
        self._guesses = [track for track in self._guesses if self._hide(track, False)]
        self._doomed = set()
        if not self._enemies():  # the game goes on, so there is one
            kinds = [kind for kind in view.rules.unit_types if not kind.is_resource]
            guess = self._guess(min(kinds, key=lambda k: (not k.can_move, k.cost)), self._home())
            guess.misses = _MISSES_NEARBY + 1
            self._hide(guess, False)

    def note_orders(self, orders: Mapping[int, Action]) -> None:
        """Note whom the player's attacks will kill, so that they are not looked for later."""
        view, blows = self._view, collections.defaultdict[Cell, list[tuple[int, float]]](list)
        for unit in view.units:
            action = orders.get(unit.id) or unit.action
            if unit.owner == self._player and action and action.kind == ActionKind.ATTACK:
                kind, start = view.rules.unit_type(unit.type), _start_of(unit, view)
                damage = (kind.min_damage + kind.max_damage) / 2
                blows[target_of(action, unit.x, unit.y)].append((start + kind.attack_time, damage))
        for cell, aimed in blows.items():
            if (victim := view.unit_at(*cell)) and victim.owner == 1 - self._player:
                leaves = np.inf
                if victim.action and victim.action.kind == ActionKind.MOVE:
                    leaves = _start_of(victim, view) + view.rules.unit_type(victim.type).move_time
                if sum(damage for lands, damage in aimed if lands < leaves) >= victim.hp:
                    self._doomed.add(victim.id)

    def sample(self) -> Game:
        """A whole state that looks like the latest view."""
        view, in_sight = self._view, slots_by_id(self._view)
        hidden = [(t, t.cell) for number, t in self._known.items() if number not in in_sight]
        hidden += self._place_guesses(sum(track.kind.can_harvest for track, _ in hidden))
        hidden.sort(key=lambda pair: (pair[0].kind.can_move, pair[0].owner))
        rows = [
            (type_index(view.rules, track.kind.name), track.owner, *cell, track.hp, track.resources)
            for track, cell in hidden
        ]
        game = view.clone()
        mark_changed(game)
        _add_hidden_units(
            buffer_of(game), self._player, self._where.seen, np.array(rows, _HIDDEN_UNIT)
        )
        return game

    def _place_guesses(self, workers: int) -> list[tuple[Track, Cell]]:
        """Each guess with a cell: its own, or for some fighters one on the way to the player.

        `workers` is the number of the enemy's hidden ones that are known.
        """
        placed, marching = [], 0
        for track in self._guesses:
            cell, kind = track.cell, track.kind
            workers += kind.can_harvest
            harvests = kind.can_harvest and workers <= _HARVESTERS
            may_march = kind.can_move and not harvests and not track.misses
            if may_march and self._random.random() < _MARCHING and marching < _MOST_MARCHING:
                most_steps = (self._view.time - track.since) // max(kind.move_time, 1)
                steps = int(self._random.integers(most_steps + 1))
                cell = self._where.on_the_way(cell, self._home(), steps)
                marching += 1
            placed.append((track, cell))
        return placed

    def _enemies(self) -> list[Track]:
        return [track for track in (*self._known.values(), *self._guesses) if track.owner >= 0]

    def _home(self) -> Cell:
        own = next(unit for unit in self._view.units if unit.owner == self._player)
        return own.x, own.y

    def _enemy_home(self) -> Cell | None:
        buildings = (t.cell for t in self._known.values() if t.owner >= 0 and not t.kind.can_move)
        return next(buildings, None)

    def _guess(self, kind: UnitType, near: Cell) -> Track:
        """Suppose an enemy of this type within a few steps of a cell."""
        if not kind.can_move:  # its builder has not been followed, and is likely at home
            near = self._enemy_home() or near
        offset = self._random.integers(-2, 3, 2)
        x, y = np.clip(offset + near, 0, (self._view.width - 1, self._view.height - 1)).tolist()
        cell = (x, y) if 0 <= self._where.steps_from(near)[y, x] <= np.abs(offset).sum() else near
        self._guesses.append(Track(kind, 1 - self._player, cell, kind.hp, 0, self._view.time))
        return self._guesses[-1]

    def _meet(self, new: Track) -> None:
        """A unit that is seen for the first time takes the place of the guess most like it."""
        if new.owner < 0:
            return
        alike = [g for g in self._guesses if g.owner >= 0 and g.kind.can_move == new.kind.can_move]
        alike = [guess for guess in alike if abs(guess.kind.cost - new.kind.cost) <= 1]
        if alike:
            self._guesses.remove(min(alike, key=lambda guess: abs(guess.kind.cost - new.kind.cost)))
        if maker := missing_maker(self._view.rules, self._enemies(), new.kind):
            self._guess(maker, new.cell)

    def _hide(self, track: Track, is_known: bool) -> bool:
        """Move a track whose cell is seen to be without it. False if the unit must be gone."""
        if not self._where.seen[track.cell[::-1]]:
            return True
        if track.owner < 0 or (is_known and not track.kind.can_move):
            return False
        track.misses += 1
        home = self._enemy_home() if track.misses == _MISSES_NEARBY + 1 else None
        searches = track.misses > _MISSES_NEARBY and home is None
        cell = self._where.hiding_place(home or track.cell, searches, self._random)
        track.cell = cell or track.cell
        return cell is not None


def _start_of(unit: Unit, view: Game) -> int:
    return view.time if unit.started is None else unit.started


def compile_belief(game: Game) -> None:
    """Compile a belief's kernels now, so that no search's clock pays for it."""
    Whereabouts(game.clone()).steps_from((0, 0))
    _add_hidden_units(buffer_of(game.clone()), 0, game.visible(0), np.zeros(0, _HIDDEN_UNIT))


@kernel
def _add_hidden_units(
    view: Buffer,
    player: int,
    seen: Annotated[NDArray[np.bool_], 2],
    units: Annotated[Records, _HIDDEN_UNIT],
) -> None:
    """Add hidden units to the player's view, where they change no option of the player's."""
    state, rows = open_state(span(view)), span(units)
    for index in range(len(rows)):
        row = rows[index]
        cell = cell_at(state, row.x, row.y)
        is_on_wall = row.owner == NOBODY and state.cells[cell].flags == WALL
        if not is_on_wall:
            leeway = 0 if row.owner == NOBODY else _LEEWAY
            cell = _free_hidden_cell(state, player, span(seen), row.x, row.y, leeway)
        if cell and not _is_within_reach(state, player, cell):
            place_unit(state, row, cell)
    if state.head.unseen and state.players[1 - player].units > 1:
        # A view counts one enemy in place of all the hidden ones, and now they are there.
        state.head.unseen = 0
        state.players[1 - player].units -= 1


@inline
def _free_hidden_cell(state: State, player: int, seen: Span, x: int, y: int, leeway: int) -> int:
    """The nearest open cell out of sight within `leeway` steps, or 0."""
    for steps in range(leeway + 1):
        for dy in range(-steps, steps + 1):
            for side in (-1, 1):
                there_x, there_y = x + side * (steps - abs(dy)), y + dy
                if is_on_map(state, there_x, there_y):
                    cell = cell_at(state, there_x, there_y)
                    if is_open(state, cell) and not seen[there_y * state.setup.width + there_x]:
                        return cell
    return 0


@inline
def _is_within_reach(state: State, player: int, cell: int) -> bool:
    """Whether a unit of the player's can reach the cell, as edited rules allow past its sight."""
    for slot in range(state.head.slots):
        unit = state.units[slot]
        reach = max(state.types[unit.type].range, 1)
        if unit.alive and unit.owner == player and in_range(state, unit.cell, cell, reach):
            return True
    return False
