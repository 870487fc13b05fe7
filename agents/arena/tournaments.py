"""Runs a tournament on this machine's cores or on a Dask cluster, storing each game as it ends."""

import concurrent.futures as futures
import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence

from agents.arena.referee import Referee, play_on_cluster
from agents.arena.schedule import Entrants, Schedule, Task
from agents.arena.standings import TournamentResult
from agents.arena.store import open_store
from agents.arena.worker import Outcome
from microrts_env.formats.files import PathLike, as_path, write_bytes
from microrts_env.model.checks import whole
from microrts_env.model.extras import needing_extra
from microrts_env.model.map import MapLike
from microrts_env.model.rules import RulesLike

MAX_WORKERS = 1024
Pool = tuple[Callable[[Task], futures.Future[Outcome]], Callable[[], int]]
"""A way to start a game, and how many can run at once."""


def tournament(
    agents: Entrants,
    path: PathLike,
    maps: Sequence[MapLike] | MapLike = "8x8-1base",
    games: int = 10,
    *,
    gauntlet: bool = False,
    rules: RulesLike = None,
    seed: int = 0,
    max_cycles: int = 3000,
    fog: bool = False,
    timeout: float = 60,
    replays: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, planned: None,
) -> TournamentResult:
    """Play, or resume, the tournament stored at `path`. See docs/tournaments.md.

    `games` is for each pair on each map. In a `gauntlet`, only the first agent meets the others.
    """
    schedule = Schedule(agents, maps, games, gauntlet, rules, seed, max_cycles, fog, timeout)
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or a scheduler, not both")
    pool = _local_pool(workers) if scheduler is None else _cluster_pool(scheduler)
    with pool as (submit, capacity), open_store(path, create=True) as store:
        store.begin(schedule.settings)
        played = {game[:4] for game in store.games()}
        if replays is not None:
            as_path(replays).mkdir(parents=True, exist_ok=True)
        tasks = (
            schedule.task(f, replays is not None) for f in schedule.fixtures() if f not in played
        )
        running: dict[futures.Future[Outcome], Task] = {}
        while True:
            progress(len(played), schedule.size)
            room = max(2 * capacity() - len(running), 0)
            running |= {submit(task): task for task in itertools.islice(tasks, room)}
            if not running:
                break
            for future in futures.wait(running, 1, futures.FIRST_COMPLETED).done:
                task, (record, replay) = running.pop(future), future.result()
                if replay is not None and replays is not None:
                    record = record._replace(replay=f"{task.seed:016x}.replay")
                    write_bytes(as_path(replays) / record.replay, replay)
                store.add(record)
                played.add(task.fixture)
    return TournamentResult.load(path)


@contextlib.contextmanager
def _local_pool(workers: int | None) -> Iterator[Pool]:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    count = whole("workers", cores if workers is None else workers, 1, MAX_WORKERS)
    with futures.ThreadPoolExecutor(count) as threads, contextlib.closing(Referee()) as referee:
        yield (lambda task: threads.submit(referee.play, task)), lambda: count


@contextlib.contextmanager
def _cluster_pool(address: str) -> Iterator[Pool]:
    with needing_extra("dask"):
        from distributed import Client
    with Client(address, timeout=20, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        try:
            yield (
                lambda task: executor.submit(play_on_cluster, task),
                lambda: max(sum(client.nthreads().values()), 1),
            )
        finally:
            executor.shutdown(wait=False)
