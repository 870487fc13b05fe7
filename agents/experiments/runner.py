"""The experiments by number, and running one: the trials that its file lacks, in a time limit."""

import functools
import itertools
import math
import time
from collections.abc import Callable, Sequence

from agents.arena.dask_pool import cluster_pool
from agents.arena.worker_pools import check_workers, process_pool
from agents.experiments import (
    branching_factors,
    fixed_positions,
    head_to_head,
    many_positions,
    round_robins,
)
from agents.experiments.design import Experiment, Size
from agents.experiments.own_strategies import OwnStrategy
from agents.experiments.trial_store import open_trial_store
from agents.experiments.trials import (
    DEFAULT_EVALUATION,
    Findings,
    Trial,
    run_trial,
    with_evaluation,
)
from microrts_env.engine.evaluation import FORMS
from microrts_env.formats.files import PathLike
from microrts_env.support.checks import one_of, real, whole

EXPERIMENTS: dict[int, Experiment] = {
    1: fixed_positions.STRATEGIES,
    2: fixed_positions.VARIANTS,
    3: branching_factors.BranchingFactors(),
    4: round_robins.BUDGETS,
    5: round_robins.SMALL_BUDGETS,
    6: many_positions.ManyPositions(),
    7: head_to_head.HeadToHead(),
}
MAX_REPEATS, MAX_BUDGET = 1000, 10**6


def with_strategies(experiment: Experiment, strategies: Sequence[OwnStrategy]) -> Experiment:
    """The experiment, with users' strategies beside its own."""
    if not strategies:
        return experiment
    if not hasattr(experiment, "with_strategies"):
        able = [str(n) for n, each in EXPERIMENTS.items() if hasattr(each, "with_strategies")]
        raise ValueError(f"this experiment takes no more strategies; {', '.join(able)} do")
    return experiment.with_strategies(strategies)


def resized(
    experiment: Experiment,
    size: Size,
    repeats: int | None,
    budgets: Sequence[int],
    maps: Sequence[str],
) -> Size:
    """The size, with whichever of the repeats, budgets and maps are given in place of its own."""
    wanted = Size(
        size.repeats if repeats is None else whole("repeats", repeats, 1, MAX_REPEATS),
        tuple(whole("budget", budget, 1, MAX_BUDGET) for budget in budgets) or size.budgets,
        tuple(one_of("map of this experiment", name, experiment.full.maps) for name in maps)
        or size.maps,
    )
    for name in maps:
        _require_trials(experiment, wanted.budgets, (name,))
    for budget in budgets:
        _require_trials(experiment, (budget,), wanted.maps)
    return wanted


def _require_trials(experiment: Experiment, budgets: Sequence[int], maps: Sequence[str]) -> None:
    """Refuse budgets and maps that make no trial. Not every budget is run on every map."""

    def runs(budget: int, name: str) -> bool:
        return any(experiment.trials(Size(1, (budget,), (name,)), 0))

    def listed(name: str) -> str:
        own = [str(budget) for budget in experiment.full.budgets if runs(budget, name)]
        return f"{name} at {', '.join(own)}"

    if not any(itertools.starmap(runs, itertools.product(budgets, maps))):
        asked = f"{' or '.join(maps)} with a budget of {' or '.join(map(str, budgets))}"
        offered = "; ".join(map(listed, experiment.full.maps))
        raise ValueError(f"this experiment has no trial on {asked}. It has {offered}")


def run(
    experiment: Experiment,
    size: Size,
    path: PathLike,
    seed: int,
    minutes: float | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], object],
    evaluation: str = DEFAULT_EVALUATION,
    announce: Callable[[list[Trial], Findings], object] = lambda missing, findings: None,
    strategies: Sequence[OwnStrategy] = (),
) -> Findings:
    """Run the missing trials. Return all that the file then holds for this seed and evaluation.

    After `minutes`, only the queued trials are finished. `announce` is called before the first.
    `strategies` are those that `with_strategies` has added to the experiment.
    """
    evaluation = one_of("evaluation", evaluation, FORMS)
    check_workers(workers, scheduler)
    seed = whole("seed", seed, 0, 2**63 - 1)
    allowed = math.inf if minutes is None else 60 * real("minutes", minutes, 0, 10**7)
    planned = dict.fromkeys(experiment.trials(size, seed))
    with open_trial_store(path) as store:
        findings = store.findings(seed, evaluation)
        missing = [trial for trial in planned if trial not in findings]
        done = len(planned) - len(missing)
        if missing and allowed:
            announce(missing, findings)
        progress(done, len(planned))
        deadline = time.monotonic() + allowed
        named = (with_evaluation(trial, evaluation) for trial in missing)
        in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, named)
        work = functools.partial(run_trial, strategies=strategies)
        pool = cluster_pool(scheduler, work) if scheduler else process_pool(workers, work)
        with pool as runners:
            for trial, finding in runners.results(in_time):
                store.add(trial, finding)
                done += 1
                progress(done, len(planned))
        return store.findings(seed, evaluation)
