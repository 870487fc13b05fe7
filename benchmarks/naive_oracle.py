"""A check on experiment 1: naive sampling written the plain way, against the compiled one.

`python -m benchmarks.naive_oracle`. The two share nothing but the game and its playouts.
"""

import collections
import random

from agents.experiments.report import mean_point
from agents.experiments.trials import SAMPLING, SCORING_PLAYOUTS, Trial, run_trial
from microrts_env import Action, ActionKind, Game
from microrts_env.model.action import target_of

POSITION, BUDGET, REPEATS = "cmab3", 1000, 60
EPSILON_0, EPSILON_L = 0.8, 0.4
MacroArm = frozenset[tuple[int, Action]]


def mean(rewards: list[float]) -> float:
    return rewards[0] / rewards[1]


def explore(game: Game, options: dict, local: dict, rng: random.Random) -> MacroArm:
    arm, claimed, bank = {}, set(), game.banks[0]
    for unit in rng.sample(list(options), len(options)):
        left = list(options[unit])
        while unit.id not in arm:
            if untried := [a for a in left if (unit.id, a) not in local]:
                action = rng.choice(untried)
            elif rng.random() < EPSILON_L:
                action = rng.choice(left)
            else:
                action = max(left, key=lambda a, unit=unit: mean(local[unit.id, a]))
            left.remove(action)
            claims = action.kind in (ActionKind.MOVE, ActionKind.PRODUCE)
            cell = target_of(action, unit.x, unit.y) if claims else (unit.x, unit.y)
            cost = game.rules.unit_type(action.unit_type).cost if action.unit_type else 0
            if cell not in claimed and cost <= bank:
                arm[unit.id], bank = action, bank - cost
                claimed.add(cell)
    return frozenset(arm.items())


def reward(game: Game, arm: MacroArm, playouts: int, rng: random.Random) -> float:
    after = game.clone()
    after.issue(0, dict(arm))
    return float(after.playouts(0, playouts, seed=rng.getrandbits(60)).mean())


def plain_naive_sampling(seed: int) -> float:
    game, rng = Game(POSITION), random.Random(seed)
    options = {unit: game.options(unit) for unit in game.idle_units(0)}
    local, tried = (collections.defaultdict(lambda: [0.0, 0]) for _ in range(2))
    for _ in range(BUDGET):
        if not tried or rng.random() < EPSILON_0:
            arm = explore(game, options, local, rng)
        else:
            arm = max(tried, key=lambda known: mean(tried[known]))
        sample = reward(game, arm, 1, rng)
        for rewards in (tried[arm], *(local[choice] for choice in arm)):
            rewards[:] = rewards[0] + sample, rewards[1] + 1
    best = max(tried, key=lambda known: tried[known][::-1])
    return reward(game, best, SCORING_PLAYOUTS, rng)


if __name__ == "__main__":
    spec = f"naive-mc:epsilon_0={EPSILON_0},epsilon_l={EPSILON_L}"
    compiled = (Trial(SAMPLING, spec, "", POSITION, BUDGET, n, 1) for n in range(REPEATS))
    for name, rewards in {
        "plain": [plain_naive_sampling(seed) for seed in range(REPEATS)],
        "compiled": [run_trial(trial).value for trial in compiled],
    }.items():
        point = mean_point(BUDGET, rewards)
        print(f"{name}: {point.y:.4f} ± {point.high - point.y:.4f}")
