"""`train`: checks what it is given, and starts or resumes a run."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.learning.hyperparameters import SEARCH, TrainSettings
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress
from agents.learning.training_maps import Starts
from agents.policy import SHIPPED, PolicyAgent
from microrts_env.formats.files import PathLike, as_path, make_folder, suffix_of
from microrts_env.networks.policy_files import load_network
from microrts_env.networks.unit_network import UnitNetwork
from microrts_env.support.checks import unknown
from microrts_env.support.extras import needing_extra
from microrts_env.support.parameters import options_of

DEFAULT_MINUTES = 2
# The search stays ahead of the policy, so it teaches throughout; and its advice is noisy.
_WITH_SEARCH: dict[str, Any] = {"imitation": 1, "imitation_steps": 10**13, "imitation_rate": 2e-4}
_OF_IMITATION = {
    "imitation",
    "imitation_steps",
    "imitation_rate",
    "teacher_weight",
    "teacher_until",
}


@dataclass(frozen=True)
class TrainingResult:
    agent: PolicyAgent
    path: Path
    folder: Path
    """Of the checkpoint, `curve.csv`, `curve.png` and TensorBoard's logs."""
    teacher: str
    history: tuple[Progress, ...]


def train(
    map: Any = "basesWorkers8x8",
    *,
    rules: Any = None,
    minutes: float | None = None,
    steps: int | None = None,
    out: PathLike = "policy.npz",
    opponents: Mapping[str, float] | Sequence[str] | str | None = None,
    start: PathLike | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> TrainingResult:
    """Train a policy and save it as `out`. After an interruption, the same call goes on.

    `map` is a map, a generator, `"varied"`, `"unusual"`, or a list of these; `rules` may be a list
    too. `start` is a saved policy to train further, or `"policy"` for the shipped one.
    `microrts train --settings` lists the other keywords.
    """
    first = None if start is None else _first_network(start, settings)
    checked = _settings(settings | {"minutes": minutes, "steps": steps}, first is not None)
    suffix_of(out, [".npz"])
    path, starts = as_path(out), Starts(map, rules)
    folder, chosen = path.with_suffix(".training"), Opponents(opponents, starts.rules)
    with needing_extra("train"):
        from agents.learning import ppo, trainer
        from agents.learning.run import Run

    for bot, table in itertools.product(chosen.bots.values(), starts.rules):
        bot.expect(table, checked.fog)
    ppo.check_device(checked.device)
    run = Run(checked, starts, chosen, first)
    if (folder / trainer.CHECKPOINT).exists():
        run.resume(folder / trainer.CHECKPOINT)
    if os.path.lexists(path) and not run.claim(path):
        raise FileExistsError(f"{path} exists, and is not from this run; give another `out`")
    make_folder(folder)
    if run.share < 1:
        trainer.learn(run, path, folder, on_progress or (lambda _: None))
    trainer.write_results(run, path, folder, plots=True)
    return TrainingResult(PolicyAgent(run.network()), path, folder, run.teacher, tuple(run.history))


def _settings(given: dict[str, Any], has_start: bool) -> TrainSettings:
    for name in sorted(given.keys() - options_of(TrainSettings)):
        raise ValueError(unknown("setting of train", name, options_of(TrainSettings)))
    if given["minutes"] is None and given["steps"] is None:
        given["minutes"] = DEFAULT_MINUTES
    if has_start:
        given.setdefault("teacher", "none")
    for name in sorted(given.keys() & _OF_IMITATION if given.get("teacher") == "none" else ()):
        raise ValueError(f"{name} is for imitation, so it needs a teacher, such as teacher=best")
    if given.get("teacher") == SEARCH:
        return TrainSettings(**_WITH_SEARCH | given)
    for name in sorted(given.keys() & {"search_playouts", "search_share"}):
        raise ValueError(f"{name} needs teacher={SEARCH}")
    return TrainSettings(**given)


def _first_network(start: PathLike, settings: Mapping[str, Any]) -> UnitNetwork:
    for name in sorted(settings.keys() & {"width", "later_width", "layers"}):
        raise ValueError(f"with `start`, the network has its shape already, so drop {name}")
    network = load_network(SHIPPED if start == "policy" else as_path(start))
    if not isinstance(network, UnitNetwork):
        raise ValueError(
            f"{start} is a convolutional policy; only a unit network can be trained further"
        )
    return network
