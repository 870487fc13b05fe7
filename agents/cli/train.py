"""`microrts train`: its flags, and its display of progress."""

import contextlib
import os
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
from agents.learning.hyperparameters import TrainSettings, is_under_torchrun, with_present_names
from agents.learning.progress import Progress, checkpoint_path
from microrts_env.support.checks import refuse_unknown
from microrts_env.support.parameters import options_of, parse_options

_LINES = 10  # of progress in a run, outside a terminal


def train(
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            help="A map or a kind of generated map, with any weight as in varied=7; repeatable "
            "[default: basesWorkers8x8].",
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
        str | None,
        typer.Option(help="A policy to train further: a file, `policy` or `policy:version=N`."),
    ] = None,
    teacher: Annotated[
        str | None,
        typer.Option(help="What to imitate: best, none, search, a doctrine, a bot or module:name."),
    ] = None,
    max_cycles: MaxCyclesOption = 3000,
    threads: Annotated[int | None, typer.Option(help="Of each worker.")] = None,
    device: Annotated[str, typer.Option(help="Where to learn: cpu, cuda, mps.")] = "cpu",
    other_settings: Annotated[
        str, typer.Option("--set", help="Other settings, as name=value,...")
    ] = "",
    lists_settings: Annotated[
        bool, typer.Option("--settings", help="List those, and stop.")
    ] = False,
    network: Annotated[
        str | None, typer.Option(help="A torch module of your own, as module:Class.")
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(help="What it is shown: egocentric, egocentric-extended, units or grid."),
    ] = None,
    rewards: Annotated[
        str | None, typer.Option(help="Weights of the env's rewards, as in win=1,killed=0.1.")
    ] = None,
    potential: Annotated[
        str | None, typer.Option(help="An evaluation whose changes are rewards, as module:name.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes on this machine [default: all cores, up to 8].")
    ] = None,
) -> None:
    """Train a policy. After Ctrl-C or a kill, the same command goes on, also to a larger budget."""
    flags: dict[str, Any] = {
        "minutes": minutes,
        "steps": steps,
        "seed": seed,
        "fog": fog,
        "max_cycles": max_cycles,
        "layout": layout,
        "workers": workers,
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
    rounds, resumes = 0, checkpoint_path(out).exists()

    def on_progress(progress: Progress) -> None:
        nonlocal rounds
        if resumes and not rounds:
            folder = checkpoint_path(out).parent
            output.say(f"Resuming the run in {folder}, at {progress.share:.0%}.", stderr=True)
        rounds += 1
        show(progress)

    with _display() as show:
        result = training.train(
            _weighted(maps or ["basesWorkers8x8"]),
            rules=tables,
            out=out,
            opponents=opponents or None,
            start=start,
            on_progress=on_progress,
            network=network,
            potential=potential,
            rewards=None if rewards is None else parse_options(rewards),
            **settings,
        )
    if is_under_torchrun() and os.environ["RANK"] != "0":
        return
    last = result.history[-1]
    if not rounds:
        output.say("This run had already finished. Give it a larger budget, or another --out.")
    output.say(_summary(last))
    output.print_table(
        ("opponent", "win ratio in the last training games"),
        ((name, f"{rate:.0%}") for name, rate in last.win_rates.items()),
    )
    agent = f"policy:path={result.path}" + (f",network={network}" if network else "")
    output.say(f"\nThe curve and the logs are in {result.folder}. The agent is {agent}")


def _weighted(maps: list[str]) -> list[str] | dict[str, float]:
    """The maps with their weights, if any has one. A file's name is never read as a weight."""
    weights: dict[str, float] = {}
    for given in maps:
        name, weight = given, 1.0
        if "=" in given and not os.path.exists(given):
            name, _, number = given.rpartition("=")
            try:
                weight = float(number)
            except ValueError:
                raise ValueError(f"{given} is no file, and {number!r} is no weight") from None
        weights[name] = weights.get(name, 0) + weight
    return maps if weights.keys() == set(maps) else weights


def _summary(progress: Progress) -> str:
    decisions = f"{progress.steps:,} decisions ({progress.steps / progress.seconds:,.0f} a second)"
    times = _clock(progress.seconds)
    if 0 < progress.share < 1:
        times += f", {_clock(progress.seconds_left)} left"
    return f"{progress.share:.0%} in {times}: {progress.games:,} games, {decisions}"


def _clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


@contextlib.contextmanager
def _display() -> Iterator[Callable[[Progress], None]]:
    """Gives a function that shows progress: as live bars in a terminal, and else as a few lines."""
    console, last_line = output.console(stderr=True), -1
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    def show(progress: Progress) -> None:
        nonlocal last_line
        line = int(progress.share * _LINES)
        # The bars hide the cursor, so they show only while the trainer turns SIGTERM into an exit.
        if progress.share == 1:
            live.stop()
        elif console.is_terminal:
            live.start()
            live.update(Group(output.plain(_summary(progress)), _bars(progress)), refresh=True)
        elif last_line < line < _LINES:
            rates = ", ".join(f"{name} {rate:.0%}" for name, rate in progress.win_rates.items())
            output.say(f"{_summary(progress)}; {rates}", stderr=True)
            last_line = line

    try:
        with contextlib.ExitStack() as stack:
            stack.callback(live.stop)
            yield show
    except (KeyboardInterrupt, SystemExit):
        output.say("interrupted; the same command goes on from the last checkpoint", stderr=True)
        raise


def _bars(progress: Progress) -> Table:
    table = Table.grid(padding=(0, 2))
    for name, rate in progress.win_rates.items():
        bar = ProgressBar(1, rate, width=30, complete_style="blue", finished_style="blue")
        table.add_row(output.plain(name), bar, f"{rate:4.0%}")
    return table
