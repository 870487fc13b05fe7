"""The maps on which the shipped policy is tested. It trained on none, nor was chosen by them."""

from collections.abc import Callable

from benchmarks.hard_maps import hard_map, open_map
from microrts_env import Map
from microrts_env.model.varied_maps import divided_map, melee_map

_TEST_SEEDS_FROM = 2_000_000
_GENERATORS: dict[str, list[Callable[[int], Map]]] = {
    "open": [open_map],
    "walled and gated": [hard_map, hard_map, divided_map],
    "melee": [melee_map],
}
_OFFICIAL = {
    "open": [
        *("basesWorkers8x8A", "basesWorkersBarracks8x8", "basesTwoWorkers10x10"),
        *("complexBasesWorkers12x12", "FourBasesWorkers12x12", "basesWorkers16x16A"),
        *("basesWorkers16x16D", "TwoBasesBarracks16x16", "EightBasesWorkers16x16"),
        "basesWorkers24x24M",
    ],
    "walled and gated": [
        *("basesWorkers8x8Obstacle", "NoWhereToRun9x8", "DoubleGame24x24"),
        *("BWDistantResources32x32", "chambers32x32"),
    ],
    "melee": [
        *("melee8x8Mixed6", "melee12x12Mixed12", "melee14x12Mixed18"),
        *("melee16x16Mixed8", "melee16x16Mixed12"),
    ],
}
GROUPS = tuple(_OFFICIAL)


def generated(group: str, count: int) -> list[Map]:
    """Training draws only the seeds below 2,048."""
    generators = _GENERATORS[group]
    return [generators[n % len(generators)](_TEST_SEEDS_FROM + n) for n in range(count)]


def official(group: str) -> list[Map]:
    """These need `microrts fetch`."""
    return [Map.load(name) for name in _OFFICIAL[group]]
