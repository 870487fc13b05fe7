"""Which class a bot's name means, and which jars it needs. None of this starts Java."""

import functools
import zipfile
from pathlib import Path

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
_MAYARI = "mayariBot.mayari"
_CLASSES = {bot: name for bot, (name, _) in CHAMPIONS.items()} | {"mayari": _MAYARI}


def class_of(bot: str) -> str:
    """The full name of a bot's class, from a short name or from that name itself."""
    return _CLASSES.get(bot, bot)


def class_path(bot: str, jar: Path | None) -> tuple[Path, ...]:
    """The game, the bot's own jar, then the release's other jars.

    Several jars hold copies of the game and of each other's classes, so the order matters.
    """
    name = class_of(bot)
    if jar is not None and not _holds(jar, name):
        cause = f"{jar} has no such class"
        near = [known for known in _classes(jar) if "$" not in known]
        hint = unknown("class", name, near).rpartition(" Choose from: ")[0]
        raise ValueError(f"{cause}: {hint}")
    if jar is None and name == _MAYARI:
        raise ValueError(
            "Mayari is not in the release that `microrts fetch` gets: "
            "get its jar, and name the agent java:bot=mayari,jar=FILE"
        )
    if not release.is_fetched():
        raise FileNotFoundError(f"Java bots need the Java game: {release.FETCH_HINT}")
    folder = release.java_folder()
    game, others = folder / "microrts.jar", sorted(folder.glob("*.jar"))
    usual = [folder / own for known, own in CHAMPIONS.values() if known == name]
    jar = jar or next((path for path in (*usual, game, *others) if _holds(path, name)), None)
    if jar is None:
        cause = unknown("Java bot", bot, CHAMPIONS)
        raise ValueError(f"{cause}; or a class's full name, with jar=FILE if it is your own")
    return tuple(dict.fromkeys((game, jar, *others)))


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
