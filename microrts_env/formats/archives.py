"""Zip files, unpacked in memory and within a limit."""

import io
import zipfile
import zlib

from microrts_env.formats.files import FormatError, check_size, failure

_MAX_MEMBERS = 1000


def unzip(data: bytes, source: str, limit: int) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX/")
            ]
            if len(members) > _MAX_MEMBERS:
                raise failure(
                    source, "", f"the zip has more files than the limit of {_MAX_MEMBERS}"
                )
            check_size(f"{source}, unzipped", sum(member.file_size for member in members), limit)
            return {member.filename: _read(archive, member, source) for member in members}
    except FormatError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        IndexError,
    ) as error:
        raise failure(source, "", f"bad zip: {error}") from None


def zipped(name: str, text: str) -> bytes:
    """A zip of one file. It has no date, so the same text gives the same bytes."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods unpack without bound, whatever size the zip declares.
        raise failure(source, "", "the zip must use the usual compression, deflate")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
