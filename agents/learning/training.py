"""`train`: checks what it is given, gathers the workers, and starts or resumes a run."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.learning.hyperparameters import (
    BEST_DOCTRINE,
    OWN_TEACHERS,
    is_under_torchrun,
    read_settings,
)
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress, checkpoint_path
from agents.learning.training_maps import TrainingMaps
from agents.policy import SHIPPED_FILES, PolicyAgent, path_named
from agents.registry import imported
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.lookup import as_compiled_bot, name_of_agent
from microrts_env.bots.registry import BOTS
from microrts_env.bots.scripts.evaluation import Evaluation, EvaluationInstance
from microrts_env.encoding.rewards import reward_weights
from microrts_env.formats.files import PathLike, as_path, suffix_of
from microrts_env.networks.convolutional import Network
from microrts_env.networks.policy_files import load_network
from microrts_env.networks.unit_network import UnitNetwork
from microrts_env.support.checks import instance, one_of
from microrts_env.support.extras import needing_extra

if TYPE_CHECKING:  # these import torch
    from agents.learning.learners import Snapshot
    from agents.learning.run import Run
    from agents.learning.workers import Workers
    from microrts_env.networks.modules import NetworkLike


@dataclass(frozen=True)
class TrainingResult:
    """What `train` returns: the policy as an `agent`, the `path` of its file, and its `history`."""

    agent: PolicyAgent
    path: Path
    folder: Path
    """It holds the checkpoint, `curve.csv`, `curve.png` and TensorBoard's logs."""
    teacher: str
    history: tuple[Progress, ...]


@dataclass(frozen=True)
class _Arguments:
    """Those of `train` that make a run, as they were given. Each worker makes its own of them."""

    map: Any
    rules: Any
    opponents: Any
    start: PathLike | None
    network: "NetworkLike | None"
    rewards: Mapping[str, float] | None
    potential: Evaluation | str | None
    settings: Mapping[str, Any]
    map_teachers: dict[Any, Any] | None = None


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
    network: "NetworkLike | None" = None,
    layout: str | None = None,
    rewards: Mapping[str, float] | None = None,
    potential: Evaluation | str | None = None,
    workers: int | None = None,
    map_teachers: dict[Any, Any] | None = None,
    **settings: Any,
) -> TrainingResult:
    """Train a policy and save it as `out`. After an interruption, the same call goes on.

    `map` is a map, a generator, a kind of generated map such as `"varied"`, a list of these, or a
    mapping of them to weights; `rules` may be a list too. `start` is a saved policy to train
    further, or `"policy"` or `"policy:version=2"` for a shipped one.
    `opponents` and `teacher` take bots and scripts, as objects or by name. `map_teachers` maps
    some of the items of `map` to bots that teach there in place of `teacher`.
    `network` is the class of a torch module to train in place of the built-in perceptron, and
    `layout` is what it is shown. `rewards` weights the env's named rewards, and each change in
    `potential`, a compiled evaluation, is a reward too.
    `microrts train --settings` lists the other keywords, such as `learning_rate` and `gamma`.
    """
    named = {"minutes": minutes, "steps": steps, "layout": layout, "workers": workers}
    settings |= {name: value for name, value in named.items() if value is not None}
    suffix_of(out, [".npz"])
    if start == "policy":
        start = _shipped_start(as_path(out))
    arguments = _Arguments(
        map, rules, opponents, start, network, rewards, potential, settings, map_teachers
    )
    run, path = _make_run(arguments), as_path(out)
    _complete(run, arguments, path, on_progress)
    agent = PolicyAgent(run.learner.snapshot())
    folder = checkpoint_path(path).parent
    return TrainingResult(agent, path, folder, run.teacher, tuple(run.history))


def _make_run(arguments: _Arguments) -> "Run":
    keywords, network = dict(arguments.settings), arguments.network
    start = None if arguments.start is None else _load_start(arguments.start, network)
    if start and keywords.setdefault("layout", start.encoding.layout) != start.encoding.layout:
        raise ValueError(f"`start` has the layout {start.encoding.layout}, so drop `layout`")
    if teacher := _teacher_bot(keywords.get("teacher", BEST_DOCTRINE)):
        keywords["teacher"] = name_of_agent(keywords["teacher"])
    given = [name for name, value in vars(arguments).items() if value is not None]
    settings = read_settings(keywords, given)
    weights = reward_weights(arguments.rewards)
    maps = TrainingMaps(arguments.map, arguments.rules)
    opponents = Opponents(arguments.opponents, maps.rules, maps.weights)
    potential = _potential(arguments.potential, maps)
    with needing_extra("train"):
        import agents.learning.trainer  # noqa: F401 (all that the extra brings)
        from agents.learning.run import Run

    for bot, table in itertools.product(opponents.bots.values(), maps.rules):
        bot.expect(table, settings.fog or settings.fog_share > 0)
    by_map = {
        maps.number_of(item): as_compiled_bot("a teacher", bot)
        for item, bot in instance("map_teachers", arguments.map_teachers or {}, dict).items()
    }
    for bot, table in itertools.product(filter(None, [teacher, *by_map.values()]), maps.rules):
        bot.check(table)
    return Run(settings, maps, opponents, weights, potential, network, start, teacher, by_map)


def _complete(
    run: "Run", arguments: _Arguments, path: Path, on_progress: Callable[[Progress], object] | None
) -> None:
    """Spend what is left of the budget, alone or with other workers, and write the run's files."""
    from agents.learning.local_workers import local_workers
    from agents.learning.run_files import RunFiles
    from agents.learning.trainer import Recorder, spend_budget
    from agents.learning.workers import Workers, join_torchrun

    with contextlib.ExitStack() as stack:
        workers = Workers()
        if is_under_torchrun():
            workers = stack.enter_context(contextlib.closing(join_torchrun()))
        files = None
        with workers.apart():
            if workers.is_first:
                files = stack.enter_context(RunFiles(run, path, arguments.network).opened())
        if files is None:
            spend_budget(run, workers)
            return
        if run.share < 1 and not is_under_torchrun() and (job := _job_for_workers(run, arguments)):
            workers = stack.enter_context(local_workers(run.settings.workers, job))
        spend_budget(run, workers, Recorder(run, files, on_progress))
        files.write_policy_and_curve()
        files.logs.write_plot(run.history)


def _job_for_workers(run: "Run", arguments: _Arguments) -> bytes | None:
    """What further workers on this machine are sent, if there are to be any."""
    from agents.learning.local_workers import packed

    if run.settings.workers == 1:
        return None
    try:
        return packed(functools.partial(_prepare_worker, arguments))
    except TypeError:
        if "workers" in arguments.settings:
            raise
    run.settings = dataclasses.replace(run.settings, workers=1, threads=run.settings.workers)
    return None


def _prepare_worker(arguments: _Arguments) -> Callable[["Workers"], None]:
    from agents.learning.trainer import spend_budget

    return functools.partial(spend_budget, _make_run(arguments))


def _shipped_start(out: Path) -> str:
    """The newest shipped policy, unless the run that is resumed began from an earlier one."""
    if checkpoint_path(out).exists():
        with needing_extra("train"):
            from agents.learning.checkpoints import digest_of, digest_of_start

        stored = digest_of_start(checkpoint_path(out))
        for version, path in SHIPPED_FILES.items():
            network = load_network(path)
            if isinstance(network, UnitNetwork) and digest_of(network) == stored:
                return f"policy:version={version}"
    return "policy"


def _load_start(start: PathLike, network: "NetworkLike | None") -> "Snapshot":
    loaded = load_network(path_named(start), network)
    if isinstance(loaded, Network):
        raise ValueError(
            f"{start} is a convolutional policy; only a unit network or a module of your own can "
            "be trained further"
        )
    if not loaded.encoding.compact:
        raise ValueError(f"{start} is for observations of floats, and train shows compact ones")
    return loaded


def _potential(given: Evaluation | str | None, maps: TrainingMaps) -> Evaluation | str | None:
    """A user's evaluation, which may be given as `module:name`, or the name of one of ours."""
    if given is None:
        return None
    given = imported(given)
    for game in maps.first_games:
        EvaluationInstance(given, game.rules, game.width, game.height)
    return given


def _teacher_bot(teacher: Any) -> CompiledBot | None:
    """The teacher, unless it is one of the trainer's own."""
    is_word = isinstance(teacher, str) and ":" not in teacher
    if is_word and one_of("teacher", teacher, (*OWN_TEACHERS, *BOTS)) in OWN_TEACHERS:
        return None
    return as_compiled_bot("teacher", teacher)
