"""How a unit type looks, in pictures and in pages."""

from microrts_env.model.rules import UnitType


def shape_of(kind: UnitType) -> str:
    """The shape follows what a type can do, so that users' own types get one too."""
    if kind.is_resource:
        return "hexagon"
    if kind.is_stockpile:
        return "square"
    if not kind.can_move:
        return "house"
    if kind.can_harvest:
        return "disc"
    if kind.attack_range > 1:
        return "triangle"
    return "diamond" if kind.move_time < 10 else "octagon"


def letter_of(kind: UnitType) -> str:
    return "K" if kind.name == "Barracks" else kind.name[0].upper()
