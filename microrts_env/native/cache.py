"""Keeps compiled kernels on disk, under a key that changes whenever their source does.

Numba's own key covers only the file of the function itself, so it would serve stale code
after an edit to a callee or a constant, or after an upgrade.
"""

import contextlib
import functools
import hashlib
import inspect
import itertools
import logging
import os
import pickle
import platform
import re
import secrets
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize, sigutils
from numba.core.runtime import rtsys

from microrts_env.support.host import require_writable, user_cache

_IMPORT = re.compile(
    r"^( *)from ((?:microrts_env|agents)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)
_ROOT = Path(__file__).parents[2]
_log = logging.getLogger("microrts_env")


def source_key(path: Path) -> str:
    """Hash the file, all that it imports from our packages, and the compiler."""
    files, unread = set(), [path]
    while unread:
        if (file := unread.pop()) not in files:
            files.add(file)
            unread += _digest_and_imports(file)[1]
    digests = sorted(_digest_and_imports(file)[0] for file in files)
    tools = numba.__version__, llvmlite.__version__, np.__version__, sys.version
    return hashlib.sha256(repr((digests, tools, config.BOUNDSCHECK)).encode()).hexdigest()


@functools.cache
def _digest_and_imports(file: Path) -> tuple[str, list[Path]]:
    source = file.read_text(encoding="utf-8")
    imported = []
    for indent, module, names in _IMPORT.findall(source):
        if indent and file.name != "__init__.py":  # where they stand in a `with`
            continue
        base = _ROOT.joinpath(*module.split("."))
        imported += [base.with_suffix(".py"), base / "__init__.py"]
        imported += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    digest = hashlib.sha256(source.encode()).hexdigest()
    return digest, [path for path in imported if path.is_file()]


def _candidate_folders() -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "microrts")
    yield user_cache() / "kernels"
    if sys.platform != "win32":
        # Loading a kernel runs it, so a folder in shared space must be ours alone.
        shared = Path(tempfile.gettempdir(), f"microrts-kernels-{os.getuid()}")
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            yield shared


@functools.cache
def cache_folder() -> Path | None:
    """The first writable folder, or None: then every process compiles for itself."""
    try:
        return next(filter(_is_writable, _candidate_folders()), None)
    except OSError:
        return None


def _readable_folders() -> Iterator[Path]:
    """The cache, and the read-only folders before it, which may hold kernels made ahead."""
    if folder := cache_folder():
        yield folder
    with contextlib.suppress(OSError):
        before = itertools.takewhile(lambda each: each != folder, _candidate_folders())
        yield from filter(_has_a_home, before)


def _has_a_home(folder: Path) -> bool:
    return not str(folder).startswith("~")


def _is_writable(folder: Path) -> bool:
    try:
        if not _has_a_home(folder):
            return False
        require_writable(folder)
    except OSError:
        return False
    return True


@functools.cache
def _announce_compiling() -> None:
    later = "later runs reuse the result" if cache_folder() else "no folder can keep the result"
    _log.warning("microrts: compiling for this machine, which can take a minute; %s.", later)


class KernelCache(caching.NullCache):
    """Stands in for a dispatcher's cache. A missing, full or damaged store only costs time."""

    takes_portable = True
    announces = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        # Hashed now, not at first use: the file may be edited while this process runs.
        self._key = source_key(Path(inspect.getfile(function)))

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        entry = self._key, str(sigutils.normalize_signature(signature)[0]), target
        return f"{self.name}-{hashlib.sha256(repr(entry).encode()).hexdigest()[:24]}.kernel"

    def path(self, signature: Any, codegen: Any) -> Path | None:
        """Where the kernel is written, if any folder is writable."""
        folder = cache_folder()
        return folder / self._file_name(signature, codegen.magic_tuple()) if folder else None

    def stored(self, signature: Any, codegen: Any) -> bytes | None:
        """The kernel for this processor, or else a portable one that runs on it."""
        targets = [codegen.magic_tuple()]
        if self.takes_portable and not config.CPU_NAME:
            targets += [(targets[0][0], kind, "") for kind in kinds_that_run_here()]
        names = [self._file_name(signature, target) for target in targets]
        paths = (folder / name for name in names for folder in _readable_folders())
        return next(filter(None, map(read_sealed, paths)), None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only the runtime. A full `refresh` would add half a second to each start.
        rtsys.initialize(target_context)
        if stored := self.stored(sig, target_context.codegen()):
            try:
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))
            except MemoryError:
                raise
            except Exception:
                _log.debug("the stored kernel %s is unreadable", self.name, exc_info=True)
        if self.announces:
            _announce_compiling()
        _log.info("compiling %s", self.name)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if (path := self.path(sig, cres.codegen)) and not cres.library.has_dynamic_globals:
            try:
                write_sealed(path, serialize.dumps(cres._reduce()))
            except Exception:
                _log.debug("the kernel %s could not be stored", self.name, exc_info=True)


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


class Portable(NamedTuple):
    """A kind of processor that kernels can be compiled for, besides this very one."""

    name: str
    """As LLVM calls it."""
    needs: str
    """The features that a processor must have to run them."""


_AVX2 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
_BY_ARCHITECTURE = dict.fromkeys(("x86_64", "amd64"), (Portable("x86-64-v3", _AVX2),))


def portable_kinds() -> tuple[Portable, ...]:
    """Of this architecture, the fastest first. The last runs on all."""
    return *_BY_ARCHITECTURE.get(platform.machine().lower(), ()), Portable("generic", "")


@functools.cache
def kinds_that_run_here() -> tuple[str, ...]:
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every system
        features = {}
    return tuple(
        kind.name for kind in portable_kinds() if all(map(features.get, kind.needs.split()))
    )
