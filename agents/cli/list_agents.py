"""`microrts agents`."""

from typing import Annotated

import typer

from agents import policy
from agents.cli import output
from agents.java import java_agent as java
from agents.registry import PLANNERS, names
from agents.search.planner import all_options, strategy_options
from agents.search.settings import Settings
from agents.versions import VERSIONS
from microrts_env.bots.registry import BOTS
from microrts_env.support.checks import one_of
from microrts_env.support.parameters import Option, options_of


def list_agents(
    name: Annotated[str | None, typer.Argument(help="An agent whose options to explain.")] = None,
) -> None:
    """List the agents and their options."""
    if name is None:
        rows = [(name, _version(name), *_summary(name)) for name in names()]
        output.print_table(("agent", "version", "what it is", "own options"), rows)
        output.say(
            "\nEvery planner also takes "
            "(depth: only with a tree; evaluation, policy and samples: only the paper's):"
        )
        _print_options(options_of(Settings))
        output.say("\nWrite name:option=value,... or, for your own agent, module:callable.")
        return
    what_it_is, _ = _summary(one_of("agent", name, names()))
    output.say(f"{what_it_is} Version {_version(name)}." if name in VERSIONS else what_it_is)
    if name in PLANNERS:
        _print_options(all_options(PLANNERS[name]))
    elif name in BOTS and options_of(BOTS[name]):
        _print_options(options_of(BOTS[name]))
    elif name == "policy":
        output.print_table(("option", "meaning"), policy.OPTIONS.items())
    elif name == "java":
        output.print_table(("option", "meaning"), java.OPTIONS.items())


def _version(name: str) -> str:
    """A Java bot has none of ours."""
    own = str(VERSIONS.get(name, ""))
    return f"{own}, policy {VERSIONS['policy']}" if name == "informed-mcts" else own


def _summary(name: str) -> tuple[str, str]:
    """What an agent is, and its own options."""
    if name == "policy":
        return "A learned policy.", ", ".join(policy.OPTIONS)
    if name == "java":
        return "A Java bot, such as a competition's champion.", ", ".join(java.OPTIONS)
    own = options_of(BOTS[name]) if name in BOTS else strategy_options(PLANNERS[name])
    shown = (key if o.default is None else f"{key}={o.default}" for key, o in own.items())
    return (BOTS.get(name) or PLANNERS[name]).__doc__ or "", ", ".join(shown)


def _print_options(options: dict[str, Option]) -> None:
    rows = [
        (name, "" if option.default is None else option.default, option.allowed, option.meaning)
        for name, option in options.items()
    ]
    output.print_table(("option", "default", "range", "meaning"), rows)
