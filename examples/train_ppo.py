"""Train stock MaskablePPO with a network for each unit, and play it. Needs the extra `sb3`."""

import argparse
import time
from pathlib import Path

from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

import agents
from microrts_env.sb3 import MicroRTSVecEnv, UnitPolicy, save_policy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--map", default="basesWorkers8x8")
parser.add_argument("--opponents", nargs="+", default=["worker-rush", "random-biased"])
parser.add_argument("--minutes", type=float, default=10)
parser.add_argument("--steps", type=int, default=10**12, help="stop here, if that comes first")
parser.add_argument("--games", type=int, default=200, help="to play afterwards, against each bot")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", type=Path, default=Path("policy.npz"))
args = parser.parse_args()


class Budget(BaseCallback):
    """Ends training when the minutes or the steps are spent, and lowers the rate on the way."""

    begun, left = 0.0, 1.0

    def _on_training_start(self) -> None:
        self.begun = time.monotonic()

    def _on_step(self) -> bool:
        return Budget.left > 0

    def _on_rollout_end(self) -> None:
        spent = (time.monotonic() - self.begun) / 60 / args.minutes
        Budget.left = max(1 - max(spent, self.num_timesteps / args.steps), 0)


env = MicroRTSVecEnv(
    num_envs=256,
    map=args.map,
    layout="egocentric",
    max_units=4,  # any further idle unit decides a cycle later
    opponent=args.opponents,
    seat="random",
    mirror=True,
    rewards={"win": 2, "material": 2, "attack": 0.03, "gather": 0.01},
)
model = MaskablePPO(
    UnitPolicy,
    env,
    learning_rate=lambda _: 2e-3 * Budget.left,
    n_steps=32,
    batch_size=1024,
    n_epochs=2,
    gamma=0.995,
    gae_lambda=0.93,
    ent_coef=0.01,
    seed=args.seed,
)
budget = Budget()
model.learn(args.steps, callback=budget)
print(f"{model.num_timesteps / (time.monotonic() - budget.begun):,.0f} decisions a second")
save_policy(model, args.out)

for opponent in ("random-biased", "worker-rush"):
    match = agents.play(agents.PolicyAgent.load(args.out), opponent, args.map, args.games, seed=1)
    for seat in (0, 1):
        print(f"against {opponent} from seat {seat}: {match.tally(seat)}")
