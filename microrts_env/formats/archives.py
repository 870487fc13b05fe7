"""Zip files, unpacked within a limit."""

import contextlib
import functools
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from microrts_env.formats.files import FormatError, PathLike, as_path, check_size, failure

_MAX_MEMBERS = 1000
_MAX_PIPED_BYTES = 128 * 2**20  # a pipe cannot be read twice, so it is held whole
_CHUNK_BYTES = 2**18
Content = Callable[[], Iterator[bytes]]
"""Each call gives a file's bytes from the start, a chunk at a time."""


@contextlib.contextmanager
def open_contents(path: PathLike, limit: int) -> Iterator[dict[str, Content]]:
    """The files in a zip by name, or else the file itself under the empty name."""
    source = str(path)
    with as_path(path).open("rb") as opened:
        file: IO[bytes] = opened
        check_size(source, os.fstat(file.fileno()).st_size, limit)
        if not os.path.isfile(path):
            data = file.read(_MAX_PIPED_BYTES + 1)
            check_size(source, len(data), _MAX_PIPED_BYTES)
            file = io.BytesIO(data)

        def bare() -> Iterator[bytes]:
            file.seek(0)
            return _chunks(file)

        yield _members(file, source, limit) if file.read(2) == b"PK" else {"": bare}


def unzip(data: bytes, source: str, limit: int) -> dict[str, bytes]:
    """Each file's bytes by name, if together they are within the limit."""
    members = _members(io.BytesIO(data), source, limit)
    return {name: b"".join(content()) for name, content in members.items()}


def write_zip(file: IO[bytes], name: str, chunks: Iterable[bytes]) -> None:
    """A zip of one file. It has no date, so the same content gives the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    with zipfile.ZipFile(file, "w") as archive, archive.open(member, "w") as packed:
        packed.writelines(chunks)


def _members(file: IO[bytes], source: str, limit: int) -> dict[str, Content]:
    with _reporting_damage(source):
        archive = zipfile.ZipFile(file)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX/")
        ]
    if len(members) > _MAX_MEMBERS:
        raise failure(source, "", f"the zip has more files than the limit of {_MAX_MEMBERS}")
    check_size(f"{source}, unzipped", sum(member.file_size for member in members), limit)
    return {m.filename: functools.partial(_unpacked, archive, m, source) for m in members}


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> Iterator[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods unpack without bound, whatever size the zip declares.
        raise failure(source, "", "the zip must use the usual compression, deflate")
    with _reporting_damage(source), archive.open(member) as file:
        yield from _chunks(file)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


@contextlib.contextmanager
def _reporting_damage(source: str) -> Iterator[None]:
    try:
        yield
    except FormatError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        IndexError,
        OverflowError,
        OSError,  # a damaged offset fails as a seek
    ) as error:
        raise failure(source, "", f"bad zip: {error}") from None
