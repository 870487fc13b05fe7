"""MicroRTS-Py's lists of maps. Most of the maps come with `microrts fetch`."""

_NAMES = [
    *(f"basesWorkers16x16{suffix}" for suffix in (*"ABCDEFGHIJKL", "noResources", "R20")),
    "melee16x16Mixed8",
    "melee16x16Mixed12",
    "TwoBasesBarracks16x16",
    "EightBasesWorkers16x16",
]
ALL16x16_MAPS = [f"maps/16x16/{name}.xml" for name in _NAMES]
