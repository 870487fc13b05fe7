"""Runs a tournament on this machine's cores or on a Dask cluster, storing each game as it ends."""

import concurrent.futures as futures
import contextlib
from collections.abc import Callable, Iterator, Sequence

from agents.arena.pools import Pool, check_one_place, cluster_pool, worker_count
from agents.arena.tournaments.referee import Referee, play_on_cluster
from agents.arena.tournaments.schedule import Entrants, Schedule, Task
from agents.arena.tournaments.standings import TournamentResult
from agents.arena.tournaments.store import open_store
from agents.arena.tournaments.worker import Outcome
from microrts_env.formats.files import PathLike, as_path, make_folder, write_bytes
from microrts_env.model.map import MapLike
from microrts_env.model.rules import RulesLike


def tournament(
    agents: Entrants,
    out: PathLike,
    map: Sequence[MapLike] | MapLike = "8x8-1base",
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
    progress: Callable[[int, int], object] | None = None,
) -> TournamentResult:
    """Play, or resume, the tournament stored at `out`. See docs/tournaments.md.

    `games` is for each pair on each map. In a `gauntlet`, only the first agent meets the others.
    `progress` is called with the games done and planned, at the start and after each game.
    """
    progress = progress or (lambda done, planned: None)
    schedule = Schedule(agents, map, games, gauntlet, rules, seed, max_cycles, fog, timeout)
    check_one_place(workers, scheduler)
    pool = _local_pool(workers) if scheduler is None else cluster_pool(scheduler, play_on_cluster)
    with pool as players, open_store(out, create=True) as store:
        store.begin(schedule.settings)
        played = {game[:4] for game in store.games()}
        if replays is not None:
            make_folder(replays)
        tasks = (
            schedule.task(f, replays is not None) for f in schedule.fixtures() if f not in played
        )
        progress(len(played), schedule.size)
        for task, (record, replay) in players.results(tasks):
            if replay is not None and replays is not None:
                record = record._replace(replay=schedule.replay_name(task.fixture))
                write_bytes(as_path(replays) / record.replay, replay)
            store.add(record)
            played.add(task.fixture)
            progress(len(played), schedule.size)
    return TournamentResult.load(out)


@contextlib.contextmanager
def _local_pool(workers: int | None) -> Iterator[Pool[Task, Outcome]]:
    count = worker_count(workers)
    with futures.ThreadPoolExecutor(count) as threads, contextlib.closing(Referee()) as referee:
        yield Pool(threads, referee.play, lambda: count)
