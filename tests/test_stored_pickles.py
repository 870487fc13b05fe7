"""What the first release pickled. It must load for ever, and go on as it would have there."""

import gzip
import hashlib
import json
import pickle

import numpy as np
import pytest
from recordings import DATA

import agents
from microrts_env import Encoding, Game, Rules

FOLDER = DATA / "version-1-pickles"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
EXPECTED_ASKS = [
    [2, 1],
    [2, 1],
    [2, 1],
    [1, 0],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [2, 1],
    [1, 0],
    [2, 0],
]
"""As the first release went on."""
RULES = Rules.standard(3, "cancel-random").with_type("Light", hp=5)
also_pickled_again = pytest.mark.parametrize("again", [False, True])


def load(name, again=False):
    loaded = pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))
    return pickle.loads(pickle.dumps(loaded)) if again else loaded


def board(game):
    return [game.time, list(game.banks), [list(unit[:7]) for unit in game.units]]


def test_a_game_its_rules_and_an_encoding():
    assert board(load("game")) == EXPECTED["game"]
    assert load("rules") == load("game").rules == RULES
    assert load("encoding") == Encoding(12, 10, "units", RULES, True, True, 3, 20)


@also_pickled_again
@pytest.mark.parametrize(("name", "fog"), [("bots", True), ("planners", False)])
def test_players_go_on_with_their_game(name, fog, again):
    game, players = load(name, again)
    while game.time < 900 and not game.done:
        orders = [p.act(game.view(s) if fog else game, s) for s, p in enumerate(players)]
        for seat in (0, 1):
            game.issue(seat, orders[seat])
        game.tick()
    assert board(game) == EXPECTED[name]


def test_every_agent():
    for name, agent in load("agents").items():
        orders = agent.act(Game("8x8-4base"), 0)
        assert {str(unit): str(order) for unit, order in orders.items()} == EXPECTED["agents"][name]


def test_results():
    results = load("results")
    assert results["match"].wins == results["tally"].wins == 2
    assert results["tournament"].standings() == results["standings"]
    assert results["analysis"].playouts == 20
    assert results["replay"].at(results["replay"].end_time).done
    assert results["trace"].rules.is_random
    assert results["generator"](0).width == 10
    assert set(results["solver"].ask()) == {"x", "y"}


@also_pickled_again
def test_a_solver_goes_on_with_its_run(again):
    solver, asked = load("results", again)["solver"], []
    while not solver.done and len(asked) < 20:
        asked.append(list(solver.ask().values()))
        solver.tell(len(asked) % 3 / 3)
    assert asked == EXPECTED_ASKS


@also_pickled_again
@pytest.mark.parametrize("name", EXPECTED["envs"])
def test_an_env_goes_on_with_its_episode(name, again):
    env = load("envs", again)[name]
    for _ in range(60 if name == "vector" else 30):
        if name == "parallel":
            observation = env.step({a: np.zeros(64, int) for a in env.agents})[0]
            observation = observation["player_0"]["observation"]
        else:
            action = np.zeros(env.action_space.shape, int)
            observation = env.step(action[None] if name == "drop-in" else action)[0]
    assert hashlib.sha256(observation.tobytes()).hexdigest()[:16] == EXPECTED["envs"][name]
    env.reset()


def test_a_stable_baselines_model_goes_on_training():
    sb3_contrib = pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    from stable_baselines3.common.vec_env import VecNormalize

    from microrts_env.sb3 import MicroRTSVecEnv

    env = MicroRTSVecEnv(2, map="basesWorkers8x8", mirror=True)
    env = VecNormalize.load(FOLDER / "vec-normalize.pickle", env)
    model = sb3_contrib.MaskablePPO.load(FOLDER / "model.zip", env)
    seen, before = env.obs_rms.count, model.policy.stem.weight.clone()
    model.learn(32, reset_num_timesteps=False)
    assert (model.num_timesteps, seen > 64) == (96, True)
    assert not model.policy.stem.weight.equal(before)
    agent = agents.PolicyAgent.load(FOLDER / "model.zip", unpickle=True)
    assert len(agent.act(Game("basesWorkers8x8"), 1)) == 2
