"""Running an experiment: the trials that its store lacks, for as long as is allowed."""

import collections
import itertools
import math
import time
from collections.abc import Callable, Sequence

from agents.arena.pools import check_one_place, cluster_pool, process_pool
from agents.experiments import branching_factors, fixed_positions, round_robins
from agents.experiments.design import Experiment, Size
from agents.experiments.trial_store import open_trial_store
from agents.experiments.trials import Findings, run_trial
from microrts_env.formats.files import PathLike
from microrts_env.support.checks import one_of, real, whole

EXPERIMENTS: dict[int, Experiment] = {
    1: fixed_positions.STRATEGIES,
    2: fixed_positions.VARIANTS,
    3: branching_factors.BranchingFactors(),
    4: round_robins.BUDGETS,
    5: round_robins.SMALL_BUDGETS,
}
MAX_REPEATS, MAX_BUDGET = 1000, 10**6


def resized(
    experiment: Experiment,
    size: Size,
    repeats: int | None,
    budgets: Sequence[int],
    maps: Sequence[str],
) -> Size:
    return Size(
        size.repeats if repeats is None else whole("repeats", repeats, 1, MAX_REPEATS),
        tuple(whole("budget", budget, 1, MAX_BUDGET) for budget in budgets) or size.budgets,
        tuple(one_of("map of this experiment", name, experiment.full.maps) for name in maps)
        or size.maps,
    )


def run(
    experiment: Experiment,
    size: Size,
    path: PathLike,
    seed: int,
    minutes: float | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], object],
) -> Findings:
    """Return all that the store then holds for this seed. Trials under way are finished."""
    check_one_place(workers, scheduler)
    seed = whole("seed", seed, 0, 2**63 - 1)
    allowed = math.inf if minutes is None else 60 * real("minutes", minutes, 0, 10**7)
    deadline, planned = time.monotonic() + allowed, dict.fromkeys(experiment.trials(size, seed))
    with open_trial_store(path) as store:
        findings = store.findings(seed)
        missing = [trial for trial in planned if trial not in findings]
        done = len(planned) - len(missing)
        progress(done, len(planned))
        in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, missing)
        pool = cluster_pool(scheduler, run_trial) if scheduler else process_pool(workers, run_trial)
        with pool as runners:
            for trial, finding in runners.results(in_time):
                store.add(trial, finding)
                done += 1
                progress(done, len(planned))
        return store.findings(seed)


def full_cost(experiment: Experiment, findings: Findings) -> float | None:
    """Processor seconds for the full size; None while some map has no trial to judge by.

    Cost is taken to grow in step with the budget, from the nearest that was measured on that map.
    """
    full = set(experiment.trials(experiment.full, 0))
    entered = {(t.kind, t.player_0, t.player_1, t.map) for t in full}
    seconds: dict[str, dict[int, list[float]]] = collections.defaultdict(dict)
    for trial, finding in findings.items():
        if trial[:4] in entered:
            seconds[trial.map].setdefault(trial.budget, []).append(finding.seconds)
    total = 0.0
    for (name, budget), count in collections.Counter((t.map, t.budget) for t in full).items():
        if not seconds[name]:
            return None
        _, nearest = min((abs(math.log(other / budget)), other) for other in seconds[name])
        measured = seconds[name][nearest]
        total += count * sum(measured) / len(measured) * budget / nearest
    return total
