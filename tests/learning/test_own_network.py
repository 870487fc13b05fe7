"""`train` with a torch module and rewards of the user's own."""

import numpy as np
import pytest
from recordings import ROOT, require_module

require_module("tensorboard")

import torch  # noqa: E402
from small_runs import SMALL, Convolution, EachRow, EarlierRows, WithState, weights  # noqa: E402

import agents  # noqa: E402

SMALL = SMALL | {"threads": 1}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def interrupt(progress):
    if progress.share > 0.5:
        raise KeyboardInterrupt


@pytest.mark.slow
def test_ppo_teaches_a_module_and_its_file_plays(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    settings = {"teacher": "none", "batch": 2048, "minibatch": 256, "learning_rate": 2e-3}
    settings |= {"network": "perceptron:Perceptron", "opponents": "random-biased", "threads": 1}
    result = agents.train("melee8x8", steps=30_000, max_cycles=600, **settings)
    assert result.history[0].win_rates["random-biased"] < 0.4
    saved = "policy:path=policy.npz,network=perceptron:Perceptron"
    assert agents.play(saved, "random-biased", "melee8x8", 20, seed=0).wins >= 13


@pytest.mark.parametrize(
    ("network", "layout"),
    [(WithState, "egocentric"), (EarlierRows, "units"), (Convolution, "grid")],
)
def test_a_module_imitates_meets_its_league_and_resumes_exactly(network, layout):
    settings = SMALL | {"network": network, "layout": layout, "steps": 2500, "imitation": 0.4}
    settings |= {"map": {"basesWorkers8x8": 2, "basesWorkers10x10": 1}, "max_cycles": 150}
    settings |= {"opponents": ["league", "worker-rush"], "imitation_rate": 0.02}
    generator_before = torch.get_rng_state()
    with pytest.raises(KeyboardInterrupt):
        agents.train(out="a.npz", on_progress=interrupt, **settings)
    resumed, whole = (agents.train(out=out, **settings) for out in ("a.npz", "b.npz"))
    assert torch.equal(torch.get_rng_state(), generator_before)
    assert np.array_equal(weights(resumed), weights(whole))
    imitation = [row.losses["imitation_loss"] for row in whole.history if row.share < 0.4]
    assert imitation[-1] < 0.9 * imitation[0]
    assert "league" in whole.history[-1].win_rates
    assert whole.agent.encoding.layout == layout
    further = {"steps": 1, "batch": 64, "learning_rate": 0, "threads": 1, "max_cycles": 150}
    again = agents.train(start="a.npz", network=network, **further)
    assert network is WithState or np.array_equal(weights(again), weights(whole))


@pytest.mark.parametrize("while_training", [False, True])
def test_a_nan_is_named_and_the_last_checkpoint_stays(while_training, tmp_path):
    broken, checkpoint = [], tmp_path / "policy.training" / "checkpoint.npz"

    class Breaking(EachRow):
        def features(self, observations):
            is_broken = broken and self.training == while_training
            return super().features(observations) * (torch.nan if is_broken else 1)

    settings = SMALL | {"network": Breaking, "steps": 600}
    with pytest.raises(ValueError, match=r"not finite .* last checkpoint"):
        agents.train(on_progress=lambda _: broken.append(checkpoint.read_bytes()), **settings)
    assert checkpoint.read_bytes() == broken.pop()
    assert np.isfinite(weights(agents.train(**settings))).all()


class TooFewLogits(EachRow):
    def forward(self, observations):
        logits, values = super().forward(observations)
        return logits[..., 1:], values


class NoValues(EachRow):
    def forward(self, observations):
        return super().forward(observations)[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--network test_own_network:TooFewLogits", "logits have the shape"),
        ("--network test_own_network:NoValues", "must return the tuple (logits, values)"),
        ("--network nowhere:Net", "cannot import the network"),
        ("--network small_runs:EachRow --layout gridnet", "unknown layout"),
        ("--network small_runs:EachRow --set width=3", "for the built-in perceptron"),
        ("--network small_runs:EachRow --teacher search", "needs the built-in perceptron"),
        ("--network small_runs:EachRow --start policy", "takes no network"),
        ("--layout units", "needs a `network`"),
        ("--rewards kiled=1", "Did you mean 'killed'"),
        ("--potential nowhere:health", "nowhere"),
        ("--potential paper --set shaping_weight=0", "would have no effect"),
        ("--map varied=many", "is no weight"),
        ("--map varied=-1", "the weight of varied"),
        ("--workers 0", "workers must be from"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(words, cause, microrts, tmp_path):
    assert cause in microrts("train", *words.split(), code=2)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_a_network_rewards_and_weights(microrts):
    words = "train --steps 300 --threads 1 --teacher none --max-cycles 200 --set batch=256"
    given = {
        "network": "--network small_runs:EachRow",
        "rewards": "--rewards win=1,lost=-0.1",
        "map": "--map 8x8-1base=3 --map melee8x8",
    }
    words = [*words.split(), *" ".join(given.values()).split()]
    assert "policy:path=policy.npz,network=small_runs:EachRow" in microrts(*words)
    same = {"steps": 300, "teacher": "none", "max_cycles": 200, "batch": 256, "network": EachRow}
    same |= {"rewards": {"win": 1, "lost": -0.1}, "map": {"8x8-1base": 3, "melee8x8": 1}}
    agents.train(on_progress=pytest.fail, **same)
    others = {"network": WithState, "rewards": {"win": 1}, "map": {"8x8-1base": 2, "melee8x8": 1}}
    for name, other in others.items():
        with pytest.raises(ValueError, match=rf"other settings: {name}\."):
            agents.train(**same | {name: other})
