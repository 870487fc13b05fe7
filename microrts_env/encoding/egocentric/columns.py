"""The columns of a row, each with its highest value. Larger amounts are shown as that.

Saved policies rely on every one of these: a change is a new layout.
"""

from typing import Any

from microrts_env.native.buffers import record


def _flags(*names: str) -> dict[str, int]:
    return dict.fromkeys(names, 1)


def _at_least(name: str, thresholds: tuple[int, ...]) -> dict[str, int]:
    return _flags(*(f"{name}_at_least_{threshold}" for threshold in thresholds))


DIRECTIONS = ("up", "right", "down", "left")
RADIUS = 3
OFFSETS = tuple(
    (dx, dy)
    for dy in range(-RADIUS, RADIUS + 1)
    for dx in range(-RADIUS, RADIUS + 1)
    if 0 < dx * dx + dy * dy <= RADIUS * RADIUS
)
CELL_COLUMNS = {
    **_flags("obstacle", "friend", "enemy_fighter", "can_be_hit"),
    "enemy_hp": 4,  # after the blows that are under way
}
PLACES = (*DIRECTIONS, "here")
PLACE_COLUMNS = {
    **_flags("open", "by_mine", "by_stockpile"),
    "room": 4,  # neighbours without a wall, a mine or a building
    "damage": 4,  # of the enemies that will have it in range
    "threats": 3,  # enemies that will be one step from that
    "targets": 3,  # enemies in range on arriving
    "free_hit": 1,  # one of those can be hit before it can answer or leave
    "friends": 3,  # own fighters within two steps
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
ENEMY, ENEMY_BUILDING, ENEMY_HARVESTER, INTRUDER, MINE, STOCKPILE, SOLDIER = range(len(LANDMARKS))
LANDMARK_COLUMNS = {**_flags(*DIRECTIONS, "exists"), "nearness": 6, "steps": 48}
NEAREST = 3
FOE_RADIUS = 8
FOE_COLUMNS = {
    **_flags(*(f"gap_{gap}" for gap in range(1, 7))),
    **dict.fromkeys(DIRECTIONS, 6),
    **_flags("harvester", "melee", "ranged", "building", "faster", "slower"),
    **_flags("idle", "approaching", "retreating", "attacking", "attacking_me"),
    "time_left": 12,
    **_flags("ready_before_my_blow", "ready_before_my_step", "busy_past_step_and_blow"),
    "blows_to_kill": 4,
    **_flags("doomed", "kills_me", "in_my_range", "has_me_in_range"),
}
RANKS, MATES = (1, 2, 3, 4), (1, 2, 3, 4, 5)
OWN_COLUMNS = {
    **_at_least("rank", RANKS),  # of the harvesters of its base, by how near the route they are
    **_at_least("mates", MATES),  # harvesters near the route of its base
    **_flags(*(f"clear_to_work_{name}" for name in DIRECTIONS)),
    **_flags(*(f"clear_to_enemy_{name}" for name in DIRECTIONS)),
    "hp": 10,
    **_flags("carrying", "under_attack", "doomed"),
    "detour": 12,
    "route": 12,  # from its base to that base's mine
    **dict.fromkeys(("own_near", "enemy_near"), 12),  # strengths within 4 steps
    **dict.fromkeys(("own_around", "enemy_around"), 24),  # and within 8
    "wait": 10,
}
BANKS, HARVESTERS, ODDS = (1, 2, 3, 5, 7, 10), (2, 3, 4, 5, 6, 8), (50, 75, 100, 130, 180, 250)
GAME_COLUMNS = {
    **_at_least("bank", BANKS),  # less what is committed
    **_at_least("harvesters", HARVESTERS),
    **_at_least("odds", ODDS),  # own strength, in percent of the enemy's
    **dict.fromkeys(("own_bank", "enemy_bank"), 24),
    **dict.fromkeys(("own_strength", "enemy_strength"), 64),
    **_flags("own_stockpile", "own_barracks", "enemy_stockpile", "enemy_barracks"),
    "mines": 8,
    "mined": 16,  # what is left by its own bases, in fours
    "cycle": 32,  # in hundreds
    "march": 48,  # steps between the two homes
    "intrusion": 12,  # how near an enemy fighter is to a home: 12 less its steps
    "dearest_soldier": 4,
    "fog": 1,
}
MAX_COUNT = 12


def _record(columns: dict[str, int]) -> Any:
    return record(**dict.fromkeys(columns, "u1"))


CELL, PLACE, LANDMARK = map(_record, (CELL_COLUMNS, PLACE_COLUMNS, LANDMARK_COLUMNS))
FOE, OWN, GAME = map(_record, (FOE_COLUMNS, OWN_COLUMNS, GAME_COLUMNS))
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
"""Own units by type, then the enemy's, then the unit's own type."""


def columns(type_names: tuple[str, ...]) -> dict[str, int]:
    groups = {
        **{f"cell_{dx}_{dy}_": CELL_COLUMNS for dx, dy in OFFSETS},
        **{f"{place}_": PLACE_COLUMNS for place in PLACES},
        **{f"to_{landmark}_": LANDMARK_COLUMNS for landmark in LANDMARKS},
        **{f"foe_{number}_": FOE_COLUMNS for number in range(1, NEAREST + 1)},
        "": OWN_COLUMNS | GAME_COLUMNS,
        "own_count_": dict.fromkeys(type_names, MAX_COUNT),
        "enemy_count_": dict.fromkeys(type_names, MAX_COUNT),
        "type_": _flags(*type_names),
    }
    return {prefix + name: high for prefix in groups for name, high in groups[prefix].items()}
