"""What the enemy has built out of sight. A view shows its bank, which falls as a unit is done."""

from collections.abc import Iterator, Sequence

import numpy as np

from agents.belief.tracks import Track
from microrts_env import Rules, UnitType

_MOST_AT_ONCE = 64
_DEAR = 4  # from this cost on, a fall that is 1 short is taken for one that a delivery masked


def likely_products(
    rules: Rules, enemies: Sequence[Track], spent: int, random: np.random.Generator
) -> Iterator[tuple[UnitType, Track]]:
    """The dearest units that explain a fall of the bank, each with one that may have made it.

    Of types that cost the same, those that the enemy is known to have are the likelier.
    """
    makers = {rules.unit_type(name): each for each in enemies for name in each.kind.produces}
    for _ in range(_MOST_AT_ONCE):
        paid = [kind for kind in makers if 0 < kind.cost <= spent + (kind.cost >= _DEAR)]
        if not paid:
            return
        cost = max(kind.cost for kind in paid)
        kinds = [kind for kind in paid if kind.cost == cost]
        kinds += [each.kind for each in enemies if each.kind in kinds]
        kind = kinds[random.integers(len(kinds))]
        yield kind, makers[kind]
        spent -= cost


def missing_maker(rules: Rules, enemies: Sequence[Track], kind: UnitType) -> UnitType | None:
    """The building that a new unit of this type proves, if none is believed in."""
    makers = [each for each in rules.unit_types if kind in map(rules.unit_type, each.produces)]
    if not kind.can_move or not makers or any(each.kind in makers for each in enemies):
        return None
    return min(makers, key=lambda maker: maker.cost)
