"""The best FPU constant for each CMAB position: `python -m benchmarks.urgency`.

The paper tunes it for each position, to show UCB1-FPU at its best. This pilot uses another seed
than the experiment.
"""

import statistics

from agents.experiments.positions import SIZES
from agents.experiments.trials import SAMPLING, Trial, run_trial

URGENCIES = [step / 100 for step in range(49, 61)]
REPEATS, BUDGET, SEED = 10, 10_000, 1


def reward(position: str, urgency: float) -> float:
    spec = f"ucb1-fpu-mcts:depth=1,fpu={urgency}"
    trials = (Trial(SAMPLING, spec, "", position, BUDGET, n, SEED) for n in range(REPEATS))
    return statistics.fmean(run_trial(trial).value for trial in trials)


if __name__ == "__main__":
    for position in SIZES:
        rewards = {urgency: round(reward(position, urgency), 4) for urgency in URGENCIES}
        print(position, max(rewards, key=rewards.__getitem__), rewards)
