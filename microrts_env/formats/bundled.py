"""The maps that come with the package."""

import functools
import os
import re
from pathlib import Path

from microrts_env.formats.files import PathLike, as_path
from microrts_env.support.checks import unknown

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the maps inside the package; a checkout has them beside it.
_FOLDER = _PACKAGE / "maps" if (_PACKAGE / "maps").is_dir() else _PACKAGE.parent / "maps"

ALIASES = {
    f"basesWorkers{side}x{side}A": f"basesWorkers{side}x{side}" for side in (8, 12, 16, 24, 32)
} | {
    "OneBaseWorker8x8": "8x8-1base",
    "TwoBasesWorkers8x8": "8x8-2base",
    "ThreeBasesWorkers8x8": "8x8-3base",
    "FourBasesWorkers8x8": "8x8-4base",
}
"""The reference's names for the same layouts."""


class MapNotFoundError(FileNotFoundError, ValueError):
    """Neither a bundled map's name nor a file."""


def map_names() -> list[str]:
    """The names of the bundled maps."""
    return list(_names())


@functools.cache
def _names() -> tuple[str, ...]:
    def natural(name: str) -> str:
        return re.sub(r"\d+", lambda number: number[0].zfill(4), name)

    return tuple(sorted((path.stem for path in _FOLDER.glob("*.txt")), key=natural))


def bundled_path(name: str) -> Path | None:
    name = ALIASES.get(name, name)
    return _FOLDER / f"{name}.txt" if name in _names() else None


def locate(source: PathLike) -> Path:
    """A string that names a bundled map means that map, in whatever folder the program runs."""
    if isinstance(source, str) and (path := bundled_path(source)):
        return path
    path = as_path(source)
    if source and os.path.exists(path):
        return path
    if path.suffix or len(path.parts) > 1:
        hint = f". Did you mean the bundled map {path.stem!r}?" if bundled_path(path.stem) else ""
        raise MapNotFoundError(f"{source}: no such file{hint}")
    raise MapNotFoundError(unknown("map", str(source), _names()) + "; or give a file's path")
