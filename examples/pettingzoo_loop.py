"""A planner against a random learner, through the PettingZoo env."""

import agents
import microrts_env

env = microrts_env.parallel_env(map="8x8-1base", render_mode="ansi")
planner = agents.make("naive-mcts", playouts=500, seed=0)
observations, infos = env.reset(seed=0)
env.action_space("player_1").seed(0)

while env.agents:
    actions = {
        "player_0": env.to_action("player_0", planner.act(env.game, 0)),
        "player_1": env.action_space("player_1").sample(observations["player_1"]["action_mask"]),
    }
    observations, rewards, terminations, truncations, infos = env.step(actions)

print(env.render())
print(rewards)
