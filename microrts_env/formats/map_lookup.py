"""Finds a map's file from its name or path.

The *bundled* maps come with the package. The *official* ones are the Java game's, which
`microrts fetch` gets.
"""

import functools
import os
import re
from pathlib import Path, PurePosixPath

from microrts_env.formats import release
from microrts_env.formats.files import PathLike, as_path
from microrts_env.support.checks import unknown, whole

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the maps inside the package; a checkout has them beside it.
_BUNDLED_FOLDER = _PACKAGE / "maps" if (_PACKAGE / "maps").is_dir() else _PACKAGE.parent / "maps"
ALIASES = {
    f"basesWorkers{side}x{side}A": f"basesWorkers{side}x{side}" for side in (8, 12, 16, 24, 32)
} | {
    "OneBaseWorker8x8": "8x8-1base",
    "TwoBasesWorkers8x8": "8x8-2base",
    "ThreeBasesWorkers8x8": "8x8-3base",
    "FourBasesWorkers8x8": "8x8-4base",
}
"""The Java game's names for the same layouts."""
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
_COMPETITION_OF_YEAR = {
    2020: _COMPETITION,
    2025: dict.fromkeys(
        [
            *(f"basesWorkers16x16{letter}" for letter in ("", "A", "C", "D", "I", "L")),
            *("TwoBasesBarracks16x16", "EightBasesWorkers16x16"),
            *("melee16x16Mixed8", "melee16x16Mixed12"),
        ],
        5000,
    ),
}
_MOVED = {"maps/bases8x8.xml": "maps/8x8/bases8x8.xml"}
"""From a map's path in today's Java game to its path in the release."""
_NEWER_THAN_RELEASE = ("barricades24x24", "basesWorkers32x32A")


class MapNotFoundError(FileNotFoundError, ValueError):
    """Neither a map's name nor a file."""


def locate(source: PathLike) -> Path:
    """A map's file. A bundled name comes first, then a file's path, then an official map."""
    if isinstance(source, str) and (path := bundled_path(source)):
        return path
    path = as_path(source)
    if source and os.path.exists(path):
        return path
    java_path = PurePosixPath(str(path).replace("\\", "/"))
    if found := official_path(str(java_path)):
        return found
    name = java_path.name.removesuffix(".xml")
    is_newer = str(java_path) == f"maps/{name}.xml" and name in _NEWER_THAN_RELEASE
    if is_newer and (found := bundled_path(name)):
        return found
    if not path.suffix and len(java_path.parts) <= 1:
        raise MapNotFoundError(f"{unknown_map(str(source))}; or give a file's path{advice(name)}")
    raise MapNotFoundError(f"{source}: no such file{_hints(java_path, name)}")


def _hints(java_path: PurePosixPath, name: str) -> str:
    """Sentences on what a path that leads to no file may have meant."""
    hints = ""
    if java_path.parts[0] == "maps" or (len(java_path.parts) == 1 and name.startswith("(")):
        hints += advice(name)  # Brood War maps, such as (4)BloodBath.scmB, seem to have a suffix
    if bundled_path(java_path.stem):
        hints += f". Did you mean the bundled map {java_path.stem!r}?"
    elif official_path(name):
        hints += f". Did you mean the official map {name!r}?"
    return hints


def unknown_map(name: str) -> str:
    """The message for an unknown name. It suggests any map, but lists only the bundled ones."""
    is_part_of_bundled = any(name.lower() in each.lower() for each in _bundled_names())
    cause = unknown("map", name, [*_bundled_names(), *(() if is_part_of_bundled else java_paths())])
    return f"{cause.rpartition(' Choose from: ')[0]} Choose from: {', '.join(_bundled_names())}"


def advice(name: str) -> str:
    """A sentence on the official maps, to end the message for a map that was not found."""
    if name in _NEWER_THAN_RELEASE:
        return (
            f". {name} is newer than the release that `microrts fetch` gets: "
            "copy its file from the Java microRTS"
        )
    if release.is_fetched():
        return ". `microrts maps --official` lists the Java game's maps"
    return f". If it is one of the Java game's maps, {release.FETCH_HINT}"


# Bundled maps


def map_names() -> list[str]:
    """The names of the bundled maps."""
    return list(_bundled_names())


def bundled_path(name: str) -> Path | None:
    name = ALIASES.get(name, name)
    return _BUNDLED_FOLDER / f"{name}.txt" if name in _bundled_names() else None


@functools.cache
def _bundled_names() -> tuple[str, ...]:
    def natural(name: str) -> str:
        return re.sub(r"\d+", lambda number: number[0].zfill(4), name)

    return tuple(sorted((path.stem for path in _BUNDLED_FOLDER.glob("*.txt")), key=natural))


# Official maps


def official_map_names() -> list[str]:
    """The names of the Java game's maps; none before `microrts fetch`."""
    return list(java_paths())


def competition_maps(year: int | None = None) -> dict[str, int]:
    """A set of the competition's maps, by name, each with its cycle limit.

    The default is the eight open maps of 2020, up to 64x64. `year=2025` gives that year's ten.
    """
    if year is None:
        return dict(_COMPETITION)
    if whole("year", year, 0, 9999) not in _COMPETITION_OF_YEAR:
        known = ", ".join(map(str, _COMPETITION_OF_YEAR))
        raise ValueError(f"no set of maps is known for {year}. Choose from: {known}")
    return dict(_COMPETITION_OF_YEAR[year])


def official_path(source: str) -> Path | None:
    """The file for a map's name or its Java path."""
    paths, given = java_paths(), _MOVED.get(source, source)
    java_path = given if given in paths.values() else paths.get(given)
    return release.java_folder() / java_path if java_path else None


def java_paths() -> dict[str, str]:
    """Each official map's path in the Java game by name, such as `maps/8x8/bases8x8.xml`."""
    return _java_paths(release.java_folder()) if release.is_fetched() else {}


@functools.cache
def _java_paths(folder: Path) -> dict[str, str]:
    files = sorted((folder / "maps").rglob("*.xml"))
    return {file.stem: file.relative_to(folder).as_posix() for file in files}
