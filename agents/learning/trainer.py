"""The training loop: play a batch of games, learn from it, log, and keep a checkpoint.

Every worker runs it. They take the same steps, so each has the whole state of the run.
"""

import contextlib
import json
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.learning import ppo
from agents.learning.checkpoints import identity_of, restore_checkpoint
from agents.learning.collectors import Collector, Round, make_collector
from agents.learning.hyperparameters import BEST_DOCTRINE, SEARCH_TEACHER
from agents.learning.progress import Progress
from agents.learning.run import Run
from agents.learning.run_files import RunFiles
from agents.learning.teachers import best_doctrine
from agents.learning.workers import LostWorkerError, Workers
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.games import play_compiled

_CHECKPOINT_SECONDS, _PLOT_SECONDS = 10, 120
_CURVE_ROWS = 300  # for a budget, at most
_DEFAULT_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Recorder:
    """What the first worker does between rounds: it logs, saves and reports."""

    def __init__(
        self, run: Run, files: RunFiles, on_progress: Callable[[Progress], object] | None
    ) -> None:
        self.files, self._run, self._on_progress = files, run, on_progress
        self._saved_rounds, self._saved_at = run.rounds, run.seconds

    def record(self, progress: Progress) -> None:
        run, is_last = self._run, self._run.share == 1
        if is_last or not run.history or run.share >= run.history[-1].share + 1 / _CURVE_ROWS:
            run.history.append(progress)
            self.files.logs.add_to_tensorboard(progress)
        if run.seconds // _PLOT_SECONDS > self._saved_at // _PLOT_SECONDS:
            self.save()
            self.files.logs.write_plot(run.history)
        if is_last or run.rounds == 1 or run.seconds >= self._saved_at + _CHECKPOINT_SECONDS:
            self.save()
        try:
            if self._on_progress:
                self._on_progress(progress)
        except BaseException:
            self.save()
            raise

    def save(self) -> None:
        if self._run.rounds > self._saved_rounds:
            self.files.save()
            self._saved_rounds, self._saved_at = self._run.rounds, self._run.seconds


def spend_budget(run: Run, workers: Workers, recorder: Recorder | None = None) -> None:
    """Train in rounds until the run's budget is spent. Only the first worker has a recorder."""
    _start_alike(run, workers, recorder)
    if run.share == 1:
        return
    with _own_torch_state(run.settings.threads), contextlib.closing(make_collector(run)) as games:
        _prepare(run, games, workers)
        start_time = time.perf_counter() - run.seconds
        with _stopping_at_signals(workers):
            while run.share < 1 and not workers.is_stopped:
                if (losses := _play_and_learn(run, games, workers)) is None:
                    break
                run.seconds = workers.number_of_first(time.perf_counter() - start_time)
                if run.opponents.wants_past_self(run.share):
                    run.opponents.add_past_self(run.learner.snapshot())
                progress = run.progress(losses)
                with workers.apart():
                    if recorder:
                        recorder.record(progress)
                    else:
                        run.history = [progress]
            if recorder:
                recorder.save()
    if run.share < 1:
        raise LostWorkerError("another worker, or its torchrun, was told to stop")


def _play_and_learn(run: Run, collector: Collector, workers: Workers) -> dict[str, float] | None:
    """One round. Return its losses; or None if the run was stopped, and is as it was before."""
    settings, opponents, schedule = run.settings, run.opponents, run.next_schedule()
    seed = [settings.seed, run.rounds, workers.rank]
    rng = np.random.default_rng(seed)
    torch.default_generator.manual_seed(int(rng.integers(2**63)))  # for dropout, say

    # Play whole games, in compiled code.
    opponents.start_round()
    wanted = Round(
        samples=math.ceil(schedule.batch / workers.count),
        teacher=run.teacher_bot if schedule.teacher_weight else None,
        is_searched=run.teacher == SEARCH_TEACHER and schedule.teacher_weight > 0,
        is_imitation=schedule.is_imitation,
        seed=seed,
        gives_up=workers.should_give_up,
    )
    with workers.apart():
        batch, games = collector.collect(wanted)
    if workers.is_stopped:
        return None

    # Count them.
    counts = [len(games), len(batch), sum(game.decisions for game in games)]
    totals = workers.sums([*counts, *opponents.tally(games).ravel()])
    (game_count, samples, decisions), tally = totals[:3].tolist(), totals[3:].reshape(-1, 2)
    opponents.record(tally)
    run.rounds += 1
    run.steps += int(decisions)
    run.samples_a_game = samples / game_count

    # Learn from their samples.
    losses = ppo.update(run.learner, run.optimiser, batch, schedule, settings, workers, rng)
    _copy_weights_of_first(run, workers)
    return losses


def _start_alike(run: Run, workers: Workers, recorder: Recorder | None) -> None:
    """Give every worker the first one's state. They need share no disk."""
    if workers.count == 1:
        return
    own = json.loads(json.dumps(identity_of(run)))
    first = json.loads(workers.bytes_of_first(json.dumps(own).encode()))
    differences = workers.sums([first.get(name) != value for name, value in own.items()])
    if names := [name for name, count in zip(own, differences, strict=True) if count]:
        raise ValueError(f"the workers were given different settings: {', '.join(names)}")
    checkpoint = workers.bytes_of_first(recorder.files.checkpoint_bytes() if recorder else b"")
    with workers.apart():
        if checkpoint and not recorder:
            restore_checkpoint(run, checkpoint, Path("the first worker's checkpoint"))
    _copy_weights_of_first(run, workers)


def _copy_weights_of_first(run: Run, workers: Workers) -> None:
    """Machines round differently, and a module's buffers follow its own worker's samples."""
    if workers.count > 1:
        workers.copy_from_first(list(run.learner.module.state_dict().values()))


def _prepare(run: Run, collector: Collector, workers: Workers) -> None:
    """Choose the teacher, and compile each kernel, before the clock starts."""
    with workers.apart():
        if run.teacher == BEST_DOCTRINE and workers.is_first:
            run.teacher = best_doctrine(run.maps, run.opponents, run.settings)
    run.teacher = workers.bytes_of_first(run.teacher.encode()).decode()
    with workers.apart():
        game = run.maps.first_games[0]
        for bot in filter(
            None, [*run.opponents.bots.values(), run.teacher_bot, *run.map_teachers.values()]
        ):
            players = CompiledAgent(bot, 0), CompiledAgent(bot, 0)
            play_compiled(game.clone(), players, game.time + 1)
        ppo.compile_kernels(run.learner)
        run.opponents.start_round()
        is_searched = run.teacher == SEARCH_TEACHER
        collector.collect(Round(1, None, is_searched, False, [0], workers.should_give_up))


@contextlib.contextmanager
def _stopping_at_signals(workers: Workers) -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the end, and stop the workers. A second one acts at once.

    A program's own handler is left in place.
    """
    received: list[int] = []

    def end() -> None:
        if received[-1] == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + received[-1])

    def note(number: int, _: object) -> None:
        received.append(number)
        workers.wants_to_stop = True
        if received.count(signal.SIGINT) > 1:
            end()

    is_main = threading.current_thread() is threading.main_thread()
    ours = [n for n, usual in _DEFAULT_HANDLERS.items() if is_main and signal.getsignal(n) is usual]
    try:
        for number in ours:
            signal.signal(number, note)
        yield
    finally:
        for number in ours:
            signal.signal(number, _DEFAULT_HANDLERS[number])
    if received:
        end()


@contextlib.contextmanager
def _own_torch_state(threads: int) -> Iterator[None]:
    """Leave torch's generator and its number of threads as they were."""
    previous = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng([]), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(previous)
