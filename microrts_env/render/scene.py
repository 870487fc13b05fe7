"""A game's parts as the pages read them. `static/scene.d.ts` has the other side."""

from collections.abc import Sequence
from typing import Any

from microrts_env.formats.maps import digits
from microrts_env.model.action import Action, target_of
from microrts_env.model.game import Game
from microrts_env.model.map import wall_grid
from microrts_env.model.rules import Rules, UnitType, type_index
from microrts_env.render.pixels import letter_of, shape_of

Fields = dict[str, Any]


def world_fields(game: Game, players: Sequence[str]) -> Fields:
    """What stays the same all game, and is known under fog."""
    return {
        "name": game.map.name,
        "width": game.width,
        "height": game.height,
        "walls": digits(wall_grid(game.map)),
        "types": [_type_fields(kind, game.rules) for kind in game.rules.unit_types],
        "players": list(players),
    }


def aimed_action(action: Action, x: int, y: int, rules: Rules) -> Fields:
    """The action of a unit at (x, y), with its target as an offset from there."""
    to_x, to_y = target_of(action, x, y)
    return {
        "label": str(action),
        "kind": action.kind.name.lower(),
        "dx": to_x - x,
        "dy": to_y - y,
        "made": None if action.unit_type is None else type_index(rules, action.unit_type),
    }


def _type_fields(kind: UnitType, rules: Rules) -> Fields:
    damage = "–".join(map(str, sorted({kind.min_damage, kind.max_damage})))
    facts = []
    if not kind.is_resource:
        facts += [f"cost {kind.cost}", f"sight {kind.sight}"]
    if kind.can_attack:
        facts += [f"damage {damage}", f"range {kind.attack_range}"]
    if kind.can_move:
        facts.append(f"{kind.move_time} cycles a step")
    return {
        "name": kind.name,
        "letter": "" if kind.is_resource else letter_of(kind),
        "shape": shape_of(kind),
        "hp": kind.hp,
        "cost": kind.cost,
        "facts": " · ".join(facts),
        "moves": kind.can_move,
        "makes": [type_index(rules, name) for name in kind.produces],
    }
