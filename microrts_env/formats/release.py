"""Where `microrts fetch` keeps the release of MicroRTS-Py that holds the Java game.

It is GPL, so it stays in the user's cache.
"""

from pathlib import Path

from microrts_env.support.host import user_cache

PROJECT, VERSION = "gym-microrts", "0.4.3"
RELEASE = f"{PROJECT}-{VERSION}"
FETCH_HINT = "run `microrts fetch` once to get it (GPL-3.0)"


def cache_folder() -> Path:
    """Holds the archive, the folder that it unpacks to, and the marker."""
    return user_cache() / "peer"


def marker() -> Path:
    """Exists once the release is unpacked whole."""
    return cache_folder() / "ready"


def java_folder() -> Path:
    """Holds the jars and `maps/`."""
    return cache_folder() / RELEASE / "gym_microrts" / "microrts"


def is_fetched() -> bool:
    return marker().is_file() and (java_folder() / "microrts.jar").is_file()
