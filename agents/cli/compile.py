"""`microrts compile`."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from agents import compiling
from agents.arena.pools import worker_count
from agents.cli import shared
from microrts_env.formats.files import make_folder
from microrts_env.native.cache import cache_folder


def compile_all(
    out: Annotated[
        Path | None,
        typer.Option(help="A folder, which NUMBA_CACHE_DIR then names [default: the cache]."),
    ] = None,
    portable: Annotated[
        bool, typer.Option("--portable", help="For any processor of this architecture.")
    ] = False,
    workers: shared.WorkersOption = None,
) -> None:
    """Compile every kernel now, as for a container image or a cluster."""
    count, given = worker_count(workers), out or os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(given, "microrts").absolute() if given else cache_folder()
    if folder is None:
        raise OSError("no cache folder can be written; give --out")
    make_folder(folder)
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    place = {"NUMBA_CACHE_DIR": str(folder.parent)} if given else {}
    names, targets = compiling.kernel_names(), compiling.targets(portable)
    with shared.progress_bar(quiet_seconds=0) as bar:
        task = bar.add_task("kernels", total=len(names) * len(targets))
        for target in targets:
            for _ in compiling.compile_kernels(names, place | target, count):
                bar.advance(task)
    kind = "any processor of this architecture" if portable else "this kind of processor"
    shared.say(f"{len(names)} kernels for {kind} are in {folder}.")
    if out:
        shared.say(f"To use them, set NUMBA_CACHE_DIR={folder.parent}. It may be read-only.")
