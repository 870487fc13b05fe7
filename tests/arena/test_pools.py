"""Pools of processes and Dask clusters."""

import concurrent.futures as futures
import pickle
import threading

import pytest

from agents.arena import dask_pool, worker_pools


@pytest.fixture
def executor_sizes(monkeypatch):
    """Threads stand in for the processes."""
    sizes = []

    def executor(size, *_):
        sizes.append(size)
        return futures.ThreadPoolExecutor(size)

    monkeypatch.setattr(futures, "ProcessPoolExecutor", executor)
    return sizes


def test_more_workers_than_windows_allows_an_executor_all_work_at_once(executor_sizes):
    everyone = threading.Barrier(130)
    with worker_pools.process_pool(130, lambda _: everyone.wait(120)) as pool:
        assert sorted(place for _, place in pool.results(iter(range(130)))) == [*range(130)]
    assert executor_sizes == [61, 61, 8]


def test_a_lack_of_memory_stops_the_work_with_the_cause(executor_sizes):
    with (
        worker_pools.process_pool(1, bytearray) as pool,
        pytest.raises(OSError, match=r"a worker failed: MemoryError.*resumes"),
    ):
        list(pool.results(iter([2**60])))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as local:
        yield local.scheduler_address


def results_on(cluster):
    with dask_pool.cluster_pool(cluster, abs) as pool:
        return dict(pool.results(iter([-1])))


@pytest.mark.parametrize("field", dask_pool.Version._fields)
def test_a_dask_worker_with_another_version_is_refused(cluster, monkeypatch, field):
    assert results_on(cluster) == {-1: 1}
    ours, here = dask_pool.installed()._replace(release="1"), threading.current_thread()
    theirs = ours._replace(**{field: "other"})
    monkeypatch.setattr(
        dask_pool, "installed", lambda: ours if threading.current_thread() is here else theirs
    )
    with pytest.raises(OSError, match=r"Dask worker on .* has version .*other.*Install the same"):
        results_on(cluster)


def test_a_dask_worker_without_our_modules_is_refused(cluster, monkeypatch):
    call = dask_pool.checked_call(abs, -1)
    assert pickle.loads(call) == 1
    monkeypatch.setattr(dask_pool, "checked_call", lambda *_: call.replace(b"arena", b"older"))
    with pytest.raises(OSError, match=r"needs version .* of microrts-env \(No module named"):
        results_on(cluster)
