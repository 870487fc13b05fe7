"""The example that makes a Minari dataset."""

import numpy as np
import pytest
from playing import run_python
from recordings import ROOT, require_module

from microrts_env import Encoding, Game

pytestmark = pytest.mark.slow


def test_games_become_a_dataset(tmp_path, monkeypatch):
    minari = require_module("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    example = ROOT / "examples" / "minari_dataset.py"
    done = run_python(example, "worker-rush", "random-biased", "--games", 2, cwd=tmp_path)
    assert "4 episodes" in done.stdout, done.stderr
    episodes = list(minari.load_dataset("microrts/example-v0").iterate_episodes())
    assert [each.rewards.sum() for each in episodes] == [1, -1, 1, -1]
    first = Encoding(8, 8, mirror=True, compact=True).observe(Game("basesWorkers8x8"), 0)[0]
    assert np.array_equal(episodes[0].observations[0], first)
    for each in episodes:
        masks = each.infos["action_mask"][:-1].reshape(*each.actions.shape, -1)
        assert np.take_along_axis(masks, each.actions[..., None], 2).all()
        assert each.actions.any()
        assert each.terminations.tolist() == [False] * (len(each) - 1) + [True]
