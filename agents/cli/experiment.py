"""`microrts experiment`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.cli import output
from agents.cli.options import SchedulerOption, WorkersOption
from agents.cli.progress import resumable
from agents.experiments import costs, runner
from agents.experiments.own_strategies import own_strategies
from agents.experiments.report import Report, as_csv, as_markdown, save_figure
from agents.experiments.trials import DEFAULT_EVALUATION, Findings, Trial
from microrts_env.engine.evaluation import FORMS
from microrts_env.formats.files import make_folder, write_csv_text, write_text
from microrts_env.support.checks import one_of, whole
from microrts_env.support.extras import MissingExtraError


def experiment(
    number: Annotated[
        int,
        typer.Argument(
            help="1: strategies. 2: variants of naive sampling. 3: branching factors. "
            "4: round robins. 5: round robins with small budgets. "
            "6: strategies in thirty positions. 7: the round robins' claims, head to head."
        ),
    ],
    size: Annotated[str, typer.Option(help="quick, or the paper's: full.")] = "quick",
    out: Annotated[Path, typer.Option(help="A folder; run again to resume.")] = Path("experiments"),
    repeats: Annotated[
        int | None,
        typer.Option(help="Instead of the size's. In 4 and 5, games from each seat; in 7, rounds."),
    ] = None,
    budgets: Annotated[
        list[int] | None, typer.Option("--budget", help="Instead of the size's; repeat for more.")
    ] = None,
    maps: Annotated[
        list[str] | None, typer.Option("--map", help="Only this map; repeat for more.")
    ] = None,
    minutes: Annotated[
        float | None,
        typer.Option(help="Then finish only the trials that are queued; 0 only reports."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Each trial's seed follows from it.")] = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    evaluation: Annotated[
        str, typer.Option(help=f"How playouts are scored: {', '.join(FORMS)}.")
    ] = DEFAULT_EVALUATION,
    strategies: Annotated[
        list[str] | None,
        typer.Option("--strategy", help="Add your own, as module:name; repeat for more."),
    ] = None,
) -> None:
    """Run one of the paper's five experiments or of two more, and draw its figure and tables.

    The size says what to run. The report covers all that the folder holds for the seed and
    the evaluation.
    """
    number = whole("the experiment's number", number, 1, len(runner.EXPERIMENTS))
    own = own_strategies(strategies or ())
    chosen = runner.with_strategies(runner.EXPERIMENTS[number], own)
    base = chosen.full if one_of("size", size, ("quick", "full")) == "full" else chosen.quick
    wanted = runner.resized(chosen, base, repeats, budgets or (), maps or ())
    evaluation = one_of("evaluation", evaluation, FORMS)
    store = out / "trials.sqlite"
    if minutes == 0 and not store.exists():
        raise FileNotFoundError(f"{out} holds no trials to report")
    make_folder(out)
    with resumable("trials") as progress:
        findings = runner.run(
            chosen,
            wanted,
            store,
            seed,
            minutes,
            workers,
            scheduler,
            progress,
            evaluation,
            _announce,
            own,
        )
    planned = set(chosen.trials(wanted, seed))
    done = len(planned & findings.keys())
    output.say(f"{chosen.title}: {done:,} of {len(planned):,} trials for seed {seed}.")
    seconds = costs.estimate_seconds(set(chosen.trials(chosen.full, seed)), findings)
    output.say(f"The full size takes about {costs.in_words(seconds)} of one core.")
    _show_report(chosen.report(findings), out, number, evaluation)


def _announce(missing: list[Trial], findings: Findings) -> None:
    cost = costs.in_words(costs.estimate_seconds(missing, findings))
    output.say(f"{len(missing):,} trials to run: about {cost} of one core.")


def _show_report(report: Report, out: Path, number: int, evaluation: str) -> None:
    """Print the tables, and write the report's files into `out`."""
    if evaluation != DEFAULT_EVALUATION:
        ending = f" (evaluation: {evaluation})"
        report.tables[:] = [table._replace(title=table.title + ending) for table in report.tables]
    for table in report.tables:
        output.say(f"\n{table.title}")
        output.print_table(table.columns, table.rows, labels=1)
    if report.panels:
        suffix = "" if evaluation == DEFAULT_EVALUATION else f"-{evaluation}"
        _save(report, out / f"experiment-{number}{suffix}")
    else:
        output.say("Too few are finished for a report.")


def _save(report: Report, stem: Path) -> None:
    tables, points, figure = (stem.with_suffix(suffix) for suffix in (".md", ".csv", ".png"))
    write_text(tables, as_markdown(report.tables))
    write_csv_text(points, as_csv(report.panels))
    output.say(f"\nWrote {tables} and {points}.")
    try:
        save_figure(report.panels, figure)
        output.say(f"Drew {figure}.")
    except MissingExtraError as error:
        output.say(f"No figure was drawn: {error}", stderr=True)
