"""Finds the agent or the compiled bot that a name or an object stands for."""

import functools
import importlib.metadata
from typing import Any

from microrts_env.bots.agent import Agent, Bot, checked_agent, compiled_form, spec_of
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.registry import BOTS, parse_bot
from microrts_env.support.checks import show, unknown


def agent_named(spec: str) -> Agent | CompiledBot:
    """Any agent that `agents.make` knows, if that package is installed; else only the bots."""
    if spec in BOTS:
        return parse_bot(spec)
    for maker in _agent_makers():
        return checked_agent(maker.load()(spec), spec)
    if spec.partition(":")[0] in BOTS:
        return parse_bot(spec)
    raise ValueError(unknown("bot", spec, BOTS) + "; or pass an agent object")


@functools.cache
def _agent_makers() -> importlib.metadata.EntryPoints:
    """The plug-ins that make agents by name, such as the planners, which build on this package."""
    return importlib.metadata.entry_points(group="microrts_env.agents")


def is_bot_spec(given: Any) -> bool:
    """Whether it names a built-in bot, with or without options."""
    return isinstance(given, str) and given.partition(":")[0].strip() in BOTS


def as_compiled_bot(what: str, given: Any) -> CompiledBot:
    """From a bot or a script, or the name of one. `what` is the argument, for messages."""
    if is_bot_spec(given):
        return parse_bot(given)
    if isinstance(given, str) and ":" not in given:
        raise ValueError(unknown(what, given, BOTS) + "; or a script, as module:name")
    found = agent_named(given) if isinstance(given, str) else given
    bot = found if isinstance(found, CompiledBot) else compiled_form(found)
    if bot is None:
        error = ValueError if isinstance(given, str) else TypeError
        raise error(f"the {what} must be a bot or a @script, not {show(given)}")
    return bot


def name_of_agent(agent: Any) -> str:
    """What results call an agent that is given as a name or as an object."""
    if isinstance(agent, str):
        return agent
    if isinstance(agent, Bot):
        return spec_of(agent)
    name = getattr(agent, "name", None)
    return name if isinstance(name, str) else type(agent).__name__
