"""Recordings of the Java microRTS: all of them if `../shared` is there, else the few in `data`."""

import gzip
import importlib
import json
import os
from pathlib import Path

import pytest

from microrts_env import Action, ActionKind, Map, Placement, Rules
from microrts_env.model.game import game_at
from microrts_env.model.position import Pending, Position

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DATA = ROOT / "tests" / "data"
SAMPLES = DATA / "samples"
TYPES = ["Resource", "Base", "Barracks", "Worker", "Light", "Heavy", "Ranged"]
CONFLICTS = {1: "cancel-both", 2: "cancel-random", 3: "cancel-alternating"}


def require_shared():
    if (SHARED / "reference").is_dir():
        return
    if os.environ.get("CI"):
        pytest.fail("../shared is missing")
    pytest.skip("needs the full recordings in ../shared")


def require_module(name):
    """In CI everything is installed, so there a missing one is a failure."""
    if os.environ.get("CI"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason=f"needs {name}", exc_type=ImportError)


def shared_files(pattern):
    """Parameters for a test that starts with `require_shared()`."""
    return [pytest.param(p, id=p.name) for p in sorted(SHARED.glob(pattern))] or [None]


def recordings(kind):
    folder = SHARED / "reference" / kind
    paths = sorted((folder if folder.is_dir() else DATA / kind).glob("*.json.gz"))
    return [pytest.param(path, id=path.name.removesuffix(".json.gz")) for path in paths]


def load(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def action_of(row):
    kind, *rest = row
    if kind == ActionKind.WAIT:
        return Action.wait(*rest)
    if kind == ActionKind.ATTACK:
        return Action.attack(*rest)
    return Action(kind, rest[0], TYPES[rest[1]] if kind == ActionKind.PRODUCE else None)


def map_of(record, state):
    width = record["width"]
    walls = {(i % width, i // width) for i, digit in enumerate(record["terrain"]) if digit == "1"}
    units = [
        Placement(TYPES[kind], owner, x, y, hp, load, index)
        for index, (x, y, kind, owner, hp, load) in enumerate(state["units"])
    ]
    return Map(width, record["height"], units, walls, state["banks"])


def game_of(record, state):
    rules = Rules.standard(record.get("version", 1), CONFLICTS[record.get("conflicts", 1)])
    board = map_of(record, state)
    ids = {(unit.x, unit.y): unit.id for unit in board.units}
    pending = [Pending(ids[x, y], start, action_of(row)) for x, y, start, row in state["pending"]]
    return game_at(Position(board, state["time"], tuple(pending)), rules, seed=0)


def orders_of(game, rows):
    return {game.unit_at(x, y).id: action_of(row) for x, y, row in rows}


def assert_state(game, state):
    assert (game.time, list(game.banks)) == (state["time"], state["banks"])
    units = [[u.x, u.y, TYPES.index(u.type), u.owner, u.hp, u.resources] for u in game.units]
    assert units == state["units"], f"cycle {game.time}"
    pending = [(x, y, start, action_of(row)) for x, y, start, row in state["pending"]]
    assert [(u.x, u.y, u.started, u.action) for u in game.pending] == pending, f"cycle {game.time}"
