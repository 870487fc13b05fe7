"""Torch modules as opponents, called for all of their games at once."""

# ruff: noqa: E402 (torch is an extra)
import collections
import copy
import pickle

import gymnasium
import numpy as np
import pytest
from playing import game_from
from recordings import require_module

import agents
from microrts_env import Encoding

require_module("torch")

import torch
from attention import UnitAttention
from own_networks import Small

from microrts_env.networks.modules import make_module

pytestmark = pytest.mark.filterwarnings("ignore:this policy learned")
EGOCENTRIC = Encoding(8, 8, "egocentric")
MAPS = ["8x8-4base", "melee8x8"]


class OneGameAtATime(agents.PolicyAgent):
    """A subclass is asked as any Python agent is."""


def module_of(network, encoding, seed=0):
    """In float64, where no choice hangs on how a batch of another size is rounded."""
    return make_module(network, encoding, seed).double()


def make(opponent, envs=4, **options):
    options = {"map": MAPS, "seat": "random", "max_cycles": 150} | options
    made = gymnasium.make_vec("MicroRTS-v0", envs, opponent=opponent, **options)
    made.reset(seed=0)
    return made


def played(envs, steps=40):
    """For each env, its observations and rewards while a bot plays the learner."""
    results = [envs.step(envs.bot_actions("worker-rush")) for _ in range(steps)]
    return [
        [(r[0][row].tobytes(), r[4]["raw_rewards"][row].tobytes(), r[3][row]) for r in results]
        for row in range(envs.num_envs)
    ]


@pytest.mark.parametrize(
    ("network", "encoding", "options"),
    [
        (Small, EGOCENTRIC, {"threads": 2}),
        (Small, Encoding(8, 8, "egocentric", max_units=2), {"layout": "sequential"}),
        (Small, Encoding(9, 10, mirror=True, fog=True), {"autoreset_mode": "same-step"}),
        (Small, Encoding(8, 8, compact=True), {"fog": True, "step": "cycle", "max_cycles": 30}),
        (UnitAttention, Encoding(8, 8, "units", wait=3), {"layout": "egocentric"}),
        (UnitAttention, Encoding(8, 8, "egocentric", fog=True), {"fog": True}),
    ],
)
def test_it_plays_as_it_would_one_game_at_a_time(network, encoding, options):
    module = module_of(network, encoding)
    together, apart = (
        played(make(kind(module, encoding, deterministic=True), **options))
        for kind in (agents.PolicyAgent, OneGameAtATime)
    )
    assert together == apart != played(make("passive", **options))


def test_one_call_serves_all_games():
    sizes = []

    class Counted(Small):
        def forward(self, observations):
            sizes.append(len(observations))
            return super().forward(observations)

    encoding = Encoding(8, 8)
    envs = make(agents.PolicyAgent(Counted(encoding), encoding), 16, step="cycle")
    played(envs, 30)
    assert sizes[0] == 16
    assert len(sizes) <= 30


def test_it_samples_by_the_probabilities():
    module = make_module(Small, EGOCENTRIC)
    module.last.weight.data *= 3
    agent = agents.PolicyAgent(module, EGOCENTRIC)
    start = game_from("banks: 0\nB # . . .\n# # . w .\n# # . . .")
    envs = make(agent, 1500, map=start, seat=0, step="cycle")
    envs.step(np.zeros((1500, 15), int))
    taken = collections.Counter(game.unit_at(3, 1).action for game in envs.games)
    (chances,) = agent.probabilities(start, 1).values()
    assert max(chances.values()) - min(chances.values()) > 0.1
    assert {order: count / 1500 for order, count in taken.items()} == pytest.approx(
        chances, abs=0.04
    )


def test_a_game_does_not_depend_on_the_others_nor_on_a_pickle():
    pool = [agents.PolicyAgent(module_of(Small, EGOCENTRIC, seed), EGOCENTRIC) for seed in (0, 1)]
    pool += ["random", OneGameAtATime(module_of(Small, EGOCENTRIC), EGOCENTRIC)]
    envs, alone = make(pool, 6), make(pool, 1)
    assert played(envs, 60)[0] == played(alone, 60)[0]
    twins = pickle.loads(pickle.dumps(envs)), copy.deepcopy(envs)
    assert played(envs) == played(twins[0]) == played(twins[1])


def test_it_keeps_the_weights_that_it_was_given_with():
    module = module_of(Small, EGOCENTRIC)
    module.kept = module(torch.ones(2, 2, 406).double())[0]  # as a pass with gradients may leave
    agent = agents.PolicyAgent(module, EGOCENTRIC)
    first, second = make(agent), make(agent)
    expected = played(first)
    module.last.bias.data[0] = 100
    assert played(second) == expected != played(make(agent))


def test_a_single_env_takes_a_saved_module_by_name(tmp_path):
    agent = agents.PolicyAgent(make_module(Small, EGOCENTRIC), EGOCENTRIC)
    agent.save(tmp_path / "mine.npz")
    seen = []
    for opponent in (agent, f"policy:path={tmp_path / 'mine.npz'},network=own_networks:Small"):
        env = gymnasium.make("MicroRTS-v0", opponent=opponent)
        env.reset(seed=3)
        seen.append([env.step(np.zeros(64, int))[0].tobytes() for _ in range(20)])
    assert seen[0] == seen[1]


def test_a_nan_is_named_and_the_env_goes_on():
    factors = [1.0]

    class Spoilt(Small):
        def forward(self, observations):
            logits, values = super().forward(observations)
            return logits * factors[-1], values

    agent = agents.PolicyAgent(module_of(Spoilt, EGOCENTRIC), EGOCENTRIC)
    envs, expected = make(agent), played(make(agent))
    factors.append(torch.nan)
    with pytest.raises(ValueError, match=r"logits hold .* not finite"):
        played(envs, 1)
    factors.pop()
    assert played(envs) == expected


def test_what_cannot_play_is_refused():
    small = Encoding(4, 4)
    with pytest.raises(ValueError, match="for maps up to 4x4"):
        make(agents.PolicyAgent(Small(small), small))
    with pytest.raises(TypeError, match=r"PolicyAgent\(module, encoding\)"):
        make(Small(small))
