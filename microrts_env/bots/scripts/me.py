"""A script's first argument: the view, with orders and memory."""

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.scripts.giving_orders import ANY_CELL, REFUSALS, TAKEN, give_order
from microrts_env.bots.scripts.turn import (
    ANY_TARGET,
    ATTACK_MOVE,
    BUILD,
    GATHER,
    HUNT,
    KEEP_AWAY,
    MOVE_TO,
    NO_ORDER,
    PAUSE,
    TRAIN,
)
from microrts_env.bots.scripts.view import Unit, View, cell_at, type_named
from microrts_env.native.user_code.handles import also_as
from microrts_env.native.user_code.primitives import floats_at


class Me(View):
    """An order lasts until it is done or replaced. Each returns whether it was taken."""

    __slots__ = ()
    _kernels = (*View._kernels, give_order)

    def _give(self, unit: Unit, kind: int, target: int, cell: int, detail: int) -> bool:
        return give_order(self._context.address, unit._slot, kind, target, cell, detail) == TAKEN

    def move(self, unit: Unit, x: int, y: int) -> bool:
        """Walk to the cell, or as near to it as there is room and a way."""
        return self._give(unit, MOVE_TO, ANY_TARGET, cell_at(self._context, x, y), 0)

    def attack(self, unit: Unit, target: Unit | None = None) -> bool:
        """Chase and hit the target, or whichever enemy is nearest. With none known, explore."""
        return self._give(unit, HUNT, ANY_TARGET if target is None else target._slot, ANY_CELL, 0)

    def attack_move(self, unit: Unit, x: int, y: int) -> bool:
        """Walk to the cell, and fight every enemy that the unit sees on the way."""
        return self._give(unit, ATTACK_MOVE, ANY_TARGET, cell_at(self._context, x, y), 0)

    def harvest(self, unit: Unit, mine: Unit | None = None) -> bool:
        """Fetch from this mine or the nearest, deliver to the nearest base, and so on."""
        return self._give(unit, GATHER, ANY_TARGET if mine is None else mine._slot, ANY_CELL, 0)

    def train(self, unit: Unit, unit_type: str) -> bool:
        """Make one unit beside this one, as soon as it is idle. The cost is set aside now."""
        return self._give(unit, TRAIN, ANY_TARGET, ANY_CELL, type_named(self._context, unit_type))

    def _build_at(self, unit: Unit, unit_type: str, x: int, y: int) -> bool:
        turn = self._context
        return self._give(unit, BUILD, ANY_TARGET, cell_at(turn, x, y), type_named(turn, unit_type))

    @also_as(_build_at)
    def build(self, unit: Unit, unit_type: str) -> bool:
        """Walk to a sensible site, or to a given `x, y`, and build. The cost is set aside now.

        Until it has begun, the builder refuses `harvest` and `attack`.
        """
        return self._give(unit, BUILD, ANY_TARGET, ANY_CELL, type_named(self._context, unit_type))

    def keep_away(self, unit: Unit, enemy: Unit | None = None, distance: int = 4) -> bool:
        """Back off while this enemy, or any that can attack, is nearer than the distance."""
        target = ANY_TARGET if enemy is None else enemy._slot
        return self._give(unit, KEEP_AWAY, target, ANY_CELL, distance)

    def wait(self, unit: Unit, cycles: int = 10) -> bool:
        """Do nothing at all for so many cycles."""
        return self._give(unit, PAUSE, ANY_TARGET, ANY_CELL, cycles)

    def stop(self, unit: Unit) -> bool:
        """Drop its order. A unit with none hits what is in range, and makes way for others."""
        return self._give(unit, NO_ORDER, ANY_TARGET, ANY_CELL, 0)

    @property
    def refusal(self) -> str:
        """Why the latest order was refused; "" if it was taken."""
        return REFUSALS[self._context.refusal]

    @property
    def memory(self) -> NDArray[np.float64]:
        """Numbers that are the script's to keep, and 0 when a game begins."""
        return floats_at(self._context, self._context.script_memory, self._context.numbers)
