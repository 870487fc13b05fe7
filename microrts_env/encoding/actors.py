"""Which unit each actor of a layout is, and which of its values stand for an order."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding import gridnet, kernels
from microrts_env.encoding.decoding import CLASHED, IGNORED, ILLEGAL, OVERSPENT
from microrts_env.encoding.spec import BY_RANK
from microrts_env.engine.state import ATTACK, WAIT
from microrts_env.model.action import Action, target_of
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, slots_by_id
from microrts_env.model.rules import longest_range, type_index
from microrts_env.model.unit import Unit
from microrts_env.native.buffers import Buffer

if TYPE_CHECKING:
    from microrts_env.encoding.encoding import Encoding

_LEAST_SCORE = -1e30
_REASONS = {
    ILLEGAL: "the mask does not allow it",
    CLASHED: "an older unit of the same player picked the same cell",
    OVERSPENT: "the bank does not cover it after the orders of older units",
}


def parts_of(encoding: "Encoding", known: Game, unit: Unit, action: Action) -> list[int]:
    (x, y), turn = target_of(action, unit.x, unit.y), _turn(encoding, unit.owner)
    dx, dy = (x - unit.x) * turn, (y - unit.y) * turn
    if encoding._is_egocentric:
        slot = slots_by_id(known)[unit.id]
        dx, dy = kernels.offset_as_shown(
            buffer_of(known), encoding._spec, slot, x - unit.x, y - unit.y
        )
    made = type_index(encoding.rules, action.unit_type) if action.unit_type else 0
    if (choice := (int(action.kind), dx, dy, made)) not in encoding._choices:
        raise ValueError(f"no action stands for the order '{action}' of unit {unit.id}")
    if encoding.layout != "gridnet":
        return [encoding._choices[choice]]
    parts = [int(action.kind)] + [0] * (gridnet.PARTS - 1)
    parts[gridnet.PRODUCT_PART] = made
    if action.direction is not None:
        parts[action.kind] = action.direction ^ (1 - turn)
    elif action.kind == ATTACK:
        reach = longest_range(encoding.rules)
        parts[gridnet.ATTACK_PART] = (dy + reach) * (2 * reach + 1) + dx + reach
    return parts


def chances_from_scores(
    encoding: "Encoding", game: Game, player: int, scores: NDArray[Any], mask: NDArray[np.int8]
) -> dict[int, dict[Action, float]]:
    """From a logit for each actor and value of each part, the chance of each unit's options."""
    known, sizes = game.view(player) if encoding.fog else game, encoding._part_sizes
    firsts, by_actor = sizes.cumsum() - sizes, (-1, sizes.sum())
    scores, mask = scores.reshape(by_actor), mask.reshape(by_actor)
    chances: dict[int, dict[Action, float]] = {}
    waits = encoding.to_orders(game, player, np.zeros(encoding._action_shape, np.int64))
    for actor, unit in idle_actors(encoding, known, player).items():
        chances[unit.id] = {}
        allowed = np.where(mask[actor], np.maximum(scores[actor], _LEAST_SCORE), -np.inf)
        weights = [np.exp(part - part.max()) for part in np.split(allowed, firsts[1:])]
        by_value = np.concatenate([part / part.sum() for part in weights])
        for option in known.options(unit):
            values = firsts + parts_of(encoding, known, unit, option)
            used = gridnet.parts_of_kind(option.kind) if encoding.layout == "gridnet" else [0]
            if chance := float(by_value[values[used]].prod()):
                chances[unit.id][waits[unit.id] if option.kind == WAIT else option] = chance
    return chances


def _turn(encoding: "Encoding", player: int) -> int:
    return -1 if encoding.mirror and player == 1 else 1


def idle_actors(encoding: "Encoding", game: Game, player: int) -> dict[int, Unit]:
    idle = game.idle_units(player)
    if encoding.layout in BY_RANK:
        return dict(enumerate(idle[: encoding._actors]))
    if _turn(encoding, player) > 0:
        return {unit.y * encoding.width + unit.x: unit for unit in idle}
    return {(game.height - 1 - u.y) * encoding.width + game.width - 1 - u.x: u for u in idle}


def explain_rejection(
    encoding: "Encoding", game: Game, player: int, action: Buffer, report: Any
) -> str:
    idle, parts = idle_actors(encoding, game, player), action.reshape(encoding._actors, -1)
    if report["first_fault"] == IGNORED and encoding._is_sequential:
        return f"player {player} gave an order, but has no idle unit"
    if report["first_fault"] == IGNORED:
        actor = next(a for a in np.flatnonzero(parts[:, 0]).tolist() if a not in idle)
        y, x = divmod(actor, encoding.width)
        place = f"row {actor}" if encoding.layout in BY_RANK else f"cell ({x}, {y}) of its view"
        return f"player {player} gave an order for {place}, where it has no idle unit"
    unit, chosen = idle[report["first_actor"]], parts[report["first_actor"]].tolist()
    what = (
        chosen if encoding.layout == "gridnet" else f"{chosen[0]} ({encoding.choices[chosen[0]]})"
    )
    who = f"{unit.type} {unit.id} at ({unit.x}, {unit.y})"
    return f"player {player}'s {who} cannot take choice {what}: {_REASONS[report['first_fault']]}"
