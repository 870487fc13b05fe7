"""`microrts tournament` and `microrts report`."""

import collections
from pathlib import Path
from typing import Annotated

import typer

from agents.arena.tally import brief
from agents.arena.tournaments.runner import tournament as run_tournament
from agents.arena.tournaments.standings import TournamentResult, as_csv, as_fields, save_plot
from agents.cli import output
from agents.cli.options import (
    ConflictsOption,
    FogOption,
    JsonOption,
    MaxCyclesOption,
    ReplaysOption,
    RulesOption,
    SchedulerOption,
    WorkersOption,
    read_rules,
)
from agents.cli.progress import resumable
from microrts_env.formats.files import suffix_of, write_csv_text

_CAUSES_SHOWN = 10


def tournament(
    entrants: Annotated[list[str], typer.Argument(metavar="AGENT...", help="Two or more agents.")],
    out: Annotated[Path, typer.Option(help="The results; run again to resume or extend.")] = Path(
        "tournament.sqlite"
    ),
    maps: Annotated[
        list[str] | None, typer.Option("--map", help="Repeat for more [default: 8x8-1base].")
    ] = None,
    games: Annotated[int, typer.Option(help="For each pair on each map; an even number.")] = 10,
    gauntlet: Annotated[
        bool, typer.Option("--gauntlet", help="Only the first agent meets the others.")
    ] = False,
    seed: Annotated[int, typer.Option(help="Each game's seed follows from it.")] = 0,
    rules: RulesOption = "1",
    conflicts: ConflictsOption = None,
    max_cycles: MaxCyclesOption = 3000,
    fog: FogOption = False,
    timeout: Annotated[
        float, typer.Option(help="Seconds for one decision, before a forfeit.")
    ] = 60,
    replays: ReplaysOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Play a round robin or a gauntlet."""
    with resumable("games") as progress:
        result = run_tournament(
            entrants,
            out,
            maps or "8x8-1base",
            games,
            gauntlet=gauntlet,
            rules=read_rules(rules, conflicts),
            seed=seed,
            max_cycles=max_cycles,
            fog=fog,
            timeout=timeout,
            replays=replays,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    _print(result, as_json)


def report(
    path: Annotated[Path, typer.Argument(help="A tournament's file, finished or not.")],
    plot: Annotated[
        Path | None, typer.Option(help="Draw the standings: .png, .svg or .pdf.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the standings to a CSV file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show a tournament's results."""
    result = TournamentResult.load(path)
    for target in (plot, csv):
        if target is not None and target.exists() and target.samefile(path):
            raise ValueError(f"{target} is the tournament itself; write to another file")
    if csv is not None:
        suffix_of(csv, (".csv",))
    if plot is not None:
        save_plot(result, plot)
    if csv is not None:
        write_csv_text(csv, as_csv(result))
    _print(result, as_json)


def _print(result: TournamentResult, as_json: bool) -> None:
    if as_json:
        output.print_json(as_fields(result))
        return
    standings = result.standings()
    names = [row.agent for row in standings]
    output.say(f"{len(result.games)} of {result.planned} games. Wins-draws-losses of each row:")
    output.print_table(
        ("", "agent", *(str(rank + 1) for rank in range(len(names))), "seat 0", "seat 1"),
        [
            (
                rank,
                name,
                *(brief(result.tally(name, other)) if other != name else "" for other in names),
                *(brief(result.tally(name, seat=seat)) for seat in (0, 1)),
            )
            for rank, name in enumerate(names, 1)
        ],
        labels=2,
    )
    output.say()
    output.print_table(
        ("agent", "win ratio", "95%", "distinct", "Elo", "draws at limit", "forfeits", "s a game"),
        [
            (
                r.agent,
                f"{r.win_ratio:.1%}",
                f"{r.low:.0%}-{r.high:.0%}",
                result.tally(r.agent).distinct,
                f"{r.elo:.0f}",
                r.time_limit_draws,
                r.forfeits,
                f"{r.seconds_per_game:.3f}",
            )
            for r in standings
        ],
        labels=1,
    )
    forfeits = collections.Counter(
        (game.player_0 if game.winner else game.player_1, game.cause)
        for game in result.games
        if game.ending == "forfeit"
    )
    for (agent, cause), count in forfeits.most_common(_CAUSES_SHOWN):
        output.say(f"{count} forfeited by {agent}, which {cause}")
