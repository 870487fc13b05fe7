"""Train MaskablePPO against scripted bots, save the policy, and play it. Needs the extra `sb3`."""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

import agents
from microrts_env.sb3 import ConvPolicy, MicroRTSVecEnv, save_policy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--map", default="8x8-1base")
parser.add_argument("--opponents", nargs="+", default=["random-biased"])
parser.add_argument("--steps", type=int, default=600_000)
parser.add_argument("--games", type=int, default=200, help="to play afterwards, against each bot")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", type=Path, default=Path("policy.npz"))
args = parser.parse_args()


class LearningCurve(BaseCallback):
    """Notes the share of the last 100 training games that were won."""

    def __init__(self) -> None:
        super().__init__()
        self.begun, self.rows = time.monotonic(), [("steps", "seconds", "win_rate")]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        if wins := self.model.ep_success_buffer:
            seconds = round(time.monotonic() - self.begun)
            self.rows.append((self.num_timesteps, seconds, round(np.mean(wins), 2)))


env = MicroRTSVecEnv(
    num_envs=64,
    map=args.map,
    opponent=args.opponents,
    seat="random",
    mirror=True,
    rewards={"win": 2, "material": 1, "attack": 0.02},
)
model = MaskablePPO(
    ConvPolicy,
    env,
    n_steps=32,
    batch_size=256,
    n_epochs=2,
    learning_rate=lambda remaining: 2e-3 * remaining,
    ent_coef=0.003,
    seed=args.seed,
)
curve = LearningCurve()
model.learn(args.steps, callback=curve, progress_bar=True)
save_policy(model, args.out)
with args.out.with_suffix(".csv").open("w", newline="") as file:
    csv.writer(file).writerows(curve.rows)

for opponent in ("random-biased", "worker-rush"):
    match = agents.play(agents.PolicyAgent.load(args.out), opponent, args.map, args.games, seed=1)
    for seat in (0, 1):
        print(f"against {opponent} from seat {seat}: {match.tally(seat)}")
