"""The columns of a row, each with its highest value. Larger amounts are shown as that.

Saved policies rely on every one of these: a change is a new layout.
"""

from typing import Any

from microrts_env.native.buffers import record


def flags(*names: str) -> dict[str, int]:
    return dict.fromkeys(names, 1)


def at_least(name: str, thresholds: tuple[int, ...]) -> dict[str, int]:
    return flags(*(f"{name}_at_least_{threshold}" for threshold in thresholds))


# The highest values that several columns share.
MAX_HITS = 4  # hit points, damage and blows
MAX_NEARBY = 3  # units around a place
MAX_GAP = 6  # steps to a foe or a landmark, one by one
MAX_STEPS = 48  # of a long way
MAX_DETOUR = 12  # and of a short one
MAX_NEAR, MAX_AROUND, MAX_STRENGTH = 12, 24, 64  # strengths
MAX_BANK = 24
MAX_COUNT = 12  # units of a type

DIRECTIONS = ("up", "right", "down", "left")
RADIUS = 3
OFFSETS = tuple(
    (dx, dy)
    for dy in range(-RADIUS, RADIUS + 1)
    for dx in range(-RADIUS, RADIUS + 1)
    if 0 < dx * dx + dy * dy <= RADIUS * RADIUS
)
CELL_COLUMNS = {
    **flags("obstacle", "friend", "enemy_fighter", "can_be_hit"),
    "enemy_hp": MAX_HITS,  # after the blows that are under way
}
PLACES = (*DIRECTIONS, "here")
"""Where a unit can be after its next action."""
HERE = PLACES.index("here")
PLACE_COLUMNS = {
    **flags("open", "by_mine", "by_stockpile"),
    "room": 4,  # neighbours without a wall, a mine or a building
    "damage": MAX_HITS,  # of the enemies that will have it in range
    "threats": MAX_NEARBY,  # enemies that will be one step from that
    "targets": MAX_NEARBY,  # enemies in range on arriving
    "free_hit": 1,  # one of those can be hit before it can answer or leave
    "friends": MAX_NEARBY,  # own fighters within two steps
}
LANDMARKS = (
    "enemy",
    "enemy_building",
    "enemy_harvester",
    "intruder",
    "mine",
    "stockpile",
    "soldier",
)
ENEMY = LANDMARKS.index("enemy")
LANDMARK_COLUMNS = {**flags(*DIRECTIONS, "exists"), "nearness": MAX_GAP, "steps": MAX_STEPS}
NEAREST = 3
"""How many foes have columns of their own."""
NEAR_RADIUS, FOE_RADIUS = 4, 8
FOE_COLUMNS = {
    **flags(*(f"gap_{gap}" for gap in range(1, MAX_GAP + 1))),
    **dict.fromkeys(DIRECTIONS, MAX_GAP),
    **flags("harvester", "melee", "ranged", "building", "faster", "slower"),
    **flags("idle", "approaching", "retreating", "attacking", "attacking_me"),
    "time_left": 12,
    **flags("ready_before_my_blow", "ready_before_my_step", "busy_past_step_and_blow"),
    "blows_to_kill": MAX_HITS,
    **flags("doomed", "kills_me", "in_my_range", "has_me_in_range"),
}
RANKS, MATES = (1, 2, 3, 4), (1, 2, 3, 4, 5)
OWN_COLUMNS = {
    **at_least("rank", RANKS),  # of the harvesters of its base, by how near the route they are
    **at_least("mates", MATES),  # harvesters near the route of its base
    **flags(*(f"clear_to_work_{name}" for name in DIRECTIONS)),
    **flags(*(f"clear_to_enemy_{name}" for name in DIRECTIONS)),
    "hp": 10,
    **flags("carrying", "under_attack", "doomed"),
    "detour": MAX_DETOUR,
    "route": MAX_DETOUR,  # from its base to that base's mine
    **dict.fromkeys(("own_near", "enemy_near"), MAX_NEAR),  # within NEAR_RADIUS
    **dict.fromkeys(("own_around", "enemy_around"), MAX_AROUND),  # within FOE_RADIUS
    "wait": 10,
}
BANKS, HARVESTERS, ODDS = (1, 2, 3, 5, 7, 10), (2, 3, 4, 5, 6, 8), (50, 75, 100, 130, 180, 250)
GAME_COLUMNS = {
    **at_least("bank", BANKS),  # less what is committed
    **at_least("harvesters", HARVESTERS),
    **at_least("odds", ODDS),  # own strength, in percent of the enemy's
    **dict.fromkeys(("own_bank", "enemy_bank"), MAX_BANK),
    **dict.fromkeys(("own_strength", "enemy_strength"), MAX_STRENGTH),
    **flags("own_stockpile", "own_barracks", "enemy_stockpile", "enemy_barracks"),
    "mines": 8,
    "mined": 16,  # what is left by its own bases, in fours
    "cycle": 32,  # in hundreds
    "march": MAX_STEPS,  # steps between the two homes
    "intrusion": MAX_DETOUR,  # how near an enemy fighter is to a home: 12 less its steps
    "dearest_soldier": 4,
    "fog": 1,
}


def as_record(columns: dict[str, int]) -> Any:
    return record(**dict.fromkeys(columns, "u1"))


# Each group of columns as a record, and the bytes at which they start in a row.
CELL, PLACE, LANDMARK = map(as_record, (CELL_COLUMNS, PLACE_COLUMNS, LANDMARK_COLUMNS))
FOE, OWN, GAME = map(as_record, (FOE_COLUMNS, OWN_COLUMNS, GAME_COLUMNS))
CELL_COUNT, PLACE_COUNT, LANDMARK_COUNT = len(OFFSETS), len(PLACES), len(LANDMARKS)
PLACES_AT = CELL_COUNT * CELL.itemsize
LANDMARKS_AT = PLACES_AT + PLACE_COUNT * PLACE.itemsize
LANDMARK_SIZE, FOE_SIZE = LANDMARK.itemsize, FOE.itemsize
FOES_AT = LANDMARKS_AT + LANDMARK_COUNT * LANDMARK_SIZE
OWN_AT = FOES_AT + NEAREST * FOE_SIZE
RANK_AT, MATES_AT = OWN_AT, OWN_AT + len(RANKS)
CLEAR_TO_WORK_AT = MATES_AT + len(MATES)
CLEAR_TO_ENEMY_AT = CLEAR_TO_WORK_AT + 4
GAME_AT = OWN_AT + OWN.itemsize
BANKS_AT, HARVESTERS_AT = GAME_AT, GAME_AT + len(BANKS)
ODDS_AT = HARVESTERS_AT + len(HARVESTERS)
COUNTS_AT = GAME_AT + GAME.itemsize
"""Where the last columns start: own units by type, the enemy's, and the unit's own type."""


def columns(type_names: tuple[str, ...]) -> dict[str, int]:
    """The name and the highest value of every column, in order."""
    groups = {
        **{f"cell_{dx}_{dy}_": CELL_COLUMNS for dx, dy in OFFSETS},
        **{f"{place}_": PLACE_COLUMNS for place in PLACES},
        **{f"to_{landmark}_": LANDMARK_COLUMNS for landmark in LANDMARKS},
        **{f"foe_{number}_": FOE_COLUMNS for number in range(1, NEAREST + 1)},
        "": OWN_COLUMNS | GAME_COLUMNS,
        "own_count_": dict.fromkeys(type_names, MAX_COUNT),
        "enemy_count_": dict.fromkeys(type_names, MAX_COUNT),
        "type_": flags(*type_names),
    }
    return prefixed(groups)


def prefixed(groups: dict[str, dict[str, int]]) -> dict[str, int]:
    """The columns of all groups, each named after its group's prefix."""
    return {prefix + name: high for prefix in groups for name, high in groups[prefix].items()}
