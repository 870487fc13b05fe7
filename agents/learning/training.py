"""`train`: checks what it is given, and starts or resumes a run."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.learning.hyperparameters import BEST_SCRIPT, OWN_TEACHERS, read_settings
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress
from agents.learning.training_maps import TrainingMaps
from agents.policy import SHIPPED, PolicyAgent
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import as_compiled_bot, name_of_agent
from microrts_env.bots.registry import BOTS
from microrts_env.formats.files import PathLike, as_path, suffix_of
from microrts_env.networks.policy_files import load_network
from microrts_env.networks.unit_network import UnitNetwork
from microrts_env.support.checks import one_of
from microrts_env.support.extras import needing_extra


@dataclass(frozen=True)
class TrainingResult:
    agent: PolicyAgent
    path: Path
    folder: Path
    """It holds the checkpoint, `curve.csv`, `curve.png` and TensorBoard's logs."""
    teacher: str
    history: tuple[Progress, ...]


def train(
    map: Any = "basesWorkers8x8",
    *,
    rules: Any = None,
    minutes: float | None = None,
    steps: int | None = None,
    out: PathLike = "policy.npz",
    opponents: Any = None,
    start: PathLike | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> TrainingResult:
    """Train a policy and save it as `out`. After an interruption, the same call goes on.

    `map` is a map, a generator, `"varied"`, `"unusual"`, or a list of these; `rules` may be a list
    too. `start` is a saved policy to train further, or `"policy"` for the shipped one.
    `opponents` and `teacher` take bots and scripts, as objects or by name.
    `microrts train --settings` lists the other keywords, such as `learning_rate` and `gamma`.
    """
    start_network = None if start is None else _load_start(start)
    teacher = settings.get("teacher", BEST_SCRIPT)
    teacher_bot = _teacher_bot(teacher)
    if teacher_bot:
        settings["teacher"] = name_of_agent(teacher)
    checked = read_settings(settings | {"minutes": minutes, "steps": steps}, start is not None)
    suffix_of(out, [".npz"])
    maps = TrainingMaps(map, rules)
    rivals = Opponents(opponents, maps.rules)
    with needing_extra("train"):
        from agents.learning.run import Run
        from agents.learning.run_files import RunFiles
        from agents.learning.trainer import spend_budget

    for bot, table in itertools.product(rivals.bots.values(), maps.rules):
        bot.expect(table, checked.fog)
    if teacher_bot:
        for table in maps.rules:
            teacher_bot.check(table)
    run = Run(checked, maps, rivals, start_network, teacher_bot)
    files = RunFiles(run, as_path(out))
    files.resume_or_create()
    if run.share < 1:
        spend_budget(run, files, on_progress or (lambda _: None))
    files.write_policy_and_curve()
    files.write_plot()
    agent = PolicyAgent(run.network())
    return TrainingResult(agent, files.policy, files.folder, run.teacher, tuple(run.history))


def _load_start(start: PathLike) -> UnitNetwork:
    network = load_network(SHIPPED if start == "policy" else as_path(start))
    if not isinstance(network, UnitNetwork):
        raise ValueError(
            f"{start} is a convolutional policy; only a unit network can be trained further"
        )
    return network


def _teacher_bot(teacher: Any) -> CompiledBot | None:
    """The teacher, unless it is one of the trainer's own."""
    is_word = isinstance(teacher, str) and ":" not in teacher
    if is_word and one_of("teacher", teacher, (*OWN_TEACHERS, *BOTS)) in OWN_TEACHERS:
        return None
    return as_compiled_bot("teacher", teacher)
