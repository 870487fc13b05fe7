"""The training loop: play a batch of games, learn from it, log, and keep a checkpoint."""

import contextlib
import time
from collections.abc import Callable, Iterator

import numpy as np
import torch

from agents.learning import ppo
from agents.learning.collector import Collector
from agents.learning.hyperparameters import BEST_SCRIPT, NO_TEACHER, SEARCH_TEACHER
from agents.learning.progress import Progress
from agents.learning.run import Run
from agents.learning.run_files import RunFiles, TensorBoardLog
from agents.learning.teachers import best_script
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.games import play_compiled
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.networks.unit_network import NetworkBot

_CHECKPOINT_SECONDS, _PLOT_SECONDS = 10, 120
_CURVE_ROWS = 300  # at most


def spend_budget(run: Run, files: RunFiles, on_progress: Callable[[Progress], object]) -> None:
    """Train in rounds until the run's budget is spent."""
    settings, opponents = run.settings, run.opponents
    with (
        _torch_threads(settings.threads),
        contextlib.closing(Collector(settings, run.encoding, run.maps)) as collector,
        contextlib.closing(TensorBoardLog(files.folder, run.steps)) as log,
    ):
        _compile_kernels(run, collector)
        start_time = time.perf_counter() - run.seconds
        saved_at = run.seconds
        if run.teacher == BEST_SCRIPT:
            run.teacher = best_script(run.maps, opponents, settings)

        while run.share < 1:
            schedule = run.next_schedule()
            network = run.network()
            opponents.start_round(network, run.share)
            seed = [settings.seed, run.rounds]

            # Play whole games, in compiled code.
            batch, games = collector.collect(
                network,
                opponents.draw,
                teacher=(run.teacher_bot or run.teacher) if schedule.teacher_weight else NO_TEACHER,
                is_imitation=schedule.is_imitation,
                samples=schedule.batch,
                seed=seed,
            )
            opponents.record(games)

            # Learn from their samples. The playing threads took the streams below this one.
            rng = np.random.default_rng([*seed, settings.threads])
            losses = ppo.update(run.module, run.optimiser, batch, schedule, settings, rng)

            # Count and log.
            run.rounds += 1
            run.steps += sum(game.decisions for game in games)
            run.seconds = time.perf_counter() - start_time
            progress = run.progress(losses)
            is_last = run.share == 1
            if is_last or not run.history or run.share >= run.history[-1].share + 1 / _CURVE_ROWS:
                run.history.append(progress)
                log.add(progress)

            # Save.
            if is_last or run.seconds >= saved_at + _CHECKPOINT_SECONDS:
                files.write_checkpoint()
                files.write_policy_and_curve()
                if run.seconds // _PLOT_SECONDS > saved_at // _PLOT_SECONDS:
                    files.write_plot()
                saved_at = run.seconds
            on_progress(progress)


def _compile_kernels(run: Run, collector: Collector) -> None:
    """Run each kernel once before the clock starts, so that the budget does not pay to compile."""
    bots = list(run.opponents.bots.values())
    if run.teacher not in (NO_TEACHER, SEARCH_TEACHER):
        bots.append(run.teacher_bot or Tactician())
    game = run.maps.first_games[0]
    for bot in bots:
        play_compiled(game.clone(), (CompiledAgent(bot, 0), CompiledAgent(bot, 0)), game.time + 1)
    network = run.network()
    collector.collect(
        network,
        lambda _: ("", NetworkBot(network)),
        teacher=SEARCH_TEACHER if run.teacher == SEARCH_TEACHER else NO_TEACHER,
        is_imitation=False,
        samples=1,
        seed=[0],
    )


@contextlib.contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(previous)
