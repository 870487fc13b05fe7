import concurrent.futures as futures
import contextlib

import numpy as np
import pytest

from agents.arena.tournaments import runner, worker
from agents.arena.worker_pools import Pool


@pytest.fixture
def played(monkeypatch):
    """The fixtures that get played, which is in this process, to be quick."""
    fixtures = []

    def submit(task):
        fixtures.append(task.fixture)
        future = futures.Future()
        future.set_result(worker._play(task, np.zeros(1, worker.STATUS)[0]))
        return future

    pool = contextlib.nullcontext(Pool(submit, lambda: 1))
    monkeypatch.setattr(runner, "_local_pool", lambda workers: pool)
    return fixtures
