"""Tries a bot in a process of its own, so that this one starts no Java and can still fork."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from agents.java import jars, jvm
from agents.java.bot_instance import linkage_fault, stack_trace
from agents.java.seat import Seat, Setup
from microrts_env.model.game import Game

_PROGRAM = "from agents.java.trial import main; main()"
_MAP = "basesWorkers8x8"
_SECONDS, _TURN_SECONDS = 60, 3
"""A bot that takes longer is let through: limits on time are a tournament's to set."""
_LOADED = ""


def check(setup: Setup) -> None:
    """Raise a ValueError if the bot cannot be made, or its first turn cannot be linked."""
    _check(setup, jars.stamps(setup.class_path), os.getcwd())


@functools.cache
def _check(setup: Setup, stamps: object, folder: str) -> None:
    """`stamps` and `folder` are only there to renew the cache."""
    request = json.dumps(setup, default=str)
    with tempfile.TemporaryDirectory(prefix="microrts-", ignore_cleanup_errors=True) as scratch:
        verdict, output = Path(scratch, "verdict"), Path(scratch, "output")
        with output.open("wb") as file:
            try:
                code = subprocess.run(
                    [sys.executable, "-P", "-c", _PROGRAM, verdict, request],
                    stdin=subprocess.DEVNULL,
                    stdout=file,
                    stderr=file,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    timeout=_SECONDS,
                ).returncode
            except subprocess.TimeoutExpired:
                return
        if verdict.exists():
            cause = verdict.read_text("utf-8")
        else:
            last_lines = output.read_text("utf-8", "replace").strip().splitlines()[-1:]
            cause = ": ".join([f"Java ended with exit code {code}", *last_lines])
    if cause != _LOADED:
        raise ValueError(f"the Java bot {setup.name} cannot load: {cause}")


def main() -> NoReturn:
    """Write why the bot cannot load, or else an empty file."""
    verdict, (name, class_path, data_folders, millis) = Path(sys.argv[1]), json.loads(sys.argv[2])
    setup = Setup(name, tuple(map(Path, class_path)), tuple(map(Path, data_folders)), millis)
    try:
        for cause in _verdicts(setup):
            verdict.write_text(cause, "utf-8", "replace")
    except (ValueError, jvm.JavaMissingError) as error:
        verdict.write_text(str(error), "utf-8", "replace")
    os._exit(0)


def _verdicts(setup: Setup) -> Iterator[str]:
    """One when the bot is made, and another if its first turn shows more."""
    game = Game(_MAP, seed=0)
    classes = jvm.Classes(setup.class_path)
    throwable = jvm.jdk_class("java.lang.Throwable")
    with classes.as_context():
        try:
            seat = Seat(classes, setup, game, 0, seed=0)
        except throwable as error:
            place = " ".join(stack_trace(error, frames=1).split())
            yield linkage_fault(error) or (
                f"making it threw {place}. If it needs other rules than the standard ones, "
                "add check=false"
            )
            return
        yield _LOADED
        threading.Timer(_TURN_SECONDS, os._exit, [0]).start()
        try:
            seat.analyse(game, 1)
            with contextlib.suppress(ValueError):
                seat.take_turn(game)
        except throwable as error:  # any other fault may be due to our map
            yield linkage_fault(error) or _LOADED
