"""The columns that the layout `egocentric-extended` has after those of `egocentric`.

Saved policies rely on every one of these: a change is a new layout.
"""

from microrts_env.encoding.egocentric.columns import (
    CELL_COUNT,
    DIRECTIONS,
    MAX_GAP,
    MAX_NEAR,
    MAX_STEPS,
    OFFSETS,
    PLACE_COUNT,
    PLACES,
    as_record,
    at_least,
    columns,
    flags,
    prefixed,
)

MAX_PLACE_NEARNESS = 4
MAX_AMOUNT = 16
MAX_SHARE = 24

CELL_COLUMNS = flags("enemy_soldier", "dies_of_my_blow")
PLACE_COLUMNS = {
    "passage": 1,  # a building there would close a way; only for a unit that can afford one
    "foe_nearness": MAX_PLACE_NEARNESS,  # 5 less the steps to the nearest enemy fighter
}
AHEAD = (1, 2, 3, 5)
OWN_COLUMNS = {
    **flags(*(f"assault_{name}" for name in DIRECTIONS)),  # its route; see routes.py
    **at_least("ahead", AHEAD),  # own fighters that are nearer to its nearest enemy fighter
    **flags("assault_gated", "assault_impossible", "assault_arrived"),
    "assault_steps": MAX_STEPS,  # in twos; if it is gated, to the gate
    "gate_nearness": MAX_GAP,
    "gate_left": MAX_AMOUNT,  # resources that close the route
    "behind": MAX_GAP,  # steps by which the first of those ahead is nearer
    "support": MAX_NEAR,  # the strength of its friends near that enemy
    "backing": MAX_NEAR,  # and that of the enemy's
    "foe_steps": MAX_SHARE,  # to that enemy, in twos
    "foe_remembered": 1,
    "resources_near": MAX_AMOUNT,  # in fours
    **{f"army_{name}": MAX_GAP for name in DIRECTIONS},  # to the middle of its side's soldiers
    **{f"friend_{name}": 4 for name in DIRECTIONS},  # to the nearest own fighter
    **flags("friend_harvester", "friend_melee", "friend_ranged", "friend_attacking"),
    "friend_time_left": 12,
}
MARCHES, LAST_CYCLES = (10, 14, 20, 28, 40, 60), (2000, 1000, 500, 250)
GAME_COLUMNS = {
    **at_least("march", MARCHES),
    **flags(*(f"cycles_left_below_{cycles}" for cycles in LAST_CYCLES)),  # to the game's limit
    **dict.fromkeys(("lead", "deficit"), MAX_SHARE),  # in strength, less its wounds
    **dict.fromkeys(("own_surplus", "enemy_surplus"), MAX_SHARE),  # strength past 64, in eights
    "remembered_strength": MAX_SHARE,  # of the enemies that are out of sight
    "bank_under_fog": MAX_AMOUNT,  # the enemy's, with what it has committed
    "resources": MAX_AMOUNT,  # in all mines, in tens
    "enemy_walled_in": 1,
}

# Each group as a record, and the bytes at which they start after the columns of `egocentric`.
CELL, PLACE, OWN, GAME = map(as_record, (CELL_COLUMNS, PLACE_COLUMNS, OWN_COLUMNS, GAME_COLUMNS))
PLACES_AT = CELL_COUNT * CELL.itemsize
OWN_AT = PLACES_AT + PLACE_COUNT * PLACE.itemsize
ASSAULT_AT, AHEAD_AT = OWN_AT, OWN_AT + 4
GAME_AT = OWN_AT + OWN.itemsize
MARCHES_AT, LAST_CYCLES_AT = GAME_AT, GAME_AT + len(MARCHES)
SIZE = GAME_AT + GAME.itemsize


def extended_columns(type_names: tuple[str, ...]) -> dict[str, int]:
    """The name and the highest value of every column of the layout, in order."""
    groups = {
        **{f"cell_{dx}_{dy}_": CELL_COLUMNS for dx, dy in OFFSETS},
        **{f"{place}_": PLACE_COLUMNS for place in PLACES},
        "": OWN_COLUMNS | GAME_COLUMNS,
    }
    return columns(type_names) | prefixed(groups)
