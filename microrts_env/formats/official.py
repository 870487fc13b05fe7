"""The Java game's maps, which `microrts fetch` gets."""

import functools
from pathlib import Path

from microrts_env.formats import release

_COMPETITION = {
    "basesWorkers8x8A": 3000,
    "FourBasesWorkers8x8": 3000,
    "NoWhereToRun9x8": 4000,
    "basesWorkers16x16A": 4000,
    "TwoBasesBarracks16x16": 4000,
    "DoubleGame24x24": 5000,
    "BWDistantResources32x32": 6000,
    "(4)BloodBath.scmB": 8000,
}
_MOVED = {"maps/bases8x8.xml": "maps/8x8/bases8x8.xml"}
"""From a map's path in today's Java game to its path in the release."""
NEWER_THAN_RELEASE = ("barricades24x24", "basesWorkers32x32A")


def competition_maps() -> dict[str, int]:
    """The competition's eight open maps, by name, each with its cycle limit."""
    return dict(_COMPETITION)


def official_map_names() -> list[str]:
    """The names of the Java game's maps; none before `microrts fetch`."""
    return list(java_paths())


def java_paths() -> dict[str, str]:
    """By name, such as `maps/8x8/bases8x8.xml` for `bases8x8`."""
    return _java_paths(release.java_folder()) if release.is_fetched() else {}


@functools.cache
def _java_paths(folder: Path) -> dict[str, str]:
    files = sorted((folder / "maps").rglob("*.xml"))
    return {file.stem: file.relative_to(folder).as_posix() for file in files}


def official_path(source: str) -> Path | None:
    """The file for a map's name or its Java path."""
    paths, given = java_paths(), _MOVED.get(source, source)
    java_path = given if given in paths.values() else paths.get(given)
    return release.java_folder() / java_path if java_path else None
