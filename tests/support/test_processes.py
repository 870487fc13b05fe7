"""Child processes and waits, by means that every system has."""

import _thread
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import agents
from agents.arena.tournaments.watchdog import environment
from agents.arena.worker_pools import process_pool
from microrts_env.native.threads import ThreadPool
from microrts_env.support import processes
from microrts_env.support.interrupts import raise_if_interrupted

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


class Stopping:
    """At its first turn it writes its process id to a file, and then exits or hangs."""

    def __init__(self, path, exits=False):
        self.path, self.exits = Path(path), exits

    def reset(self):
        pass

    def act(self, game, player):
        self.path.write_text(f"{os.getpid()}\n")
        if self.exits:
            os._exit(7)
        time.sleep(900)


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(path):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(int(path.read_text())).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def temporary_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    return folder


def test_ctrl_c_does_not_reach_children_on_windows(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert processes.apart_from_terminal() == {"creationflags": 512}


def test_a_child_that_waits_for_its_parents_end_leaves_standard_input_free():
    code = (
        f"import os, runpy, time; runpy.run_path({processes.__file__!r})['exit_with_parent'](5);"
        "print(os.read(0, 1), flush=True); time.sleep(900)"
    )
    with subprocess.Popen([sys.executable, "-c", code], **PIPES, text=True) as child:
        assert child.stdout.readline() == "b''\n"
        child.stdin.close()
        assert child.wait() == 5


def test_ctrl_c_ends_the_wait_for_a_thread_though_it_wakes_nothing():
    """`interrupt_main` only sets a flag, which is all that Ctrl-C does on Windows."""
    is_waiting = threading.Event()

    def endless():
        is_waiting.wait()
        time.sleep(0.1)
        _thread.interrupt_main()
        wait_until(raise_if_interrupted)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ThreadPool().run([is_waiting.set, endless])
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.slow
def test_a_pool_of_processes_works():
    with process_pool(2, abs) as pool:
        assert dict(pool.results(iter([-1, -2]))) == {-1: 1, -2: 2}


@pytest.mark.slow
@pytest.mark.parametrize(("exits", "cause"), [(True, "code 7"), (False, "no answer within 5 s")])
def test_a_forfeit_leaves_no_process_and_no_file(tmp_path, temporary_folder, exits, cause):
    field = {name: Stopping(tmp_path / "pid", exits) for name in "ab"}
    timeout = 600 if exits else 5
    result = agents.tournament(field, tmp_path / "results", games=2, timeout=timeout, workers=1)
    assert [(game.ending, cause in game.cause) for game in result.games] == [("forfeit", True)] * 2
    wait_until(lambda: has_ended(tmp_path / "pid"))
    assert list(temporary_folder.iterdir()) == []


@pytest.mark.slow
def test_a_killed_tournament_leaves_no_process_and_no_file(tmp_path, temporary_folder):
    code = (
        "import agents, test_processes; mine = test_processes.Stopping('pid');"
        "agents.tournament({'a': mine, 'b': mine}, 'results', timeout=900, workers=1)"
    )
    path = tmp_path / "pid"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=environment()) as command:
        try:
            wait_until(lambda: path.exists() and path.read_text().endswith("\n"))
        finally:
            command.kill()
    wait_until(lambda: has_ended(path))
    assert list(temporary_folder.iterdir()) == []
