"""Units, as seen from Python."""

from typing import NamedTuple

from microrts_env.model.action import Action


class Unit(NamedTuple):
    """A unit at one moment of a game. It does not follow the game as that goes on."""

    id: int
    """It stays the same for life, and in copies of the game."""
    type: str
    """The name of its unit type, such as "Worker"."""
    owner: int
    """0, 1, or -1 for a mine."""
    x: int
    y: int
    hp: int
    resources: int
    """The load that a worker carries, or what a mine holds."""
    action: Action | None = None
    """The pending action; None when idle."""
    started: int | None = None
    """The cycle in which the pending action was issued."""


class Placement(NamedTuple):
    """A unit on a map. Without `hp` it is unhurt; without `id` it gets a free one."""

    type: str
    owner: int
    x: int
    y: int
    hp: int | None = None
    resources: int = 0
    id: int | None = None
