"""The kinds of processor that kernels are compiled for, besides this very one."""

import functools
import platform
from typing import NamedTuple

import llvmlite.binding as llvm


class Portable(NamedTuple):
    name: str
    """LLVM's."""
    needs: str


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
