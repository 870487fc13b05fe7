"""`microrts train`: its flags, and its display of progress."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from agents.cli import output
from agents.cli.options import ConflictsOption, FogOption, MaxCyclesOption, read_rules
from agents.learning import training
from agents.learning.hyperparameters import TrainSettings, with_present_names
from agents.learning.progress import Progress
from microrts_env.support.checks import refuse_unknown
from microrts_env.support.parameters import options_of, parse_options

_LINES = 10  # of progress in a run, outside a terminal


def train(
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            help="A map, `varied` or `unusual`; repeatable [default: basesWorkers8x8].",
        ),
    ] = None,
    rules: Annotated[
        list[str] | None,
        typer.Option(help="Unit table: 1, 2, 3 or a file; repeatable [default: 1]."),
    ] = None,
    conflicts: ConflictsOption = None,
    fog: FogOption = False,
    minutes: Annotated[
        float | None, typer.Option(help="The budget, compiling aside [default: 2].")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Or in decisions, for a result that is the same each time.")
    ] = None,
    seed: Annotated[int, typer.Option(help="With --steps, it fixes the result.")] = 0,
    out: Annotated[
        Path, typer.Option(help="The policy. The run is kept in a folder beside it.")
    ] = Path("policy.npz"),
    opponents: Annotated[
        list[str] | None,
        typer.Option(
            "--opponent", help="A bot, a saved policy or `league`; repeatable [default: a mix]."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="A policy's file to train further, or `policy`.")
    ] = None,
    teacher: Annotated[
        str | None,
        typer.Option(help="What to imitate: best, none, search, a doctrine, a bot or module:name."),
    ] = None,
    max_cycles: MaxCyclesOption = 3000,
    threads: Annotated[int | None, typer.Option(help="[default: all cores, up to 8]")] = None,
    device: Annotated[str, typer.Option(help="Where to learn: cpu, cuda, mps.")] = "cpu",
    other_settings: Annotated[
        str, typer.Option("--set", help="Other settings, as name=value,...")
    ] = "",
    lists_settings: Annotated[
        bool, typer.Option("--settings", help="List those, and stop.")
    ] = False,
) -> None:
    """Train a policy. After Ctrl-C or a kill, the same command goes on."""
    flags: dict[str, Any] = {
        "minutes": minutes,
        "steps": steps,
        "seed": seed,
        "fog": fog,
        "max_cycles": max_cycles,
        "threads": threads,
        "device": device,
    }
    options = {name: each for name, each in options_of(TrainSettings).items() if name not in flags}
    if lists_settings:
        rows = [(name, o.default, o.allowed, o.meaning) for name, o in options.items()]
        output.print_table(("setting", "default", "range", "meaning"), rows)
        return
    settings = with_present_names(parse_options(other_settings))
    refuse_unknown("setting for --set", settings, options)
    settings |= {name: value for name, value in flags.items() if value is not None}
    if teacher is not None and settings.setdefault("teacher", teacher) != teacher:
        raise ValueError("the teacher is given twice, by --teacher and by --set")
    tables = [read_rules(table, conflicts) for table in rules or ["1"]]
    rounds = 0

    def on_progress(progress: Progress) -> None:
        nonlocal rounds
        rounds += 1
        show(progress)

    with _display() as show:
        result = training.train(
            maps or "basesWorkers8x8",
            rules=tables,
            out=out,
            opponents=opponents or None,
            start=start,
            on_progress=on_progress,
            **settings,
        )
    last = result.history[-1]
    if not rounds:
        output.say("This run had already finished. Give another --out for a new one.")
    output.say(_summary(last))
    output.print_table(
        ("opponent", "win rate in the last training games"),
        ((name, f"{rate:.0%}") for name, rate in last.win_rates.items()),
    )
    output.say(
        f"\nThe curve and the logs are in {result.folder}. The agent is policy:path={result.path}"
    )


def _summary(progress: Progress) -> str:
    minutes, seconds = divmod(int(progress.seconds), 60)
    decisions = f"{progress.steps:,} decisions ({progress.steps / progress.seconds:,.0f} a second)"
    return f"{progress.share:.0%} in {minutes}:{seconds:02}: {progress.games:,} games, {decisions}"


@contextlib.contextmanager
def _display() -> Iterator[Callable[[Progress], None]]:
    """Gives a function that shows progress: as live bars in a terminal, and else as a few lines."""
    console, last_line = output.console(stderr=True), -1
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    def show(progress: Progress) -> None:
        nonlocal last_line
        line = int(progress.share * _LINES)
        if console.is_terminal:
            live.update(Group(output.plain(_summary(progress)), _bars(progress)), refresh=True)
        elif last_line < line < _LINES:
            rates = ", ".join(f"{name} {rate:.0%}" for name, rate in progress.win_rates.items())
            output.say(f"{_summary(progress)}; {rates}", stderr=True)
            last_line = line

    try:
        with live if console.is_terminal else contextlib.nullcontext():
            yield show
    except KeyboardInterrupt:
        output.say("interrupted; the same command goes on from the last checkpoint", stderr=True)
        raise


def _bars(progress: Progress) -> Table:
    table = Table.grid(padding=(0, 2))
    for name, rate in progress.win_rates.items():
        bar = ProgressBar(1, rate, width=30, complete_style="blue", finished_style="blue")
        table.add_row(output.plain(name), bar, f"{rate:4.0%}")
    return table
