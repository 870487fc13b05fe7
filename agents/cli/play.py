"""`microrts play`."""

from typing import Annotated

import typer

from agents.arena.match import GameResult, MatchResult, play_games
from agents.cli import shared
from agents.cli.human import HUMAN, play_by_hand


def play(
    first: Annotated[
        str, typer.Argument(help="An agent, as name or name:option=value,..., or human.")
    ] = "naive-mcts",
    second: Annotated[str, typer.Argument(help="Its opponent. See `agents`.")] = "light-rush",
    map_name: shared.MapOption = "8x8-1base",
    games: Annotated[int, typer.Option(help="How many; the agents alternate seats.")] = 1,
    seed: shared.SeedOption = None,
    rules: shared.RulesOption = "1",
    conflicts: shared.ConflictsOption = None,
    max_cycles: shared.MaxCyclesOption = 3000,
    fog: shared.FogOption = False,
    replays: shared.ReplaysOption = None,
    as_json: shared.JsonOption = False,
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
    table = shared.read_rules(rules, conflicts)
    setting = table, seed, max_cycles, fog, replays, reasons
    results = []
    if HUMAN in (first, second):
        if games != 1:
            raise ValueError("a human plays one game at a time; leave out --games")
        result, last = play_by_hand(first, second, map_name, *setting, port or 0, not no_browser)
        results.append(result)
    elif port is not None or no_browser:
        raise ValueError("--port and --no-browser are for a game with human")
    else:
        with shared.progress_bar() as bar:
            task = bar.add_task("games", total=games)
            for result, game in play_games(first, second, map_name, games, *setting):
                results.append(result)
                last = game
                bar.advance(task)
    match = MatchResult(tuple(results))
    if as_json:
        shared.print_json(
            {"agent": first, "opponent": second, "map": map_name, "games": games, "seed": seed}
            | match.tally()._asdict()
            | {"by_seat": [match.tally(seat)._asdict() for seat in (0, 1)]}
            | {"results": [_untimed(result) for result in results]}
        )
        return
    shared.print_board(last)
    shared.say(f"\n{'The last game: ' * (games > 1)}{_verdict(results[-1], first, second)}.")
    if games > 1:
        shared.say(f"\n{first} against {second} on {map_name}:")
        seats = {"seat 0": 0, "seat 1": 1, "total": None}
        rows = [(label, *match.tally(seat)) for label, seat in seats.items()]
        shared.print_table(("", "wins", "draws", "losses", "draws at the cycle limit"), rows)


def _untimed(result: GameResult) -> dict[str, object]:
    """So that a seed fixes the whole output."""
    return {name: value for name, value in result._asdict().items() if name != "seconds"}


def _verdict(result: GameResult, first: str, second: str) -> str:
    if result.winner is None:
        return f"{first} and {second} drew at cycle {result.cycles}"
    winner, loser = (first, second) if result.winner == result.seat else (second, first)
    return f"{winner} (player {result.winner}) beat {loser} at cycle {result.cycles}"
