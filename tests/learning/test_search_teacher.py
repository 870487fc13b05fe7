"""Learning from the visits of informed-mcts."""

import numpy as np
import pytest
from playing import game_from
from recordings import require_module

import agents
from agents.policy import network_of
from microrts_env import Action

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    require_module("tensorboard")
    monkeypatch.chdir(tmp_path)


def test_a_new_network_learns_what_only_the_search_finds():
    """Its one reward is through the visits: there is no PPO, and no script."""
    game = game_from("banks: 0\n. . .\nL w .\n. . .")
    settings = {"batch": 256, "minibatch": 64, "width": 16, "later_width": 16, "threads": 1}
    settings |= {"steps": 3000, "opponents": "passive", "max_cycles": 60, "teacher": "search"}

    def chance_of_the_blow(out, **changed):
        result = agents.train(game.map, out=out, **settings, **changed)
        assert result.teacher == "search"
        assert all(np.isfinite(list(row.losses.values())).all() for row in result.history)
        (chances,) = result.agent.probabilities(game, 0).values()
        return chances[Action.attack(1, 1)]

    assert chance_of_the_blow("taught.npz", search_share=1, imitation_rate=3e-3) > 0.6
    assert chance_of_the_blow("unchanged.npz", search_share=1, imitation_rate=0) < 0.35
    assert chance_of_the_blow("unsearched.npz", search_share=0.001, imitation_rate=3e-3) < 0.35


@pytest.mark.parametrize("fog", [[], ["--fog"]])
def test_the_command_trains_the_shipped_policy_further(microrts, fog):
    words = "train --start policy --teacher search --steps 500 --threads 2 --set batch=512"
    assert "policy:path=policy.npz" in microrts(*words.split(), *fog)
    before, after = (network_of(agents.make(name)) for name in ("policy", "policy:path=policy.npz"))
    # These rows give the logits, so the value's loss does not reach them.
    assert np.abs(after.layers[-1][0] - before.layers[-1][0])[:-1].max() > 1e-4
    assert agents.play("policy:path=policy.npz", "worker-rush", games=4, seed=0, fog=bool(fog)).wins


def test_its_settings_need_it(microrts):
    with pytest.raises(ValueError, match="search_share needs teacher=search"):
        agents.train(search_share=0.5)
    assert "given twice" in microrts(
        "train", "--teacher", "search", "--set", "teacher=none", code=2
    )
