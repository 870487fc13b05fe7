"""The process that `start_worker` starts. It compiles the kernels that its arguments name."""

import importlib
import logging
import sys

from microrts_env.native.cache import KernelCache, cache_folder
from microrts_env.native.dispatchers import ENTRY_POINTS
from microrts_env.support.processes import exit_with_parent


def main(names: list[str]) -> None:
    exit_with_parent(1)
    logging.getLogger("microrts_env").setLevel(logging.ERROR)
    KernelCache.takes_portable = False
    for name in names:
        importlib.import_module(name.rpartition(".")[0])
        kernel = ENTRY_POINTS[name]
        if kernel.is_stored(kernel.declared) or kernel.try_to_compile(kernel.declared):
            if not kernel.is_stored(kernel.declared):
                sys.exit(f"{name} could not be written to {cache_folder()}")
            print(name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
