"""Runs a tournament on this machine's cores or on a Dask cluster, storing each game as it ends."""

import concurrent.futures as futures
import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence

from agents.arena.dask_pool import cluster_pool
from agents.arena.match import MAX_GAMES
from agents.arena.tournaments.entrants import Entrants
from agents.arena.tournaments.referee import Referee, play_on_cluster
from agents.arena.tournaments.resuming import keep_versions_apart
from agents.arena.tournaments.schedule import Fixture, Schedule, Task
from agents.arena.tournaments.standings import TournamentResult
from agents.arena.tournaments.store import TournamentStore, open_store
from agents.arena.tournaments.worker import Outcome
from agents.arena.worker_pools import Pool, check_workers, worker_count
from microrts_env.formats.files import PathLike, as_path, failure, make_folder, write_bytes
from microrts_env.model.map import MapLike
from microrts_env.model.rules import RulesLike
from microrts_env.support.checks import whole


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
    """Play, resume or extend the tournament stored at `out`. See docs/tournaments.md.

    `games` is for each pair on each map. In a `gauntlet`, only the first agent meets the others.
    `progress` is called with this call's games, done and planned, at the start and after each.
    The result is of all the games in the file.

    `agents` is a list of agents or their names, or a dict of them by the names to show. An agent
    forfeits a game if one decision takes more than `timeout` seconds. The games run on `workers`
    processes, by default one for each core, or on the Dask cluster at the address `scheduler`.
    """
    progress = progress or (lambda done, planned: None)
    schedule = Schedule(agents, map, games, gauntlet, rules, seed, max_cycles, fog, timeout)
    check_workers(workers, scheduler)
    pool = _local_pool(workers) if scheduler is None else cluster_pool(scheduler, play_on_cluster)
    with pool as referees, open_store(out, create=True) as store:
        played = _enter_schedule(store, schedule, out)
        if replays is not None:
            make_folder(replays)
        tasks = (
            schedule.task(f, replays is not None) for f in schedule.fixtures() if f not in played
        )
        done = len(played)
        progress(done, schedule.size)
        for task, (record, replay, end_key) in referees.results(tasks):
            if replay is not None and replays is not None:
                record = record._replace(replay=schedule.replay_name(task.fixture))
                write_bytes(as_path(replays) / record.replay, replay)
            store.add(record, end_key)
            done += 1
            progress(done, schedule.size)
    return TournamentResult.load(out)


def _enter_schedule(store: TournamentStore, schedule: Schedule, path: PathLike) -> set[Fixture]:
    """Enter the schedule in the file. Return those of its games that are already played."""
    with store.changing() as stored:
        if stored is None:
            store.set_settings(schedule.settings)
            return set()
        schedule.align_with(stored)
        notices = keep_versions_apart(schedule, stored, store)
        asked = schedule.settings
        if conflicts := stored.conflicts(asked):
            cause = f"it holds a tournament with other settings ({'; '.join(conflicts)})"
            raise failure(str(path), "", f"{cause}. Use those, or another file")
        grown = stored.joined(asked)
        planned = whole("the number of games in all", grown.planned(), 1, MAX_GAMES)
        in_file = {Fixture(g.player_0, g.player_1, g.map, g.round) for g in store.games()}
        played = {fixture for fixture in schedule.fixtures() if fixture in in_file}
        if len(played) == schedule.size < planned and grown.runs != stored.runs:
            # It would play nothing, and then report on a tournament that it did not ask for.
            cause = f"it holds a larger tournament ({'; '.join(stored.excess(asked))})"
            raise failure(str(path), "", f"{cause}. Use those settings, or another file")
        for notice in notices:
            warnings.warn(notice, stacklevel=3)
        store.set_settings(grown)
        return played


@contextlib.contextmanager
def _local_pool(workers: int | None) -> Iterator[Pool[Task, Outcome]]:
    """A thread for each worker, which waits on a process of the referee's."""
    count = worker_count(workers)
    with futures.ThreadPoolExecutor(count) as threads, contextlib.closing(Referee()) as referee:
        yield Pool(lambda task: threads.submit(referee.play, task), lambda: count)
