"""A random learner against worker-rush, through the Gymnasium env."""

import gymnasium

import microrts_env  # noqa: F401  (registers the env)

env = gymnasium.make("MicroRTS-v0", map="basesWorkers8x8", opponent="worker-rush", seat="random")
observation, info = env.reset(seed=0)
env.action_space.seed(0)

terminated = truncated = False
while not (terminated or truncated):
    action = env.action_space.sample(info["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)

print(f"player {info['player']} got {reward} at cycle {info['cycle']}")
