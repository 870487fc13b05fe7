"""Training with several workers, on this machine and under torchrun."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from playing import sends_signals
from recordings import require_module

require_module("tensorboard")

import torch  # noqa: E402
from small_runs import SMALL, EachRow, WithState, collect, new_run, weights  # noqa: E402

import agents  # noqa: E402
from agents.learning import hyperparameters, ppo, workers  # noqa: E402
from microrts_env import Map, script  # noqa: E402

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@script
def gatherer(me):
    for unit in me.units():
        if unit.is_a("Worker"):
            me.harvest(unit)


@agents.evaluation
def bank(me):
    return min(me.bank / 10, 1)


@pytest.fixture(params=["shared memory", "gloo"])
def as_workers(request, tmp_path):
    """Runs `work(workers)` on so many threads, and returns what each gave or raised."""
    is_shared = request.param == "shared memory"
    if is_shared and os.name != "posix":
        pytest.skip("needs poll")

    def run(work, count=2):
        results = [None] * count
        pairs = [socket.socketpair() for _ in range(1, count) if is_shared]

        def serve(rank):
            links = [pair[1] for pair in pairs[rank - 1 : rank]] or [pair[0] for pair in pairs]
            with contextlib.closing(workers.join_on_loopback(tmp_path, rank, count, links)) as own:
                try:
                    results[rank] = work(own)
                except workers.LostWorkerError as error:
                    results[rank] = error

        threads = [threading.Thread(target=serve, args=(rank,)) for rank in range(count)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        return results

    return run


def test_four_workers_get_the_same_sums_of_any_size(as_workers):
    rng = np.random.default_rng(0)
    parts = [rng.normal(size=(4, size)) for size in (1, 200_001, *rng.integers(1, 2**16, 30))]
    first, *others = as_workers(lambda own: [own.sums(each[own.rank]) for each in parts], 4)
    for number, each in enumerate(parts):
        assert np.allclose(first[number], each.sum(axis=0))
        assert all(np.array_equal(first[number], other[number]) for other in others)


def test_two_workers_take_the_step_that_one_takes_on_all_their_samples(as_workers):
    runs = [new_run(network=EachRow, max_cycles=300) for _ in range(3)]
    batches = [collect(runs[0], samples, samples)[0] for samples in (100, 1000)]

    def learn(run, batch, own):
        schedule, rng = ppo.Schedule(False, 0, 10**6, 0.01, 0.1, 0.1), np.random.default_rng(0)
        logged = ppo.update(run.learner, run.optimiser, batch, schedule, run.settings, own, rng)
        moments = [state["exp_avg"].flatten() for state in run.optimiser.adam.state.values()]
        return logged, torch.cat(moments)

    apart = as_workers(lambda own: learn(runs[own.rank], batches[own.rank], own))
    batches[0].extend(batches[1])
    logged, moments = learn(runs[2], batches[0], workers.Workers())
    for each_logged, each_moments in apart:
        assert each_logged == pytest.approx(logged, abs=1e-5)
        assert torch.allclose(each_moments, moments, atol=1e-6)


@pytest.mark.parametrize("is_busy", [True, False])
def test_a_busy_worker_is_waited_for_and_a_silent_one_is_lost(is_busy, as_workers, monkeypatch):
    monkeypatch.setattr(workers, "_SILENCE", workers._SILENCE / 20)
    monkeypatch.setattr(workers, "_HEARTBEAT_SECONDS", 0.1)

    def work(own):
        time.sleep(3 * (own.rank and not is_busy))
        with own.apart():
            time.sleep(3 * (own.rank and is_busy))
        return own.sums([1])[0]

    first, _ = as_workers(work)
    assert first == 2 if is_busy else "no longer answers" in str(first)


@sends_signals
def test_workers_listen_on_loopback_only_resume_exactly_and_end():
    settings = SMALL | {"steps": 3000, "workers": 2, "network": WithState}
    settings |= {"opponents": [gatherer, "league"], "teacher": gatherer, "potential": bank}
    settings["map"] = lambda seed: Map.load("basesWorkers8x8")
    before, started = set(psutil.Process().children()), set()

    def interrupt(progress):
        started.update(set(psutil.Process().children()) - before)
        sockets = [each for child in started for each in child.net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        if progress.share > 0.5:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(SystemExit, match="143"):
        agents.train(out="a.npz", on_progress=interrupt, **settings)
    assert started
    assert not any(child.is_running() for child in started)
    resumed, whole = (agents.train(out=out, **settings) for out in ("a.npz", "b.npz"))
    assert np.array_equal(weights(resumed), weights(whole))


def test_a_killed_worker_stops_the_run_and_one_worker_goes_on():
    before, shares = set(psutil.Process().children()), []

    def kill_the_other(_):
        for child in set(psutil.Process().children()) - before:
            if "local_workers" in " ".join(child.cmdline()):
                child.kill()

    with pytest.raises(ConnectionError, match=r"another worker has ended.* same command goes on"):
        agents.train(steps=3000, workers=2, on_progress=kill_the_other, **SMALL)
    result = agents.train(steps=3000, workers=1, on_progress=shares.append, **SMALL)
    assert result.history[0].share < shares[0].share < shares[-1].share == 1


def test_the_error_of_another_worker_reaches_the_caller():
    first = os.getpid()

    class Failing(EachRow):
        def features(self, observations):
            if os.getpid() != first and self.training:
                raise ZeroDivisionError("only over here")
            return super().features(observations)

    with pytest.raises(ZeroDivisionError, match="only over here"):
        agents.train(steps=1000, workers=2, network=Failing, **SMALL)


def test_the_default_is_workers_unless_the_run_is_short_or_cannot_be_sent(monkeypatch):
    def cores(**keywords):
        settings = hyperparameters.read_settings(keywords, [])
        return settings.workers, settings.threads

    monkeypatch.setattr(hyperparameters, "_DEFAULT_CORES", 2)
    assert cores() == cores(workers=2, steps=5) == (2, 1)
    assert cores(steps=5) == cores(threads=2) == cores(device="mps") == (1, 2)
    monkeypatch.setattr(hyperparameters, "_LEAST_STEPS", 1)
    lock = threading.Lock()
    settings = SMALL | {"steps": 100, "network": lambda encoding: lock and EachRow(encoding)}
    with pytest.raises(TypeError, match="cannot be sent to a worker"):
        agents.train(workers=2, **settings)
    assert agents.train(**settings).history[-1].share == 1


# torchrun would listen on every interface. It shares this store instead, which is on loopback.
_FIRST_NODE = """
import socket, sys
import torch.distributed.run

listener = socket.create_server(("127.0.0.1", 0))
port = listener.getsockname()[1]
store = torch.distributed.TCPStore(
    "127.0.0.1", port, is_master=True, wait_for_workers=False, multi_tenant=True,
    master_listen_fd=listener.detach(),
)
print(port, flush=True)
torch.distributed.run.main([f"--master-port={port}", *sys.argv[1:]])
"""


@contextlib.contextmanager
def two_nodes(tmp_path, words):
    """Each in a folder of its own, as if on two machines."""
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    variables = os.environ | {"GLOO_SOCKET_IFNAME": loopback}
    shared = ["--nnodes=2", "--master-addr=127.0.0.1", "-m", "agents.cli", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": variables}
    (tmp_path / "other").mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:

        def start(folder, *command):
            node = subprocess.Popen([sys.executable, *command, *shared], cwd=folder, **pipes)
            stack.callback(kill, stack.enter_context(node))
            return node

        first = start(tmp_path, "-c", _FIRST_NODE, "--node-rank=0")
        port = f"--master-port={int(first.stdout.readline())}"
        yield first, start(tmp_path / "other", "-m", "torch.distributed.run", "--node-rank=1", port)


def kill(node):
    if node.poll() is None:
        for process in (*psutil.Process(node.pid).children(recursive=True), node):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a listening socket to hand over")
def test_torchrun_stops_when_a_node_is_killed_and_the_run_goes_on(tmp_path, microrts):
    words = "train --steps 60000 --teacher light --set batch=256,width=16,later_width=16".split()  # noqa: SIM905

    with two_nodes(tmp_path, words) as (first, second):
        assert any(" left: " in line for line in first.stderr)
        kill(second)
        _, errors = first.communicate(timeout=60)
    assert first.returncode
    assert "error: another worker has ended" in errors

    # With only its torchrun killed, a node's worker must not train on unseen.
    with two_nodes(tmp_path, words) as (first, second):
        assert any(line.startswith("Resuming") for line in first.stderr)
        first.kill()
        _, errors = second.communicate(timeout=60)
        first.communicate(timeout=60)
    assert "was told to stop" in errors
    assert not list((tmp_path / "other").iterdir())

    assert "100% in" in microrts(*words, "--workers", "1")
