"""`microrts play`: a match between two agents, or a game with `human` in one seat."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from agents.arena.game_loop import require_reasons, seat_seed
from agents.arena.match import (
    SEAT_LABELS,
    GameResult,
    MatchResult,
    agent_seed,
    play_games,
    replay_paths,
)
from agents.arena.tally import tally_fields, with_end_keys
from agents.cli import output
from agents.cli.options import (
    ConflictsOption,
    FogOption,
    JsonOption,
    MapOption,
    MaxCyclesOption,
    ReplaysOption,
    RulesOption,
    SeedOption,
    read_rules,
)
from agents.cli.progress import progress_bar
from agents.registry import make
from agents.web import server
from agents.web.live_game import LiveGame
from microrts_env import Game, Rules
from microrts_env.bots.agent import reset_agent
from microrts_env.envs.episodes import playable
from microrts_env.model.map import as_map
from microrts_env.support.checks import MAX_CYCLE, seed_word, whole

HUMAN = "human"
"""Only this command knows the name. Whatever else makes agents refuses it."""


def play(
    first: Annotated[
        str, typer.Argument(help="An agent, as name or name:option=value,..., or human.")
    ] = "naive-mcts",
    second: Annotated[str, typer.Argument(help="Its opponent. See `agents`.")] = "light-rush",
    map_name: MapOption = "8x8-1base",
    games: Annotated[int, typer.Option(help="How many; the agents alternate seats.")] = 1,
    seed: SeedOption = None,
    rules: RulesOption = "1",
    conflicts: ConflictsOption = None,
    max_cycles: MaxCyclesOption = 3000,
    fog: FogOption = False,
    replays: ReplaysOption = None,
    as_json: JsonOption = False,
    reasons: Annotated[
        bool, typer.Option("--reasons", help="Record in the replays why each move was chosen.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(help="For a human: the page's port [default: a free one].")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="For a human: only print the page's address.")
    ] = False,
) -> None:
    """Play games between two agents, or play one yourself in a browser, as `human`."""
    table = read_rules(rules, conflicts)
    conditions = table, seed, max_cycles, fog, replays, reasons
    results, keys = [], []
    if HUMAN in (first, second):
        if games != 1:
            raise ValueError("a human plays one game at a time; leave out --games")
        result, last = _play_by_hand(
            first, second, map_name, *conditions, port or 0, not no_browser
        )
        results.append(result)
    elif port is not None or no_browser:
        raise ValueError("--port and --no-browser are for a game with human")
    else:
        with progress_bar() as bar:
            task = bar.add_task("games", total=games)
            for result, key, game in play_games(first, second, map_name, games, *conditions):
                results.append(result)
                keys.append(key)
                last = game
                bar.advance(task)
    match = with_end_keys(MatchResult(tuple(results)), keys)
    if as_json:
        output.print_json(
            {"agent": first, "opponent": second, "map": map_name, "games": games, "seed": seed}
            | tally_fields(match.tally())
            | {"by_seat": [tally_fields(match.tally(seat)) for seat in (0, 1)]}
            | {"results": [_untimed(result) for result in results]}
        )
        return
    output.print_board(last)
    verdict = _verdict(results[-1], first, second)
    if games == 1:
        output.say(f"\n{verdict}.")
    else:
        output.say(f"\nThe last game: {verdict}.")
        output.say(f"\n{first} against {second} on {map_name}:")
        rows = [(label, *match.tally(seat)) for label, seat in SEAT_LABELS.items()]
        output.print_table(("", "wins", "draws", "losses", "draws at the cycle limit"), rows)
        if (distinct := match.tally().distinct) < games:
            output.say(f"Only {distinct} of these {games} games were distinct.")


def _play_by_hand(
    first: str,
    second: str,
    map_name: str,
    rules: Rules,
    seed: int | None,
    max_cycles: int,
    fog: bool,
    replays: Path | None,
    reasons: bool,
    port: int,
    opens_browser: bool,
) -> tuple[GameResult, Game]:
    """Serve one game to a browser. Return its result, as a match would, and its last state."""
    if first == second:
        raise ValueError("only one of the two players can be human")
    seat = 0 if first == HUMAN else 1
    max_cycles = whole("max_cycles", max_cycles, 1, MAX_CYCLE)
    start, match_seed = playable(as_map(map_name, rules), rules), seed_word(seed)
    game, opponent = start.clone(match_seed), make(second if first == HUMAN else first)
    if reasons:
        require_reasons([opponent])
    reset_agent(opponent, seat_seed(agent_seed(opponent, seed, match_seed), 1 - seat))
    paths = None if replays is None else replay_paths(replays)
    live = LiveGame(game, opponent, seat, (first, second), max_cycles, fog, reasons)
    with server.serving(live, port) as site:
        output.say(f"Play at {site.url}", stderr=True)
        if opens_browser and server.has_screen():
            server.open_in_browser(site.url)
        else:
            forward = f"ssh -L {site.port}:{server.HOST}:{site.port} THIS_MACHINE"
            output.say(f"From another machine, forward the port first: {forward}", stderr=True)
        try:
            result = live.run()
        finally:  # after Ctrl-C or a fault of the opponent too
            if paths and game.time > live.replay.start_time:
                live.replay.save(path := next(paths))
                output.say(f"wrote {path}", stderr=True)
        output.say("The game is over. Quit in the page, or press Ctrl-C.", stderr=True)
        with contextlib.suppress(KeyboardInterrupt):
            while not live.has_quit.wait(0.2):  # on Windows, Ctrl-C cannot end an endless wait
                pass
    return result._replace(seat=0), game


def _untimed(result: GameResult) -> dict[str, object]:
    """A result's fields without its seconds, so that a seed fixes the whole output."""
    return {name: value for name, value in result._asdict().items() if name != "seconds"}


def _verdict(result: GameResult, first: str, second: str) -> str:
    if result.winner is None:
        return f"{first} and {second} drew at cycle {result.cycles}"
    winner, loser = (first, second) if result.winner == result.seat else (second, first)
    return f"{winner} (player {result.winner}) beat {loser} at cycle {result.cycles}"
