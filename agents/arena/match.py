"""Matches: a series of games between two agents, who alternate seats."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from agents.arena.game_loop import (
    are_compiled,
    play_game,
    require_reasons,
    seat_seed,
)
from agents.arena.tally import (
    Counted,
    Tally,
    WithEndKeys,
    match_table,
    seats_of,
    tally_with_repeats,
    with_end_keys,
)
from agents.registry import as_agent
from microrts_env import Agent, Game, Replay
from microrts_env.bots.agent import own_seed, reset_agent
from microrts_env.bots.games import Fixture, play_series, take_one_turn
from microrts_env.bots.lookup import name_of_agent
from microrts_env.engine import access
from microrts_env.engine.hashing import hash_game
from microrts_env.envs.episodes import checked_start, playable
from microrts_env.formats.files import PathLike, make_folder
from microrts_env.model.map import MapLike, as_map
from microrts_env.model.rules import RulesLike, as_rules
from microrts_env.native.dispatchers import expect
from microrts_env.support.checks import MAX_CYCLE, flag, seed_word, whole

MAX_GAMES = 10**7
SEAT_LABELS = {"seat 0": 0, "seat 1": 1, "total": None}
"""The rows of a match's report, each with the argument for `MatchResult.tally`."""
_SEEDS_A_GAME = 3  # one for each seat, and the game's own


class GameResult(NamedTuple):
    """How one game of a match ended."""

    seat: int
    """The seat of the first agent."""
    winner: int | None
    """A seat, or None for a draw."""
    cycles: int
    at_time_limit: bool
    seconds: tuple[float, float]
    """Spent thinking, by seat; 0 when two built-in bots play in compiled code."""


@dataclass(frozen=True)
class MatchResult(WithEndKeys):
    """The games of a match. Wins and losses are the first agent's."""

    games: tuple[GameResult, ...]

    def tally(self, seat: int | None = None) -> Tally:
        """The first agent's results, from both seats or from the given one."""
        seats = seats_of(seat)
        return tally_with_repeats(
            Counted(game.seat, game.winner, game.at_time_limit, game.cycles, key)
            for game, key in self._keyed_games()
            if game.seat in seats
        )

    @property
    def wins(self) -> int:
        """The number of games that the first agent won."""
        return sum(game.winner == game.seat for game in self.games)

    @property
    def draws(self) -> int:
        """The number of games that neither agent won."""
        return sum(game.winner is None for game in self.games)

    @property
    def losses(self) -> int:
        """The number of games that the first agent lost."""
        return sum(game.winner == 1 - game.seat for game in self.games)

    def _repr_html_(self) -> str:
        return match_table((label, self.tally(seat)) for label, seat in SEAT_LABELS.items())


def play(
    first: Agent | str,
    second: Agent | str,
    map: MapLike | Game = "8x8-1base",
    games: int = 1,
    *,
    rules: RulesLike = None,
    seed: int | None = None,
    max_cycles: int = 3000,
    fog: bool = False,
    replays: PathLike | None = None,
    reasons: bool = False,
) -> MatchResult:
    """Play a match. The first agent takes seat 0 in the first game, and then they alternate.

    `map` may be a `Game`: each game goes on from a copy of it, and `max_cycles` counts from 0.
    The agents read that limit as `game.max_cycles`, whatever the given game's own was.
    Before each game both agents are reset, with seeds that follow from `seed`; without one, a
    built-in agent's follow from its own. `replays` is a folder to save each game in, under the
    lowest number that is free. With `reasons`, those also hold why each move was chosen.
    """
    played = play_games(
        first, second, map, games, rules, seed, max_cycles, fog, replays, reasons, end_states=False
    )
    results, keys = zip(*((result, key) for result, key, _ in played), strict=True)
    return with_end_keys(MatchResult(results), keys)


def play_games(
    first: Agent | str,
    second: Agent | str,
    map: MapLike | Game,
    games: int,
    rules: RulesLike,
    seed: int | None,
    max_cycles: int,
    fog: bool,
    replays: PathLike | None,
    reasons: bool = False,
    end_states: bool = True,
) -> Iterator[tuple[GameResult, int, Game]]:
    """Play a match, and yield each game's result, its last state's key, and that state.

    Without `end_states`, compiled agents play faster, and the start may stand in for a last state.
    """
    games, fog = whole("games", games, 1, MAX_GAMES), flag("fog", fog)
    max_cycles, match_seed = whole("max_cycles", max_cycles, 1, MAX_CYCLE), seed_word(seed)
    pair, names = (as_agent(first), as_agent(second)), (name_of_agent(first), name_of_agent(second))
    if not are_compiled(pair):
        expect(take_one_turn, access.issue_rows, access.skip_to_event, access.read_units)
    expect(hash_game)
    start = _start(map, rules, max_cycles)
    start.max_cycles = max_cycles
    if flag("reasons", reasons):
        if replays is None:
            raise ValueError("reasons are kept in the replays, so give a folder for those")
        require_reasons(pair)
    paths = None if replays is None else replay_paths(replays)
    agent_seeds = [agent_seed(agent, seed, match_seed) for agent in pair]
    fixtures = (_fixture(number, agent_seeds, match_seed) for number in range(games))
    if are_compiled(pair) and not (end_states or paths):
        # The last game is left to the loop below, so that the agents end in the same state.
        series = play_series(start, pair, itertools.islice(fixtures, games - 1), max_cycles, fog)
        yield from ((GameResult(*end, (0.0, 0.0)), key, start) for end, key in series)
    for seat, seeds, game_seed in fixtures:
        players = (pair[seat], pair[1 - seat])
        for agent, own in zip(players, seeds, strict=True):
            reset_agent(agent, own)
        game = start.clone(game_seed)
        replay = Replay(game, (names[seat], names[1 - seat])) if paths else None
        seconds = play_game(game, players, max_cycles, fog, replay, reasons)
        if replay and paths:
            replay.save(next(paths))
        yield GameResult(seat, game.winner, game.time, not game.done, seconds), game.key(), game


def _start(map: MapLike | Game, rules: RulesLike, max_cycles: int) -> Game:
    if not isinstance(map, Game):
        return playable(as_map(map, rules), as_rules(rules))
    if rules is not None and as_rules(rules) != map.rules:
        raise ValueError("a Game has its own rules, and these are others")
    if map.time >= max_cycles:
        raise ValueError(f"the game is at cycle {map.time}, so max_cycles must be more than that")
    return checked_start(map.clone())


def _fixture(number: int, agent_seeds: list[int], match_seed: int) -> Fixture:
    """The seats and seeds of the game with this number."""
    seat, offset = number % 2, _SEEDS_A_GAME * number
    seeds = seat_seed(agent_seeds[seat] + offset, 0), seat_seed(agent_seeds[1 - seat] + offset, 1)
    return Fixture(seat, seeds, match_seed + offset + 2)


def agent_seed(agent: Agent, seed: int | None, match_seed: int) -> int:
    """The match's seed; but if the user gave no `seed`, a built-in agent keeps its own."""
    own = own_seed(agent) if seed is None else None
    return match_seed if own is None else own


def replay_paths(folder: PathLike) -> Iterator[Path]:
    """For replays: `1.replay`, `2.replay` and so on, without those that exist."""
    make_folder(folder)
    paths = (Path(folder, f"{number}.replay") for number in itertools.count(1))
    return (path for path in paths if not path.exists())
