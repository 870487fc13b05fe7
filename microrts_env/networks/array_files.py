"""NumPy's `.npz` with a JSON heading, written whole or not at all, and read without any code."""

import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.formats.archives import unzip
from microrts_env.formats.documents import Node, parse
from microrts_env.formats.files import PathLike, decode, failure, read_bytes, replacing
from microrts_env.support.checks import show

OUR_DTYPES = np.float32, np.uint8
MODULE_DTYPES = (*OUR_DTYPES, *map(np.dtype, ("f2", "f8", "i1", "i2", "i4", "i8", "?")))
"""What the parameters and buffers of a user's module may hold."""


def write_arrays(
    path: PathLike,
    kind: str,
    heading: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
    compresses: bool,
) -> None:
    """Write the arrays, and the heading as one more array of bytes, whose name is `kind`."""
    named: Any = {kind: np.frombuffer(json.dumps(heading).encode(), np.uint8), **arrays}
    with replacing(path) as temporary, temporary.open("wb") as file:
        save = np.savez_compressed if compresses else np.savez
        save(file, **named)
        file.flush()
        os.fsync(file.fileno())


def read_members(path: PathLike, limit: int) -> dict[str, bytes]:
    """The files in the archive, by name. `limit` is in bytes."""
    return unzip(read_bytes(path, limit), str(path), limit)


def read_arrays(
    members: Mapping[str, bytes],
    source: str,
    kind: str,
    what: str,
    dtypes: Sequence[Any] = OUR_DTYPES,
) -> tuple[Node, dict[str, NDArray[Any]]]:
    """The heading and the arrays. `what` says, for an error, what the file should have been."""
    arrays = {
        n.removesuffix(".npy"): _read_array(data, source, n, dtypes) for n, data in members.items()
    }
    if kind not in arrays:
        raise failure(source, "", f"it is not {what}")
    return parse(decode(arrays.pop(kind).tobytes(), source), source), arrays


def _read_array(data: bytes, source: str, name: str, dtypes: Sequence[Any]) -> NDArray[Any]:
    """Read a `.npy`. `np.load` would first allocate whatever size the header claims."""
    file = io.BytesIO(data)
    try:
        np.lib.format.read_magic(file)
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype not in dtypes:
            raise ValueError(f"it holds {dtype}, not float32")
        array = np.frombuffer(data, dtype, math.prod(shape), file.tell())
        return array.reshape(shape, order="F" if is_fortran else "C")
    except Exception as error:  # NumPy's header parser raises many kinds
        raise failure(source, show(name), f"bad array: {error}") from None
