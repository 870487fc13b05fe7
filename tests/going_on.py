"""How an unpickled object goes on, as a digest. It uses the public API alone, since the release
that made the samples ran it too."""

import hashlib

import gymnasium
import numpy as np


def digest(*values):
    text = repr([v.tolist() if isinstance(v, np.ndarray) else v for v in values])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def play_on(game, players, fog, until):
    while game.time < until and not game.done:
        orders = [p.act(game.view(s) if fog else game, s) for s, p in enumerate(players)]
        for seat in (0, 1):
            game.issue(seat, orders[seat])
        game.advance(until)
    return digest(game.to_json())


def step_on(env, steps):
    for _ in range(steps):
        if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv):
            observation, _, done, cut, _ = env.step(env.unwrapped.bot_actions("light-rush"))
            if isinstance(env, gymnasium.Env) and (done or cut):
                env.reset()
        elif hasattr(env, "possible_agents"):
            if not env.agents:
                env.reset()
            observation = env.step(env.bot_actions("tactician"))[0]["player_1"]["observation"]
        else:
            observation = env.step(np.zeros((env.num_envs, *env.action_space.shape), int))[0]
    return digest(observation)


def ask_on(solver, count):
    asked = []
    for _ in range(count):
        asked.append(list(solver.ask().values()))
        solver.tell(sum(asked[-1]) % 5 / 5)
    return digest(asked)
