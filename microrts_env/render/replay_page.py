"""A replay as one page, which needs no network and no server.

The page gets what changed and when, so that it can show any cycle without the rules.
"""

import base64
import collections
import copy
import json
import zlib
from typing import Any

import numpy as np

from microrts_env.formats.files import PathLike, write_text
from microrts_env.formats.reasons import Reasons
from microrts_env.formats.replays import Replay, reasons_of, turns_of
from microrts_env.model.action import Action, ActionKind
from microrts_env.model.game import Game
from microrts_env.model.internal import due_cycles
from microrts_env.model.rules import Rules, type_index
from microrts_env.model.unit import Unit
from microrts_env.render.bundling import bundle
from microrts_env.render.scene import Fields, aimed_action, world_fields
from microrts_env.support.checks import instance, player_index

INCOME_CYCLES = 100
_LULL = 40  # cycles without a hit that end a fight
_IDLE = -1
_Identity = tuple[int, str, int]
"""A unit's id, type and owner, since a trace's recorded boards may use an id again."""
Change = tuple[Unit | None, Unit | None]
"""A unit before and after. None is not born yet, or gone."""


def save_page(replay: Replay, path: PathLike, viewer: int | None = None) -> None:
    """Write a replay as one HTML file that plays it in a browser. See docs/browser.md.

    With a `viewer`, the page opens in that player's fog, but it still holds the whole game.
    """
    write_text(path, replay_page(replay, viewer))


def replay_page(replay: Replay, viewer: int | None = None) -> str:
    viewer = None if viewer is None else player_index(viewer)
    fields = recording_fields(instance("replay", replay, Replay)) | {"viewer": viewer}
    packed = zlib.compress(json.dumps(fields, separators=(",", ":")).encode())
    return bundle("replay", data=base64.b64encode(packed).decode())


def recording_fields(replay: Replay) -> Fields:
    """All that the page shows, as `Recording` in `static/scene.d.ts` describes it."""
    replay = copy.copy(replay)  # another thread may add to it
    start = game = replay.at(replay.start_time)
    actions = _ActionTable(start.rules)
    tracks, charts, fogs = _Tracks(actions), _Charts(), [_Fog(start, seat) for seat in (0, 1)]
    decisions = _Decisions(replay, actions)
    for game in replay.events():
        changes = tracks.update(game)
        charts.update(game, changes)
        for fog in fogs:
            fog.update(game, changes)
        decisions.update(game)
    return {
        "world": world_fields(start, replay.players),
        "start": replay.start_time,
        "end": replay.end_time,
        "result": _result(game),
        "actions": actions.rows,
        "tracks": tracks.tracks,
        "fog": [{"times": fog.times, "cells": fog.cells} for fog in fogs],
        "hits": charts.hits,
        "fights": charts.fights(),
        "charts": charts.fields(replay.start_time, replay.end_time),
        "decisions": decisions.rows,
    }


def _result(end: Game) -> str:
    if end.winner is None:
        return f"{'a draw' if end.done else 'stopped'} at cycle {end.time}"
    return f"{('blue', 'orange')[end.winner]} wins at cycle {end.time}"


# What is gathered from the replay's events


class _ActionTable:
    """Numbers each distinct action, so that the page gets it once."""

    def __init__(self, rules: Rules) -> None:
        self.rows: list[Fields] = []
        self._rules = rules
        self._indices: dict[tuple[Any, ...], int] = {}

    def index(self, action: Action, unit: Unit) -> int:
        key = (action, unit.x, unit.y) if action.kind == ActionKind.ATTACK else (action,)
        if key not in self._indices:
            self._indices[key] = len(self.rows)
            self.rows.append(aimed_action(action, unit.x, unit.y, self._rules))
        return self._indices[key]


class _Tracks:
    """For each unit, a row whenever it changes."""

    def __init__(self, actions: _ActionTable) -> None:
        self.tracks: list[Fields] = []
        self._actions = actions
        self._shown: dict[_Identity, Unit] = {}
        self._open: dict[_Identity, tuple[Fields, int]] = {}
        """Each living unit's track, and the time of its last row."""

    def update(self, game: Game) -> list[Change]:
        units = {(unit.id, unit.type, unit.owner): unit for unit in game.units}
        changes: list[Change] = []
        for key in [key for key in self._shown if key not in units]:
            track, _ = self._open.pop(key)
            track["gone"] = game.time
            changes.append((self._shown[key], None))
        due = due_cycles(game)
        for key, unit in units.items():
            before = self._shown.get(key)
            if unit != before and not (before and _only_waits_on(before, unit)):
                self._add_row(game, key, unit, due.get(unit.id, 0))
                changes.append((before, unit))
        self._shown = units
        return changes

    def _add_row(self, game: Game, key: _Identity, unit: Unit, due: int) -> None:
        if key not in self._open:
            fields = {"id": str(unit.id), "type": type_index(game.rules, unit.type)}
            self.tracks.append(fields | {"owner": unit.owner, "gone": None, "rows": []})
        track, last = self._open.get(key, (self.tracks[-1], 0))
        doing = _IDLE, 0, 0
        if unit.action is not None and unit.started is not None:
            index = self._actions.index(unit.action, unit)
            doing = index, game.time - unit.started, due - unit.started
        track["rows"] += game.time - last, unit.x, unit.y, unit.hp, unit.resources, *doing
        self._open[key] = track, game.time


def _only_waits_on(before: Unit, after: Unit) -> bool:
    """Whether the unit has only renewed its wait, which bots do in every cycle."""
    is_waiting = after.action is not None and after.action.kind == ActionKind.WAIT
    return is_waiting and before[:-1] == after[:-1]  # all but `started`; a slice for speed


class _Fog:
    """The cells that come into a player's view or leave it, as the gaps between their numbers."""

    def __init__(self, game: Game, player: int) -> None:
        self.times: list[int] = []
        self.cells: list[list[int]] = []
        self._player, self._seen = player, np.zeros((game.height, game.width), np.bool_)

    def update(self, game: Game, changes: list[Change]) -> None:
        if any(self._place(before) != self._place(after) for before, after in changes):
            seen = game.visible(self._player)
            if len(flipped := np.flatnonzero(seen != self._seen)):
                self.times.append(game.time)
                self.cells.append(np.diff(flipped, prepend=0).tolist())
            self._seen = seen

    def _place(self, unit: Unit | None) -> tuple[int, int] | None:
        return (unit.x, unit.y) if unit and unit.owner == self._player else None


class _Series:
    """A chart's line, with a point wherever its value changes."""

    def __init__(self) -> None:
        self.times: list[int] = []
        self.values: list[float] = []

    def set(self, time: int, value: float) -> None:
        if not self.values or self.values[-1] != value:
            self.times.append(time)
            self.values.append(value)


class _Charts:
    """The hits, and the series of the evaluation, armies, income and banks."""

    def __init__(self) -> None:
        self.hits: list[tuple[int, int, int]] = []
        self._banks, self._armies = (_Series(), _Series()), (_Series(), _Series())
        self._evaluation = _Series()
        self._army_costs = [0, 0]
        self._income_steps: list[dict[int, int]] = [collections.Counter() for _ in (0, 1)]

    def update(self, game: Game, changes: list[Change]) -> None:
        for before, after in changes:
            if (unit := before or after) is None or unit.owner < 0:
                continue
            if not (before and after) and (kind := game.rules.unit_type(unit.type)).can_attack:
                self._army_costs[unit.owner] += kind.cost if after else -kind.cost
            if before and (after is None or after.hp < before.hp):
                self.hits.append((game.time, (after or before).x, (after or before).y))
            if before and after and (delivered := before.resources - after.resources) > 0:
                self._income_steps[unit.owner][game.time] += delivered
                self._income_steps[unit.owner][game.time + INCOME_CYCLES] -= delivered
        for player in (0, 1):
            self._banks[player].set(game.time, game.banks[player])
            self._armies[player].set(game.time, self._army_costs[player])
        self._evaluation.set(game.time, round(game.evaluate(0), 3))

    def fights(self) -> list[list[int]]:
        spans: list[list[int]] = []
        for time, _, _ in self.hits:
            if spans and time - spans[-1][1] <= _LULL:
                spans[-1][1] = time
            else:
                spans.append([time, time])
        return spans

    def fields(self, start: int, end: int) -> list[Fields]:
        incomes = _Series(), _Series()
        for income, steps in zip(incomes, self._income_steps, strict=True):
            times = sorted({start, *(time for time in steps if time <= end)})
            total = 0
            for time in times:
                total += steps[time]
                income.set(time, total)
        charts = (
            ("Evaluation", "blue's lead", (self._evaluation,)),
            ("Armies", "by cost", self._armies),
            ("Income", f"per {INCOME_CYCLES} cycles", incomes),
            ("Banks", "", self._banks),
        )
        return [
            {"title": title, "hint": hint, "series": list(map(vars, series))}
            for title, hint, series in charts
        ]


class _Decisions:
    """The recorded reasons, each with the order that was then given."""

    def __init__(self, replay: Replay, actions: _ActionTable) -> None:
        self.rows: list[Fields] = []
        self._actions = actions
        self._reasons = reasons_of(replay)
        self._waiting = collections.deque(sorted(self._reasons))
        """The cycle and player of each decision that has no row yet."""
        self._orders: dict[tuple[int, int], dict[int, Action]] = {k: {} for k in self._reasons}
        self._game: Game | None = None
        for turn in turns_of(replay):
            if (turn.time, turn.player) in self._orders:
                self._orders[turn.time, turn.player].update(turn.orders)

    def update(self, game: Game) -> None:
        while self._waiting:
            time, player = self._waiting[0]
            if time > game.time:
                break
            reasons = self._reasons[self._waiting.popleft()]
            # A decision that gave no orders may lie between two events, on the earlier's board.
            board = self._game if self._game and time < game.time else game
            self.rows.append(self._row(board, time, player, reasons))
        self._game = game

    def _row(self, game: Game, time: int, player: int, reasons: Reasons) -> Fields:
        units, index = [], self._actions.index
        for unit_id, scores in reasons.units.items():
            if unit := game.unit(unit_id):
                order = self._orders[time, player].get(unit_id)
                listed = [score.action for score in scores]
                if order and order.cycles is not None and order not in listed:
                    order = next((a for a in listed if a.cycles is not None), order)  # any wait
                played = None if order is None else index(order, unit)
                rows = [
                    (index(score.action, unit), score.visits, score.mean, score.probability)
                    for score in scores
                ]
                units.append({"id": str(unit_id), "played": played, "scores": rows})
        notes = list(reasons.notes.items())
        return {"time": time, "player": player, "notes": notes, "units": units}
