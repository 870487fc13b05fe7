"""The site's reference, as Markdown for mkdocstrings: every public name, and every command."""

import ast
import dataclasses
import importlib
import inspect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

import agents
import microrts_env
from agents.cli.main import app
from agents.search.planner import all_options
from microrts_env.support.parameters import Checked, Option, options_of

ENV_CLASSES = [
    "microrts_env.envs.single.MicroRTSEnv",
    "microrts_env.envs.vector.MicroRTSVectorEnv",
    "microrts_env.envs.zoo.MicroRTSParallelEnv",
    "microrts_env.envs.zoo.MicroRTSSequentialEnv",
]
ROWS = [
    "agents.arena.match.GameResult",
    "agents.arena.tournaments.store.GameRecord",
    "agents.arena.tournaments.standings.Standing",
    "agents.search.analysis.MacroArmStats",
    "agents.search.analysis.OptionStats",
    "microrts_env.formats.traces.TraceEntry",
]


def pages() -> dict[str, str]:
    """By title."""
    modules = "microrts_env", "agents", "agents.bandits", "microrts_env.compat"
    return {name: _module_page(name) for name in modules} | {
        "microrts_env.sb3": _sb3_page(),
        "Envs": _listing(
            "Envs",
            "These are the classes behind `gymnasium.make`, `gymnasium.make_vec`, `parallel_env` "
            "and `env`. Their members are public, but their names and modules are not.",
            ENV_CLASSES,
        ),
        "Results": _listing(
            "Results",
            "These named tuples are the rows of matches, tournaments, analyses and traces. Their "
            "fields are public, but their names and modules are not.",
            ROWS,
        ),
        "Commands": _commands_page(),
    }


def _entry(path: str, **options: Any) -> str:
    return f"::: {path}\n    options: {json.dumps({'inherited_members': True} | options)}\n"


def _listing(title: str, introduction: str, paths: Iterable[str]) -> str:
    return "\n".join([f"# {title}\n\n{introduction}\n", *map(_entry, paths)])


def _module_page(name: str) -> str:
    module = importlib.import_module(name)
    parts = [f"# {name}\n\n{module.__doc__}\n"]
    for member in sorted(module.__all__, key=lambda member: (member[0].isupper(), member.lower())):
        thing = getattr(module, member)
        # A function may share its name with a submodule, which mkdocstrings would find first.
        home = f"{thing.__module__}.{member}" if inspect.isfunction(thing) else f"{name}.{member}"
        if options := _options(thing):
            bare = _entry(home, members=False, inherited_members=False, merge_init_into_class=False)
            parts += [bare, _table(options)]
        else:
            parts.append(_entry(home))
    return "\n".join(parts)


def _sb3_page() -> str:
    """Read from the source, so that building the site needs no torch."""
    tree = ast.parse(
        (Path(microrts_env.__file__).parent / "sb3" / "__init__.py").read_text("utf-8")
    )
    (names,) = (ast.literal_eval(node.value) for node in tree.body if isinstance(node, ast.Assign))
    paths = [f"microrts_env.sb3.{name}" for name in names]
    return _listing("microrts_env.sb3", ast.get_docstring(tree) or "", paths)


def _options(thing: Any) -> dict[str, Option]:
    """Planners and strategies declare their keywords, with a meaning and a range for each."""
    if not inspect.isclass(thing) or thing is agents.Planner:
        return {}
    if issubclass(thing, agents.Planner):
        return all_options(thing)
    return (
        options_of(thing) if issubclass(thing, Checked) and dataclasses.is_dataclass(thing) else {}
    )


def _table(options: dict[str, Option]) -> str:
    rows = [
        f"| `{n}` | `{o.default!r}` | {o.allowed} | {o.meaning} |\n" for n, o in options.items()
    ]
    return "| Option | Default | Range | Meaning |\n|---|---|---|---|\n" + "".join(rows)


def _commands_page() -> str:
    parts = ["# Commands\n\nThis is what `microrts COMMAND --help` prints for each command.\n"]
    for name, command in typer.main.get_group(app).commands.items():
        context = command.context_class(command, info_name=f"microrts {name}", terminal_width=100)
        parts.append(f"## microrts {name}\n\n```text\n{command.get_help(context)}\n```\n")
    return "\n".join(parts)
