"""The one place where bytes become text, and where files are written."""

import codecs
import contextlib
import inspect
import itertools
import os
import re
import secrets
import shutil
import time
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

from microrts_env.support.checks import show

MAX_FILE_BYTES = 32 * 2**20
PathLike = str | os.PathLike[str]
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,40})")
_END_OF_FILE_MARK = "\x1a"
_PAUSES_BETWEEN_TRIES = 0.01, 0.04, 0.15, 0.3


class FormatError(ValueError):
    """A file that cannot be read. The message names the file, the place and the cause."""


def failure(source: str, place: str, cause: object) -> FormatError:
    """The error for a file, where `place` is such as `line 3`, or empty."""
    where = f"{source}, {place}" if place else source
    return FormatError(f"{where}: {cause}")


def warn(source: str, cause: str) -> None:
    """Say what was made of an odd file. The warning points at the first caller outside of us."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "microrts_env":
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{source}: {cause}", stacklevel=level)


# Paths


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected a path, not {show(path)}")
    return Path(path)


def suffix_of(path: PathLike, allowed: Collection[str]) -> str:
    """The path's suffix in lower case, which must be one of those allowed."""
    suffix = as_path(path).suffix.lower()
    if suffix not in allowed:
        raise ValueError(f"{path}: the name must end in {' or '.join(allowed)}")
    return suffix


def make_folder(path: PathLike) -> Path:
    if (folder := as_path(path)).exists() and not folder.is_dir():
        raise NotADirectoryError(f"{path} is a file, but a folder is needed")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


# Reading


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), str(path))


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    with as_path(path).open("rb") as file:
        check_size(str(path), os.fstat(file.fileno()).st_size, limit)
        data = file.read(limit + 1)  # a pipe or a device has no size
    check_size(str(path), len(data), limit)
    return data


def given_text(text: str | bytes, source: str) -> str:
    """Text that a caller passed in place of a file."""
    if not isinstance(text, str | bytes):
        raise TypeError(f"expected text, not {show(text)}")
    check_size(source, len(text))
    return decode(text, source) if isinstance(text, bytes) else _normalised(text)


def check_size(source: str, size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise failure(source, "", f"it is larger than the limit of {limit >> 20} MB")


def decode(data: bytes, source: str) -> str:
    """Bytes of an undeclared code page become U+FFFD: harmless in a comment, refused in a name."""
    with _decoding(data, source) as encoding:
        return _normalised(data.decode(encoding, "replace"))


def decode_chunks(chunks: Iterator[bytes], source: str) -> Iterator[str]:
    """`decode` for XML or JSON that is too long to hold."""
    first, held = next(chunks, b""), ""
    with _decoding(first, source) as encoding:
        first[:1].decode(encoding, "replace")  # refuses a codec that is not for text
        for text in codecs.iterdecode(itertools.chain([first], chunks), encoding, "replace"):
            # A cut before a bracket parts no letter from its accent, and no CR from its LF.
            cut = max(text.rfind("<"), text.rfind("{"))
            if cut < 0:
                cut = len(text)
            yield _normalised(held + text[:cut])
            held = text[cut:]
    yield _normalised(held)


@contextlib.contextmanager
def _decoding(data: bytes, source: str) -> Iterator[str]:
    """Give the encoding of data that starts so, and report one that Python does not know."""
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise failure(source, "", "it is a compressed archive; unpack it first")
    encoding = _encoding(data)
    try:
        yield encoding
    except (LookupError, UnicodeError):
        raise failure(source, "line 1", f"unknown encoding {encoding!r}") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = match[1].decode() if (match := _DECLARED_ENCODING.match(data)) else "utf-8"
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    return "utf-8" if declared.lower().startswith("utf") else declared


def _normalised(text: str) -> str:
    """With Unix line ends, composed accents, and no mark at either end."""
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip(_END_OF_FILE_MARK))
    return text.replace("\r\n", "\n").replace("\r", "\n")


# Writing


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` only once it is fully written."""
    target = Path(os.path.realpath(as_path(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        _put_in_place(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _put_in_place(temporary: Path, target: Path) -> None:
    """Windows renames nothing while a program has either file open. A virus scanner soon lets
    go; a viewer may not, but most let the file be overwritten."""
    for pause in _PAUSES_BETWEEN_TRIES:
        try:
            temporary.replace(target)
            return
        except PermissionError:
            if target.is_dir():
                raise
        time.sleep(pause)
    try:
        shutil.copyfile(temporary, target)
    except PermissionError as error:
        cause = "it is read-only, or another program has locked it"
        raise PermissionError(error.errno, cause) from None


def write_bytes(path: PathLike, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())


def write_csv_text(path: PathLike, text: str) -> None:
    """Excel needs a byte-order mark to read UTF-8. ASCII goes without, as scripts expect."""
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_readable(path: PathLike, text: str) -> None:
    """Write the text, unless it is too long for `read_text` to read back."""
    check_writable(str(path), len(data := text.encode()), MAX_FILE_BYTES)
    write_bytes(path, data)


def check_writable(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"{what} is not written: past the limit of {limit >> 20} MB, it would not load"
        )
