"""microRTS in Python: the game, and its PettingZoo and Gymnasium envs."""

from microrts_env.support.interrupts import importing as _importing

with _importing(__name__):
    from microrts_env import formats, render
    from microrts_env.bots.agent import Agent, Bot
    from microrts_env.bots.playouts import play_out as _play_out
    from microrts_env.bots.scripts.script import Script, script
    from microrts_env.encoding.encoding import Encoding, RejectedOrderError
    from microrts_env.envs import register as _register
    from microrts_env.envs.zoo import env, parallel_env
    from microrts_env.formats.files import FormatError
    from microrts_env.formats.map_lookup import competition_maps, map_names, official_map_names
    from microrts_env.formats.reasons import OptionScore, Reasons
    from microrts_env.formats.replays import Replay
    from microrts_env.formats.traces import Trace
    from microrts_env.model import ports as _ports
    from microrts_env.model.action import Action, ActionKind, Direction
    from microrts_env.model.branching import TooTangledError
    from microrts_env.model.game import Game
    from microrts_env.model.generator import MapGenerator
    from microrts_env.model.map import Map
    from microrts_env.model.rules import Rules, UnitType
    from microrts_env.model.unit import Placement, Unit
    from microrts_env.render.pixels import save_gif
    from microrts_env.render.replay_page import save_page

    # isort: split
    from microrts_env import migrations as _migrations  # noqa: F401

__all__ = [
    "Action",
    "ActionKind",
    "Agent",
    "Bot",
    "Direction",
    "Encoding",
    "FormatError",
    "Game",
    "Map",
    "MapGenerator",
    "OptionScore",
    "Placement",
    "Reasons",
    "RejectedOrderError",
    "Replay",
    "Rules",
    "Script",
    "TooTangledError",
    "Trace",
    "Unit",
    "UnitType",
    "competition_maps",
    "env",
    "map_names",
    "official_map_names",
    "parallel_env",
    "save_gif",
    "save_page",
    "script",
]

_ports.formats, _ports.render, _ports.play_out = formats, render, _play_out
_register()
