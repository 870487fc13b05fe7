"""What is believed of each unit that is not the player's, and what such a belief comes from.

At first that is the map, or its symmetry. Later it is sightings and the enemy's bank, which a
view shows, and which falls as a unit is done.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from microrts_env import ActionKind, Game, Rules, Unit, UnitType
from microrts_env.model.action import target_of
from microrts_env.model.map import resolved_units, start_of

Cell = tuple[int, int]
_MOST_AT_ONCE = 64  # products that one fall of the bank is taken for
_DEAR = 4  # from this cost on, a fall that is 1 short still counts


@dataclass
class Track:
    """A unit as it is believed to be."""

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
    """The track of a unit in sight. One that moves is put where it is going."""
    cell = unit.x, unit.y
    if unit.action and unit.action.kind == ActionKind.MOVE:
        cell = target_of(unit.action, *cell)
    kind = view.rules.unit_type(unit.type)
    return Track(kind, unit.owner, cell, unit.hp, unit.resources, view.time)


def starting_tracks(view: Game, player: int) -> dict[int, Track] | None:
    """The map's units that are not the player's, by id; None if the view has no such map."""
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
    """The reflection of the map that keeps the most walls in place."""
    right, bottom, walls = view.width - 1, view.height - 1, view.map.walls
    symmetries: list[Callable[[int, int], Cell]] = [
        lambda x, y: (right - x, bottom - y),
        lambda x, y: (right - x, y),
        lambda x, y: (x, bottom - y),
    ]
    return max(symmetries, key=lambda image: sum(image(*wall) in walls for wall in walls))


def likely_products(
    rules: Rules, enemies: Sequence[Track], spent: int, rng: np.random.Generator
) -> Iterator[tuple[UnitType, Track]]:
    """The dearest units that explain a fall of the bank, each with one that may have made it.

    Of types that cost the same, those that the enemy is known to have are the likelier.
    """
    makers = {rules.unit_type(name): each for each in enemies for name in each.kind.produces}
    for _ in range(_MOST_AT_ONCE):
        paid = [kind for kind in makers if 0 < kind.cost <= spent + _masked(kind)]
        if not paid:
            return
        cost = max(kind.cost for kind in paid)
        kinds = [kind for kind in paid if kind.cost == cost]
        kinds += [each.kind for each in enemies if each.kind in kinds]
        kind = kinds[rng.integers(len(kinds))]
        yield kind, makers[kind]
        spent -= cost


def _masked(kind: UnitType) -> int:
    """How much of its cost a delivery in the same cycle is taken to have hidden."""
    return 1 if kind.cost >= _DEAR else 0


def missing_maker(rules: Rules, enemies: Sequence[Track], kind: UnitType) -> UnitType | None:
    """The building that a new unit of this type proves, if none is believed in."""
    makers = [each for each in rules.unit_types if kind in map(rules.unit_type, each.produces)]
    if not kind.can_move or not makers or any(each.kind in makers for each in enemies):
        return None
    return min(makers, key=lambda maker: maker.cost)
