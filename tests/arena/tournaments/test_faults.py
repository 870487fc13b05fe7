"""An agent's faults are forfeits, the machine's are not, and no process is left behind."""

import contextlib
import ctypes
import errno
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import psutil
import pytest

import agents
from agents.arena import machine_faults
from agents.arena.tournaments import referee as referees
from agents.arena.tournaments import watchdog, worker
from agents.arena.tournaments.referee import Referee
from agents.arena.tournaments.schedule import Schedule
from microrts_env import Game, Replay

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits"),
]


class Acting:
    """Calls a method of its own at cycle 20, or when it is unpickled, the first so many times."""

    def __init__(self, deed, folder, times=99, on_loading=False):
        self.deed, self.folder, self.times, self.on_loading = deed, Path(folder), times, on_loading

    def __setstate__(self, state):
        vars(self).update(state)
        if self.on_loading:
            getattr(self, self.deed)()

    def reset(self):
        pass

    def act(self, game, player):
        if game.time == 20 and (count := len(list(self.folder.glob("try*")))) < self.times:
            (self.folder / f"try{count}").touch()
            getattr(self, self.deed)()
        return {}

    def announce(self, *pids):
        (self.folder / "new").write_text(" ".join(map(str, (os.getpid(), *pids))))
        (self.folder / "new").rename(self.folder / "pids")

    def fail(self):
        raise KeyError("lost")

    def hang(self):
        time.sleep(600)

    def ask_too_much(self):
        np.empty(2**55, np.uint8)

    def meet_memory_limit(self):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**26,) * 2)
        np.empty(2**30, np.uint8)

    def get_sigterm(self):
        os.kill(os.getpid(), signal.SIGTERM)

    def handle_sigterm(self):
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        self.get_sigterm()
        self.hang()

    def get_sigterm_as_java_does(self):
        sys.modules["jpype"] = types.ModuleType("jpype")
        threading.Timer(0.4, os._exit, [128 + signal.SIGTERM]).start()
        raise RuntimeError("java.lang.InterruptedException")

    def get_sigkill(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def get_suspended(self):
        os.kill(os.getpid(), signal.SIGSTOP)

    def loop_in_native_code(self):
        stray = subprocess.Popen(["sleep", "600"], start_new_session=True)
        orphan = subprocess.check_output("sleep 600 >/dev/null & echo $!", shell=True)
        self.announce(stray.pid, int(orphan))
        ctypes.PyDLL(None).sleep(600)  # which keeps the GIL

    def outlast_suspension(self):
        self.announce()
        while not (self.folder / "resumed").exists():
            time.sleep(0.01)


@pytest.fixture(scope="module")
def referee():
    with contextlib.closing(Referee()) as shared:
        yield shared


def task_of(agent, timeout=60):
    field = {"mine": agent, "bot": "passive"}
    schedule = Schedule(field, "8x8-1base", 2, False, None, 0, 30, False, timeout)
    return schedule.task(next(schedule.fixtures()), False)


def announced(folder):
    wait_until((folder / "pids").exists)
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@contextlib.contextmanager
def command(folder, deed, timeout):
    """A tournament in a process of its own."""
    script = (
        f"import agents, test_faults; mine = test_faults.Acting({deed!r}, {str(folder)!r}, 1);"
        "agents.tournament({'mine': mine, 'bot': 'passive'}, 'results', games=2, max_cycles=30,"
        f"timeout={timeout}, workers=1)"
    )
    environment = watchdog.environment()
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("deed", "on_loading", "cause"),
    [
        ("fail", True, "KeyError: 'lost'"),
        ("ask_too_much", False, "MemoryError"),
        ("hang", True, "no answer within 2 s while it was unpickled"),
        ("get_sigkill", False, "ended its process, with code -9"),
    ],
)
def test_an_agents_own_fault_is_a_forfeit(referee, tmp_path, monkeypatch, deed, on_loading, cause):
    monkeypatch.setattr(referees, "LOAD_SECONDS", 0)
    timeout = 2 if deed == "hang" else 60
    record = referee.play(task_of(Acting(deed, tmp_path, on_loading=on_loading), timeout)).record
    assert (record.ending, record.winner) == ("forfeit", 1)
    assert cause in record.cause


@pytest.mark.parametrize(
    "deed",
    [
        "get_sigterm",
        "handle_sigterm",
        "get_sigterm_as_java_does",
        "meet_memory_limit",
        "get_suspended",
    ],
)
def test_a_game_that_the_machine_ended_is_played_again(referee, tmp_path, deed):
    timeout = 3 if deed == "get_suspended" else 60
    record = referee.play(task_of(Acting(deed, tmp_path, times=1), timeout)).record
    assert (record.ending, record.cycles) == ("time limit", 30)
    assert (tmp_path / "try0").exists()


def test_a_lasting_lack_of_memory_stops_the_run_with_nothing_stored(tmp_path):
    field = {"mine": Acting("meet_memory_limit", tmp_path), "bot": "passive"}
    with pytest.raises(
        OSError, match=r"'mine' against 'bot'.*Unable to allocate 1.00 GiB.*resumes"
    ):
        agents.tournament(field, tmp_path / "results", games=2, max_cycles=30, workers=1)
    assert agents.TournamentResult.load(tmp_path / "results").games == ()


def test_a_timed_out_agent_takes_its_subprocesses_along(referee, tmp_path):
    record = referee.play(task_of(Acting("loop_in_native_code", tmp_path), timeout=3)).record
    assert "no answer" in record.cause
    wait_until(lambda: all(map(is_gone, announced(tmp_path))))


def test_nothing_outlives_a_terminated_command(tmp_path):
    with command(tmp_path, "loop_in_native_code", 600) as process:
        pids = announced(tmp_path) + [p.pid for p in psutil.Process(process.pid).children()]
        process.terminate()
        wait_until(lambda: all(map(is_gone, pids)))


def test_a_job_that_is_suspended_past_the_timeout_loses_nothing(tmp_path):
    with command(tmp_path, "outlast_suspension", 3) as process:
        job = [psutil.Process(pid) for pid in (process.pid, *announced(tmp_path))]
        for member in job:
            member.suspend()
        time.sleep(4)
        for member in job:
            member.resume()
        time.sleep(0.2)
        (tmp_path / "resumed").touch()
        assert process.wait(120) == 0
    games = agents.TournamentResult.load(tmp_path / "results").games
    assert [(g.ending, g.seconds_0 + g.seconds_1 < 4) for g in games] == [("time limit", True)] * 2


def test_a_delay_extends_only_the_call_in_which_it_came():
    def seconds_allowed(calls_after_the_delay):
        status = np.zeros(1, worker.STATUS)[0]
        timer = referees.DecisionClock(1, status.copy(), 0)
        status["calls"] += 1
        worker._ImportNoter(status).find_spec("jpype")
        status["calls"] += calls_after_the_delay
        return next(n / 4 for n in range(999) if timer.has_run_out(status.copy(), n / 4))

    assert (seconds_allowed(0), seconds_allowed(1)) == (1.25 + worker.IMPORT_SECONDS, 1.25)


def raised(statement, module="mine"):
    with pytest.raises(Exception) as caught:  # noqa: PT011
        exec(statement, {"__name__": module, "errno": errno})
    return caught.value


@pytest.mark.parametrize(
    ("statement", "module", "is_machines"),
    [
        ("raise MemoryError", "mine", True),
        ("raise ValueError from MemoryError()", "mine", True),
        ('raise RuntimeError("DefaultCPUAllocator: can\'t allocate memory")', "torch", True),
        ("raise RuntimeError('DefaultCPUAllocator: not enough memory')", "torch", True),
        ("raise ImportError('DLL load failed: The paging file is too small')", "torch", True),
        ("raise OSError(errno.EMFILE, 'Too many open files')", "mine", True),
        ("raise OSError(errno.ENOSPC, 'No space left on device')", "mine", True),
        ("raise OSError(errno.EAGAIN, 'cannot fork')", "subprocess", True),
        ("import a_module_that_is_not_installed", "mine", True),
        ("raise OSError('there is no Java')", "agents.java.jvm", True),
        ("raise ValueError('bot.jar is not a jar')", "agents.java.jars", True),
        ("raise type('JVMNotFoundException', (ValueError,), {})", "jpype._jvmfinder", True),
        ("raise OSError(errno.EAGAIN, 'nothing to read')", "mine", False),
        ("raise FileNotFoundError(errno.ENOENT, 'weights.pt')", "mine", False),
        ("raise RuntimeError('the bot threw an exception')", "agents.java.java_agent", False),
        ("from os import a_name_that_it_lacks", "mine", False),
    ],
)
def test_whose_fault_an_error_is(statement, module, is_machines):
    assert bool(machine_faults.machine_fault(raised(statement, module))) == is_machines


def test_whose_fault_the_end_of_a_process_is(monkeypatch):
    import resource

    codes = -signal.SIGTERM, 128 + signal.SIGTERM, -signal.SIGSEGV, 15
    assert [machine_faults.outside_signal(code) for code in codes] == [signal.SIGTERM] * 2 + [
        None
    ] * 2
    assert machine_faults.outside_signal(0xC000013A) == signal.SIGINT  # the console was closed
    assert not machine_faults.outside_signal(0xC0000005)  # an access violation
    monkeypatch.setattr(machine_faults, "memory_kills", lambda: 5)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    assert "out of memory" in machine_faults.limit_behind(-signal.SIGKILL, 4)
    assert not machine_faults.limit_behind(-signal.SIGKILL, 5)
    assert not machine_faults.limit_behind(-signal.SIGABRT, 5)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**30, 2**30))
    assert "ulimit -v" in machine_faults.limit_behind(-signal.SIGABRT, 5)
    assert "ulimit -t" in machine_faults.limit_behind(-signal.SIGKILL, 5)
    assert not machine_faults.limit_behind(7, 5)


def test_a_watched_agent_keeps_its_attributes(tmp_path):
    agent = Acting("fail", tmp_path)
    agent.watches = agent.orders_busy_units = True
    watched = worker._Watched(0, Game("8x8-1base"), np.zeros(1, worker.STATUS)[0])
    watched.load(pickle.dumps(agent))
    assert (watched.watches, watched.orders_busy_units) == (True, True)


def test_a_game_too_long_for_a_replay_keeps_its_result(monkeypatch, caplog):
    def refuse(*_):
        raise ValueError("it is larger than the limit")

    monkeypatch.setattr(Replay, "_zipped", refuse)
    task = task_of("random")._replace(saves_replay=True)
    record, replay, _ = worker._play(task, np.zeros(1, worker.STATUS)[0])
    assert (record.ending, replay) == ("time limit", None)
    assert "gets no replay: it is larger" in caplog.text
