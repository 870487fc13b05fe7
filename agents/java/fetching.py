"""Gets the release that holds the Java game, checks it, and unpacks it into the user's cache."""

import contextlib
import hashlib
import io
import os
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from microrts_env.formats import release
from microrts_env.formats.release import PROJECT, RELEASE
from microrts_env.support.host import require_writable

SHA256 = "6779aa081749f7925facddd9b3acd27b1a85aa22a9d81836641fb28f0807a462"
SIZE = 71_210_609
ARCHIVE = f"{RELEASE}.tar.gz"


def fetch(archive: Path | None = None, index_url: str | None = None) -> bool:
    """Install from `archive`, the cache's copy or a package index. False if it was there whole."""
    if archive is not None and index_url is not None:
        raise ValueError("give an archive or an index, not both")
    content = _read(archive) if archive is not None else _kept_copy()
    if release.is_fetched() and (content is None or _is_unpacked(content)):
        return False
    require_writable(release.cache_folder())
    with tempfile.TemporaryDirectory(prefix="partial-", dir=release.cache_folder()) as staging:
        _install(content or _download(index_url), Path(staging))
    return True


# Getting the archive


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        return _checked(file.read(SIZE + 1), path)


def _kept_copy() -> bytes | None:
    try:
        return _read(release.cache_folder() / ARCHIVE)
    except (FileNotFoundError, ValueError):
        return None


def _download(index_url: str | None) -> bytes:
    """The archive from the first of pip's sources that has it as released."""
    # Imported here, so that no other command waits for an HTTP client to load.
    from agents.java.downloading import Source
    from agents.java.pip_settings import PipSettings, without_login

    settings, causes = PipSettings.read(), []
    if index_url is not None:
        settings = settings.with_only_index(index_url)
    for page in settings.pages(PROJECT):
        try:
            return _checked(Source(page, settings).download(ARCHIVE, SIZE), "its file")
        except (OSError, ValueError) as error:
            cause = str(error).strip() or type(error).__name__
            causes.append(f"\n  {without_login(page)}: {cause}")
    tried = "".join(causes) or " pip is set to use no index"
    raise OSError(
        f"could not download {ARCHIVE}:{tried}\n"
        f"With a copy from another machine, run: microrts fetch --archive {ARCHIVE}"
    )


def _checked(content: bytes, origin: object) -> bytes:
    """The content, if its hash is right. It is held in memory, so it cannot change afterwards."""
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise ValueError(f"{origin} is not {ARCHIVE} as released: its SHA-256 is not {SHA256}")
    return content


# Unpacking it


def _install(content: bytes, staging: Path) -> None:
    """Unpack into `staging`, then rename the folder, so that no reader finds a part of it."""
    for path, data in _files(content):
        (staging / path).parent.mkdir(parents=True, exist_ok=True)
        (staging / path).write_bytes(data)
    (staging / ARCHIVE).write_bytes(content)
    folder = release.cache_folder()
    os.replace(staging / ARCHIVE, folder / ARCHIVE)
    with contextlib.suppress(FileNotFoundError):
        os.rename(folder / RELEASE, staging / "replaced")
    try:
        os.rename(staging / RELEASE, folder / RELEASE)
    except OSError:
        if not _is_unpacked(content):  # else another fetch has just done the same
            raise
    release.marker().touch()


def _is_unpacked(content: bytes) -> bool:
    folder = release.cache_folder()
    try:
        return all((folder / path).read_bytes() == data for path, data in _files(content))
    except OSError:
        return False


def _files(content: bytes) -> Iterator[tuple[PurePosixPath, bytes]]:
    """The archive's plain files, without the Java sources: the game is run as a black box."""
    with tarfile.open(fileobj=io.BytesIO(content), mode="r|gz") as tar:
        for member in tar:
            path = PurePosixPath(member.name)
            if path.parts[:1] != (RELEASE,) or ".." in path.parts:
                raise ValueError(f"{ARCHIVE} holds {member.name!r}, outside its own folder")
            if member.isfile() and path.suffix != ".java" and (file := tar.extractfile(member)):
                yield path, file.read()
