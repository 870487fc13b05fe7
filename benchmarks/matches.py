"""Matches whose games are stored as they end, so that a measurement can be resumed."""

import functools
import json
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import agents
from agents.arena.database import Schema, open_database
from agents.arena.game_loop import play_game, reset_players
from agents.arena.tally import Counted, Tally, brief, tally_with_repeats
from agents.arena.tournaments.entrants import label
from agents.versions import versions_of, with_versions
from microrts_env import Agent, Game, Map
from microrts_env.formats.map_lookup import competition_maps

TABLE = 2
COMPETITION = [
    "basesWorkers8x8A",
    "FourBasesWorkers8x8",
    "basesWorkers16x16A",
    "TwoBasesBarracks16x16",
]
"""Those of 8x8 and 16x16."""
_COLUMNS = """
    agent TEXT NOT NULL, opponent TEXT NOT NULL, map TEXT NOT NULL, number INTEGER NOT NULL,
    fog INTEGER NOT NULL, {}, PRIMARY KEY (agent, opponent, map, number, fog)
"""
_TABLES = {"games": _COLUMNS.format("winner INTEGER"), "end_keys": _COLUMNS.format("end_key TEXT")}
_SCHEMA = Schema("a benchmark's games", b"uRTB", _TABLES, {1: "", 2: ""}, {"end_keys": 2})


class Fixture(NamedTuple):
    """The agent takes seat `number % 2`."""

    board: Map
    number: int


def cycle_limit(board: Map) -> int:
    """The competition's: for one of its maps, or else for the smallest that is as large."""
    by_name = competition_maps()
    side = max(board.width, board.height)
    by_side = ((8, 3000), (16, 4000), (24, 5000), (32, 6000), (side, 8000))
    return by_name.get(board.name) or next(limit for most, limit in by_side if side <= most)


def on_each(names: Sequence[str], games: int) -> list[Fixture]:
    boards = list(map(Map.load, names))
    return [Fixture(board, number) for number in range(games) for board in boards]


def once_each(boards: Iterable[Map]) -> list[Fixture]:
    return [Fixture(board, number) for number, board in enumerate(boards)]


def cell(tally: Tally) -> str:
    return "{:.0%} ({:.0%}–{:.0%}) {}".format(tally.win_ratio, *tally.interval, brief(tally))


@functools.cache
def _agent(spec: str, is_opponent: bool) -> Agent:
    return agents.make(spec)


@functools.cache
def _stored_name(spec: str, is_opponent: bool) -> str:
    """With its weights and versions, so that an earlier agent's games do not count for it."""
    agent = _agent(spec, is_opponent)
    return with_versions(label(spec, agent), versions_of(agent))


class Log:
    """The winners so far. It is no tournament, since each map has a cycle limit of its own."""

    def __init__(self, path: Path, rules: int = TABLE) -> None:
        self._path, self._rules = path, rules
        with open_database(path, _SCHEMA, create=True) as database:
            database.prepare()
            rows = database.execute("SELECT * FROM games").fetchall()
            ends = database.execute("SELECT * FROM end_keys").fetchall()
        self._end_keys = {tuple(key): end_key for *key, end_key in ends}
        if (earlier := path.with_suffix(".jsonl")).exists():  # as earlier releases wrote it
            rows += map(json.loads, earlier.read_text().splitlines())
        self._winners = {tuple(key): winner for *key, winner in rows}

    def tally(
        self, spec: str, opponent: str, fixtures: Iterable[Fixture], fog: bool = False
    ) -> Tally:
        games, names = [], (_stored_name(spec, False), _stored_name(opponent, True))
        for board, number in fixtures:
            key = *names, board.name, number, fog
            if key not in self._winners:
                self._add(key, self._play(spec, opponent, Fixture(board, number), fog))
            end_key = self._end_keys.get(key, key)  # older logs have no end keys
            games.append(Counted(number % 2, self._winners[key], False, None, end_key))
        return tally_with_repeats(games)

    def _play(self, spec: str, opponent: str, fixture: Fixture, fog: bool) -> Game:
        board, number = fixture
        pair, seat = (_agent(spec, False), _agent(opponent, True)), number % 2
        players = pair[seat], pair[1 - seat]
        seed = zlib.crc32(repr((spec, opponent, board.name, number, fog)).encode())
        game = Game(board, self._rules, seed)
        reset_players(players, seed)
        play_game(game, players, cycle_limit(board), fog)
        return game

    def _add(self, key: tuple[object, ...], game: Game) -> None:
        self._winners[key], self._end_keys[key] = game.winner, f"{game.key():016x}"
        with open_database(self._path, _SCHEMA, create=False) as database:
            database.add("games", (*key, game.winner))
            database.add("end_keys", (*key, self._end_keys[key]))
