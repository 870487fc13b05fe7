"""Files that are read whole and unchanged, or not at all."""

import hashlib
import os
import secrets
from pathlib import Path

_DIGEST_BYTES = 32


def read_sealed(path: Path) -> bytes | None:
    """None if the file is missing, unreadable, damaged, or was written under another name."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    content = data[_DIGEST_BYTES:]
    return content if data[:_DIGEST_BYTES] == _digest(path, content) else None


def write_sealed(path: Path, content: bytes) -> None:
    """Any number of processes may write and read one path at once."""
    draft = path.with_name(f"{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(_digest(path, content) + content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
