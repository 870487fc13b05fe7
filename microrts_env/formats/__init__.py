"""Maps, states, unit tables, traces and replays as files, with a module for each format.

`files` turns bytes into text, and `documents` reads XML and JSON alike. The names here are those
that `Game`, `Map` and `Rules` call, through `model/ports.py`.
"""

from microrts_env.formats.maps import load_map, map_to_text, parse_map, save_map
from microrts_env.formats.states import (
    load_state,
    parse_state,
    save_state,
    state_to_json,
    state_to_xml,
)
from microrts_env.formats.unit_tables import load_rules, save_rules

__all__ = [
    "load_map",
    "load_rules",
    "load_state",
    "map_to_text",
    "parse_map",
    "parse_state",
    "save_map",
    "save_rules",
    "save_state",
    "state_to_json",
    "state_to_xml",
]
