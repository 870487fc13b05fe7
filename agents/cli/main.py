"""The entry point of `microrts`: its list of commands, and how a mistake is reported."""

import importlib.metadata
import io
import os
import sys
import traceback
import warnings
from pathlib import Path
from typing import Annotated

import typer

import agents
import microrts_env
from agents import launch
from agents.cli import (
    analyse,
    compile,
    experiment,
    java,
    list_agents,
    maps,
    output,
    play,
    replay,
    tournament,
    train,
)
from microrts_env.support.extras import MissingExtraError
from microrts_env.support.interrupts import has_abandoned_work

app = typer.Typer(
    help="microRTS without Java: play, search and inspect games.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        output.say(importlib.metadata.version("microrts-env"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Typer takes the options of the whole program from this signature."""


app.command()(play.play)
app.command()(train.train)
app.command()(tournament.tournament)
app.command()(tournament.report)
app.command()(experiment.experiment)
app.command()(java.serve)
app.command()(replay.replay)
app.command()(analyse.analyse)
app.command("agents")(list_agents.list_agents)
app.command()(maps.maps)
app.command()(java.fetch)
app.command("compile")(compile.compile_all)

_OURS = [Path(package.__file__ or "").parent for package in (agents, microrts_env)]
USAGE_ERROR = 2


def main() -> None:
    with launch.interruptible(is_compiling=has_abandoned_work):
        _run()


def _run() -> None:
    sys.path.append(os.getcwd())  # for module:callable; last, so that it shadows nothing
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="microrts")
    except (ValueError, TypeError, OSError, MemoryError, MissingExtraError) as error:
        if not isinstance(error, OSError) and not _was_raised_by_our_code(error):
            raise  # a fault in a user's own agent: the traceback is the help that they need
        cause = str(error)
        if isinstance(error, OSError) and error.filename and error.strerror:
            cause = f"{error.filename}: {error.strerror}"
        output.say(f"error: {cause}", stderr=True)
        sys.exit(USAGE_ERROR)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    output.say(f"warning: {message}", stderr=True)


def _was_raised_by_our_code(error: BaseException) -> bool:
    origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
    return any(origin.is_relative_to(folder) for folder in _OURS)
