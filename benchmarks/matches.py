"""Matches whose games are noted in a file as they end, so that a measurement can be resumed."""

import functools
import json
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import agents
from agents.arena.game_loop import play_game, reset_players
from agents.arena.tally import Tally, brief, tally_of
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


class Log:
    def __init__(self, path: Path) -> None:
        self._path = path
        lines = path.read_text().splitlines() if path.exists() else []
        self._winners = {tuple(key): winner for *key, winner in map(json.loads, lines)}

    def tally(
        self, spec: str, opponent: str, fixtures: Iterable[Fixture], fog: bool = False
    ) -> Tally:
        return tally_of(
            (fixture.number % 2, self._winner(spec, opponent, fixture, fog), False)
            for fixture in fixtures
        )

    def _winner(self, spec: str, opponent: str, fixture: Fixture, fog: bool) -> int | None:
        (board, number), seat = fixture, fixture.number % 2
        if (key := (spec, opponent, board.name, number, fog)) not in self._winners:
            pair, seed = (
                (_agent(spec, False), _agent(opponent, True)),
                zlib.crc32(repr(key).encode()),
            )
            players, game = (pair[seat], pair[1 - seat]), Game(board, TABLE, seed)
            reset_players(players, (seed, seed))
            play_game(game, players, cycle_limit(board), fog)
            self._winners[key] = game.winner
            with self._path.open("a") as file:
                print(json.dumps([*key, game.winner]), file=file)
        return self._winners[key]
