"""All that a user's program can depend on, a line each. Run this file to print `api.txt`."""

import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

import gymnasium
import typer

import agents
import microrts_env
from agents.arena.match import GameResult
from agents.arena.tournaments.standings import Standing
from agents.arena.tournaments.store import GameRecord
from agents.bandits import CMAB, Solver, UserStrategy
from agents.bandits.user import handles
from agents.cli.main import app
from agents.search.analysis import MacroArmStats, OptionStats
from microrts_env import Bot, Game, Replay, compat
from microrts_env.bots.scripts import view
from microrts_env.bots.scripts.me import Me
from microrts_env.envs.env_options import EnvOptions
from microrts_env.formats.traces import TraceEntry

MODULES = ["microrts_env", "microrts_env.compat", "agents", "agents.bandits"]
SB3 = "microrts_env.sb3"
RETURNED_ROWS = [GameResult, GameRecord, Standing, MacroArmStats, OptionStats, TraceEntry]
NOT_CALLED = [agents.Agent, UserStrategy]
"""Users never call these classes, so their constructors may change."""
HANDLES = {
    "a script's me": Me,
    "an evaluation's me": view.View,
    "a script's unit": view.Unit,
    "a script's unit type": view.UnitKind,
    "a strategy's bandit": handles.ChoosingBandit,
    "a learning strategy's bandit": handles.LearningBandit,
    "a bandit's variable": handles.Variable,
    "a bandit's option": handles.Option,
    "a bandit's macro-arm": handles.MacroArm,
}
"""What users' compiled functions are given."""


def signature(function):
    """Annotations print differently from one release of Python or NumPy to the next."""
    parameters = [
        p.replace(annotation=p.empty, default=p.default.name)
        if isinstance(p.default, Path)
        else p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def is_ours(kind):
    return kind.__module__.partition(".")[0] in ("microrts_env", "agents")


def members(prefix, kind):
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    for name in sorted(n for n in names if n[0] != "_"):
        member = getattr(kind, name)
        if isinstance(member, enum.Enum):
            yield f"{prefix}.{name} = {member.value}"
        elif inspect.isroutine(member) and callable(member):
            yield f"{prefix}.{name}{signature(member)}"
        elif name not in {
            *getattr(kind, "_fields", ()),
            *getattr(kind, "__dataclass_fields__", ()),
        }:
            yield f"{prefix}.{name}"


def describe(name, thing):
    if inspect.ismodule(thing):
        yield from (f"{name}.{member}" for member in dir(thing) if member[0] != "_")
    elif not inspect.isclass(thing):
        yield name + signature(thing)
    else:
        is_plain = not issubclass(thing, (enum.Enum, Exception)) and thing not in NOT_CALLED
        yield name + (signature(thing) if is_plain else f": {thing.__base__.__name__}")
        if thing is agents.Planner or not issubclass(thing, agents.Planner):
            yield from members(name, thing)


def exported(module_name):
    module = importlib.import_module(module_name)
    for name in module.__all__:
        yield from describe(f"{module_name}.{name}", getattr(module, name))


def attributes():
    game, problem = Game("8x8-1base"), CMAB({"x": [0]})
    envs = [
        microrts_env.parallel_env(),
        microrts_env.env(layout="sequential").unwrapped,
        gymnasium.make("MicroRTS-v0").unwrapped,
        gymnasium.make_vec("MicroRTS-v0", 2),
    ]
    for env in envs:
        yield from describe(type(env).__name__, type(env))
    others = [Bot("passive"), Replay(game), problem, Solver(problem), agents.make("policy")]
    for thing in (*envs, *others, compat.MicroRTSGridModeVecEnv(2, 0)):
        yield from (f"{type(thing).__name__}.{n}" for n in sorted(vars(thing)) if n[0] != "_")


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            default = "" if option.default is None else f" = {option.default}"
            yield f"microrts {name} {' '.join(option.opts)}{default}"


def without_extras():
    for module in MODULES:
        yield from exported(module)
    for row in RETURNED_ROWS:
        yield from describe(row.__name__, row)
    for name, kind in HANDLES.items():
        yield from members(name, kind)
    yield from attributes()
    yield from (f"env option {f.name} = {f.default!r}" for f in dataclasses.fields(EnvOptions))
    yield from (f"agent {name}" for name in agents.names())
    yield from (f"map {name}" for name in microrts_env.map_names())
    yield from command_line()


if __name__ == "__main__":
    print(*without_extras(), *exported(SB3), sep="\n")
