"""What is believed of one unit that is not the player's, and where such beliefs begin."""

from collections.abc import Callable
from dataclasses import dataclass

from microrts_env import ActionKind, Game, Unit, UnitType
from microrts_env.model.action import target_of
from microrts_env.model.map import resolved_units, start_of

Cell = tuple[int, int]


@dataclass
class Track:
    kind: UnitType
    owner: int
    cell: Cell
    hp: int
    resources: int
    since: int
    """The cycle in which it was known or first supposed to be there."""
    misses: int = 0
    """How often it was not found where it was supposed."""


def track_of(unit: Unit, view: Game) -> Track:
    cell = unit.x, unit.y
    if unit.action and unit.action.kind == ActionKind.MOVE:
        cell = target_of(unit.action, *cell)
    kind = view.rules.unit_type(unit.type)
    return Track(kind, unit.owner, cell, unit.hp, unit.resources, view.time)


def starting_tracks(view: Game, player: int) -> dict[int, Track] | None:
    """By id; None if the view does not come with its map."""
    start = start_of(view.map)
    if start is None or not any(unit.owner == 1 - player for unit in start.units):
        return None
    return {
        u.id or 0: Track(
            view.rules.unit_type(u.type), u.owner, (u.x, u.y), u.hp or 1, u.resources, 0
        )
        for u in resolved_units(start, view.rules)
        if u.owner != player
    }


def mirrored_tracks(view: Game, player: int) -> list[Track]:
    """Maps are fair, so the enemy has at the other end what the player has and sees here."""
    opposite, seen = _symmetry(view), view.visible(player)
    tracks = [track_of(unit, view) for unit in view.units if unit.owner != 1 - player]
    for track in tracks:
        track.cell, track.owner = opposite(*track.cell), 1 - player if track.owner >= 0 else -1
    return [track for track in tracks if not seen[track.cell[::-1]]]


def _symmetry(view: Game) -> Callable[[int, int], Cell]:
    """The one that the walls keep best."""
    right, bottom, walls = view.width - 1, view.height - 1, view.map.walls
    symmetries: list[Callable[[int, int], Cell]] = [
        lambda x, y: (right - x, bottom - y),
        lambda x, y: (right - x, y),
        lambda x, y: (x, bottom - y),
    ]
    return max(symmetries, key=lambda image: sum(image(*wall) in walls for wall in walls))
