"""Which class a bot's name means, and which jars it needs. None of this starts Java."""

import functools
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from microrts_env.formats import release
from microrts_env.support.checks import show, unknown

CHAMPIONS = {
    "coac": ("ai.coac.CoacAI", "Coac.jar"),
    "droplet": ("GNS.Droplet", "Droplet.jar"),
    "guided-rojo": ("ai.competition.GRojoA3N.GuidedRojoA3N", "GRojoA3N.jar"),
    "izanagi": ("ai.competition.IzanagiBot.Izanagi", "Izanagi.jar"),
    "mixedbot": ("ai.JZ.MixedBot", "MixedBot.jar"),
    "rojo": ("ai.competition.rojobot.Rojo", "RojoBot.jar"),
    "tiamat": ("ai.competition.tiamat.Tiamat", "TiamatBot.jar"),
}
"""The class and the jar of each competition bot in the release."""
Jars = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_GAME = "microrts.jar"
_MAYARI = "mayariBot.mayari"
_CLASSES = {bot: name for bot, (name, _) in CHAMPIONS.items()} | {"mayari": _MAYARI}


def class_of(bot: str) -> str:
    """The full name of a bot's class, from a short name or from that name itself."""
    return _CLASSES.get(bot, bot)


def entries(jars: Jars) -> list[str]:
    """The paths in a list, or in a text such as `java -cp` takes."""
    if isinstance(jars, str) and not os.path.exists(os.path.expanduser(jars)):
        jars = [entry for entry in jars.split(os.pathsep) if entry]
    given: Sequence[Any] = jars if isinstance(jars, list | tuple) else [jars]
    if not all(isinstance(entry, str | os.PathLike) for entry in given):
        raise TypeError(f"jar must be a path or a list of paths, not {show(jars)}")
    if not given or "" in given:
        raise ValueError("jar must be a path, and is empty")
    return [os.fspath(entry) for entry in given]


def expanded(paths: Sequence[Path]) -> list[Path]:
    """The paths, with the folder's jars in place of each `folder/*`."""
    jars = []
    for path in paths:
        if path.name not in ("*", "*.jar"):
            jars.append(path)
        elif found := sorted(path.parent.glob("*.[jJ][aA][rR]")):
            jars += found
        else:
            raise ValueError(f"{path.parent} has no jars")
    return jars


def class_path(bot: str, own: Sequence[Path] | None) -> tuple[Path, ...]:
    """The game, the bot's own jars, then the release's other jars.

    Several jars hold copies of the game and of each other's classes, so the order matters. The
    bot's own go first if they have another build of the game by its name, or of one of its bots.
    """
    name = class_of(bot)
    if own and name not in (known := frozenset[str]().union(*map(_classes, own))):
        cause = f"{os.pathsep.join(map(str, own))} has no such class"
        near = [other for other in known if "$" not in other]
        hint = unknown("class", name, near).rpartition(" Choose from: ")[0]
        raise ValueError(f"{cause}: {hint}")
    if not own and name == _MAYARI:
        raise ValueError(
            "Mayari is not in the release that `microrts fetch` gets: "
            "get its jar, and name the agent java:bot=mayari,jar=FILE"
        )
    if not release.is_fetched():
        raise FileNotFoundError(f"Java bots need the Java game: {release.FETCH_HINT}")
    folder = release.java_folder()
    game, others = folder / _GAME, sorted(folder.glob("*.jar"))
    if own:
        replaces_game = any(jar.name == _GAME for jar in own) or _holds(game, name)
        first = (*own, game) if replaces_game else (game, *own)
        return tuple(dict.fromkeys((*first, *others)))
    usual = [folder / file for other, file in CHAMPIONS.values() if other == name]
    jar = next((path for path in (*usual, game, *others) if _holds(path, name)), None)
    if jar is None:
        cause = unknown("Java bot", bot, CHAMPIONS)
        raise ValueError(f"{cause}; or a class's full name, with jar=FILE if it is your own")
    return tuple(dict.fromkeys((game, jar, *others)))


def data_folders(own: Sequence[Path]) -> tuple[Path, ...]:
    """Where a bot may have been meant to run: beside one of its jars, or in the game's folder."""
    beside = (folder for path in own for folder in (path, path.parent) if folder.is_dir())
    return tuple(dict.fromkeys((*beside, release.java_folder())))


def stamps(class_path: Sequence[Path]) -> tuple[int, ...]:
    """Numbers that change when a jar or a class in a folder does."""
    return tuple(file.stat().st_mtime_ns for file in files_of(class_path))


def files_of(class_path: Sequence[Path]) -> list[Path]:
    """The jars, and the classes in the folders."""
    groups = (sorted(path.rglob("*.class")) if path.is_dir() else [path] for path in class_path)
    return [file for group in groups for file in group]


def _holds(jar: Path, name: str) -> bool:
    return name in _classes(jar)


def _classes(jar: Path) -> frozenset[str]:
    if jar.is_dir():
        return _class_names([path.relative_to(jar).as_posix() for path in jar.rglob("*.class")])
    return _classes_in_file(jar, jar.stat().st_mtime_ns)


@functools.lru_cache(maxsize=32)
def _classes_in_file(jar: Path, modified: int) -> frozenset[str]:
    """The classes in a jar. `modified` is only there to renew the cache."""
    try:
        with zipfile.ZipFile(jar) as archive:
            return _class_names(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise ValueError(f"{jar} is not a jar: {show(str(error))}") from None


def _class_names(files: list[str]) -> frozenset[str]:
    classes = (file.removesuffix(".class") for file in files if file.endswith(".class"))
    return frozenset(name.replace("/", ".") for name in classes)
