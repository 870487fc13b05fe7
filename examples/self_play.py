"""One policy learns from both seats of each game. Needs the extra `sb3`."""

import argparse

from sb3_contrib import MaskablePPO

import agents
from microrts_env.sb3 import ConvPolicy, MicroRTSVecEnv, save_policy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--games", type=int, default=100)
parser.add_argument("--out", default="self-play.npz")
args = parser.parse_args()

# 24 games of self-play, and 16 against bots so that it does not only learn to beat itself.
env = MicroRTSVecEnv(
    num_envs=64,
    self_play=48,
    opponent=["random-biased", "worker-rush"],
    seat="random",
    mirror=True,
    rewards={"win": 2, "material": 1},
)
model = MaskablePPO(ConvPolicy, env, 1e-3, n_steps=32, batch_size=256, n_epochs=2, seed=0)
model.learn(args.steps, progress_bar=True)
save_policy(model, args.out)

match = agents.play(agents.PolicyAgent(model), "random-biased", games=args.games, seed=0)
print(f"against random-biased: {match.tally()}")
