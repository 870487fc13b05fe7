"""The training loop: play a batch of games, learn from it, and keep a checkpoint."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch

from agents.learning import ppo, run_files
from agents.learning.collector import Collector
from agents.learning.hyperparameters import SEARCH
from agents.learning.progress import Progress
from agents.learning.run import Run
from agents.learning.teachers import best_script
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.games import play_compiled
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.networks.policy_files import save_network
from microrts_env.networks.unit_network import NetworkBot

CHECKPOINT = "checkpoint.npz"
_CHECKPOINT_SECONDS, _PLOT_SECONDS = 10, 120
_ROWS = 300  # of the curve, at most


def learn(run: Run, out: Path, folder: Path, on_progress: Callable[[Progress], object]) -> None:
    """Spend what is left of the budget."""
    settings, opponents = run.settings, run.opponents
    with (
        _torch_threads(settings.threads),
        contextlib.closing(Collector(settings, run.encoding, run.starts)) as collector,
        contextlib.closing(run_files.Board(folder / "tensorboard", run.steps)) as board,
    ):
        _compile(run, collector)
        begun, saved_at = time.perf_counter() - run.seconds, run.seconds
        if run.teacher == "best":
            run.teacher = best_script(run.starts, opponents, settings)

        while run.share < 1:
            now, network = run.schedule(), run.network()
            opponents.prepare(network, run.share)
            seed = [settings.seed, run.rounds]
            places, games = collector.collect(
                NetworkBot(network),
                run.teacher if now.teacher else None,
                opponents.draw,
                now.batch,
                seed,
                not now.ppo,
            )
            random = np.random.default_rng([*seed, settings.threads])
            losses = ppo.update(
                run.module, run.optimiser, collector.batch, places, now, settings, random
            )

            opponents.note(games)
            run.rounds, run.seconds = run.rounds + 1, time.perf_counter() - begun
            run.steps += sum(game.decisions for game in games)
            progress = run.progress(losses)
            if not run.history or run.share == 1 or run.share >= run.history[-1].share + 1 / _ROWS:
                run.history.append(progress)
                board.add(progress)
            if run.share == 1 or run.seconds >= saved_at + _CHECKPOINT_SECONDS:
                run.save(folder / CHECKPOINT)
                write_results(
                    run, out, folder, run.seconds // _PLOT_SECONDS > saved_at // _PLOT_SECONDS
                )
                saved_at = run.seconds
            on_progress(progress)


def write_results(run: Run, out: Path, folder: Path, plots: bool) -> None:
    save_network(run.network(), out)
    run_files.write_csv(folder / "curve.csv", run.history, list(run.opponents.weights))
    if plots:
        run_files.write_plot(folder / "curve.png", run.history, list(run.opponents.weights))


def _compile(run: Run, collector: Collector) -> None:
    """So that the budget does not pay for it."""
    learner, game = NetworkBot(run.network()), run.starts.firsts[0]
    for bot in (
        *run.opponents.bots.values(),
        *[Tactician()] * (run.teacher not in ("none", SEARCH)),
    ):
        play_compiled(game.clone(), (CompiledAgent(bot, 0), CompiledAgent(bot, 0)), game.time + 1)
    collector.collect(
        learner, SEARCH if run.teacher == SEARCH else None, lambda _: ("", learner), 1, [0], False
    )


@contextlib.contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
