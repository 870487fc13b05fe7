"""Agents by name."""

import importlib
import inspect
import re
from collections.abc import Callable
from typing import Any

from agents import policy
from agents.bandits import Strategy, UserStrategy
from agents.gradient.gradient_mc import GradientMC
from agents.guided.guided_mcts import GuidedMCTS
from agents.informed.informed_mcts import InformedMCTS
from agents.java import java_agent as java
from agents.search import planner
from agents.search.mcts import MCTS
from agents.search.planner import Planner
from microrts_env import Agent, Bot, Script
from microrts_env.bots.agent import checked_agent, reset_agent
from microrts_env.bots.registry import BOTS
from microrts_env.bots.scripts.evaluation import Evaluation
from microrts_env.support.checks import instance, refuse_unknown, show, unknown
from microrts_env.support.parameters import options_of, parse_options

PAPER_PLANNERS: dict[str, type[Planner]] = {
    "naive-mc": planner.NaiveMC,
    "naive-mcts": planner.NaiveMCTS,
    "two-phase-mc": planner.TwoPhaseMC,
    "two-phase-mcts": planner.TwoPhaseMCTS,
    "greedy-mc": planner.GreedyMC,
    "greedy-mcts": planner.GreedyMCTS,
    "ucb1-mcts": planner.UCB1MCTS,
    "ucb1-fpu-mcts": planner.UCB1FPUMCTS,
    "mlps-mc": planner.MLPSMC,
    "mlps-mcts": planner.MLPSMCTS,
    "lsi": planner.LSI,
}
PLANNERS = PAPER_PLANNERS | {
    "mcts": MCTS,
    "gradient-mc": GradientMC,
    "guided-mcts": GuidedMCTS,
    "informed-mcts": InformedMCTS,
}
_CALLABLE = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_][\w.]*)(?::(.*))?", re.DOTALL)


def names() -> list[str]:
    """Every name that `make` knows."""
    return [*BOTS, *PLANNERS, "policy", "java"]


def make(spec: str, /, **options: Any) -> Agent:
    """Make an agent from `name`, `name:option=value,...` or `module:callable[:option=value,...]`.

    Keywords are options too, and override those in the text.
    """
    name, _, text = instance("an agent's name", spec, str).strip().partition(":")
    if name not in PLANNERS and spec.endswith((".npz", ".zip")) and "=" not in spec:
        raise ValueError(f"a saved policy is named policy:path=FILE, not {show(spec)}")
    if name not in names():
        if not (own := _CALLABLE.fullmatch(spec.strip())):
            raise ValueError(unknown("agent", name, names()) + "; or module:callable")
        missing = unknown("agent", own[1], names()) + "; nor is there a module of that name"
        factory = _import(own[1], own[2], missing)
        parse = _own_options if isinstance(factory, Script) else parse_options
        return _make_own(factory, parse(own[3] or "") | options, spec)
    options = parse_options(text) | options
    if name in BOTS:
        return Bot(name, **options)
    if name == "java":
        return java.from_options(options)
    if name not in PLANNERS:
        valid = [*policy.OPTIONS, "seed"]
        for option in sorted(options.keys() - valid):
            raise ValueError(unknown(f"option of {name}", option, valid))
        return policy.PolicyAgent.load(**options)
    for part in options.keys() & {"evaluation", "strategy"}:
        options[part] = imported(options[part])
    return PLANNERS[name](**options)


def imported(given: Any) -> Any:
    """The user's function that `module:name[:option=value...]` names; anything else as it is."""
    if not isinstance(given, str) or not (own := _CALLABLE.fullmatch(given.strip())):
        return given
    found = _import(own[1], own[2], f"there is no module {show(own[1])}")
    options = _own_options(own[3] or "")
    if isinstance(found, type) and issubclass(found, Strategy):
        refuse_unknown(f"option of {own[2]}", options, options_of(found))
        return found(**options)
    if options and not isinstance(found, Evaluation | UserStrategy):
        raise ValueError(f"{own[1]}:{own[2]} is a plain function, which takes no options")
    return found(**options) if options else found


def _own_options(text: str) -> dict[str, Any]:
    """Colons may part them, since among another agent's options a comma would end them."""
    return parse_options(re.sub(r":(?=\s*[\w-]+\s*=)", ",", text))


def as_agent(agent: Agent | str) -> Agent:
    return make(agent) if isinstance(agent, str) else checked_agent(agent, show(agent))


def _make_own(factory: Callable[..., Any], options: dict[str, Any], spec: str) -> Agent:
    """The seed goes to `reset`, so that a callable need not take one."""
    if isinstance(factory, Evaluation | Strategy):
        part = "evaluation" if isinstance(factory, Evaluation) else "strategy"
        raise ValueError(f"{spec} is part of an agent; write mcts:{part}={spec}")
    seed = options.pop("seed", None)
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        raise ValueError(f"{spec}: {error}") from None
    agent = checked_agent(factory(**options), f"what {spec} returns")
    if seed is not None:
        reset_agent(agent, seed)
    return agent


def _import(module_name: str, attribute: str, if_missing: str) -> Callable[..., Any]:
    """`if_missing` is the message if there is no such module."""
    try:
        found: Any = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        if module_name.endswith(".py"):
            if_missing = f"name the module without .py, as {module_name[:-3]}:{attribute}"
        raise ValueError(if_missing) from None
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise ValueError(unknown(f"name in {module_name}", part, public))
        found = getattr(found, part)
    if not callable(found) and not isinstance(found, Strategy):
        raise ValueError(f"{module_name}:{attribute} cannot be called")
    return found
