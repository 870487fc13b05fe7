"""microRTS in Python: the game, and its PettingZoo and Gymnasium envs."""

from microrts_env import formats, render
from microrts_env.bots.agent import Agent, Bot
from microrts_env.formats.bundled import map_names
from microrts_env.formats.files import FormatError
from microrts_env.formats.traces import Trace
from microrts_env.model import ports
from microrts_env.model.action import Action, ActionKind, Direction
from microrts_env.model.branching import TooTangledError
from microrts_env.model.game import Game
from microrts_env.model.map import Map
from microrts_env.model.rules import Rules, UnitType
from microrts_env.model.unit import Placement, Unit

ports.formats, ports.render = formats, render
