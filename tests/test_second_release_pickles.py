"""What the second release pickled. It must load for ever, and go on as it would have there."""

import functools
import gzip
import hashlib
import json
import pickle
import pkgutil

import going_on
import numpy as np
import pytest
from recordings import DATA, ROOT

import agents
import microrts_env
from agents.migrations.old_paths import OLD_PATHS as AGENTS_PATHS
from microrts_env import Game
from microrts_env.migrations.old_paths import OLD_PATHS

FOLDER = DATA / "version-2-pickles"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PLAYED_OTHERWISE = {"players": {"guided-mcts fog": "48798f7e9447f4b8"}}
"""Where a later version of an agent's behaviour shows, today's digest."""
pytestmark = pytest.mark.filterwarnings("ignore:this policy learned under")
GO_ON = {
    "players": lambda sample: going_on.play_on(*sample, 300),
    "envs": functools.partial(going_on.step_on, steps=80),
    "solvers": functools.partial(going_on.ask_on, count=60),
}


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize("kind", GO_ON)
def test_each_goes_on_as_it_would_have(kind, again):
    samples = pickle.loads(pickle.dumps(load(kind))) if again else load(kind)
    digests = {name: GO_ON[kind](sample) for name, sample in samples.items()}
    assert digests == EXPECTED[kind] | PLAYED_OTHERWISE.get(kind, {})


@pytest.mark.parametrize(
    ("name", "expected"), [("bots", "9698ba743bdcf142"), ("shared", "382a547d5bb4ae19")]
)
def test_a_drop_in_goes_on_from_the_middle_of_a_step(name, expected):
    env = pickle.loads(pickle.dumps(load("drop-ins")))[name]
    steps = [env.step_wait(), *(env.step(np.ones((env.num_envs, 448), int)) for _ in range(100))]
    parts = [(*step[:3], [info["raw_rewards"] for info in step[3]]) for step in steps]
    content = b"".join(np.asarray(part).tobytes() for step in parts for part in step)
    assert hashlib.sha256(content).hexdigest()[:16] == expected


def test_results_and_the_rest():
    others = load("others")
    assert others["match"].draws == 1
    assert others["tournament"].standings() == others["standings"]
    assert others["replay"].reasons(0, 0) == others["reasons"]
    assert list(map(str, others["replay"].events())) == list(map(str, others["events"]))
    assert others["trace"].entries
    assert isinstance(others["training"], agents.TrainingResult)
    assert isinstance(others["progress"], agents.Progress)
    assert others["analysis of naive-mcts"].playouts == 10
    assert others["generator"](0) == microrts_env.MapGenerator(12, gates=1)(0)
    assert others["encoding"].action_space() == others["space"]
    assert others["convolutional policy"].act(Game("basesWorkers8x8"), 0)
    assert len(others["bot env"].step([[0]])) == 4
    assert others["shared env"].get_action_mask().any()
    assert others["sequential env"].last()[0]["action_mask"].any()
    assert isinstance(others["errors"][1], microrts_env.FormatError)


def test_a_stable_baselines_model_goes_on_training():
    sb3_contrib = pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    model = sb3_contrib.MaskablePPO.load(FOLDER / "model.zip", load("sb3-env"))
    model.learn(16, reset_num_timesteps=False)
    assert model.num_timesteps == 32
    agent = agents.PolicyAgent.load(FOLDER / "model.zip", unpickle=True)
    assert len(agent.act(Game("basesWorkers8x8"), 1)) == 2


def test_every_old_path_leads_to_its_class_and_hides_no_module():
    pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    for old, present in (OLD_PATHS | AGENTS_PATHS).items():
        assert pkgutil.resolve_name(old) is pkgutil.resolve_name(present)
        module = pkgutil.resolve_name(old.partition(":")[0] + ":")
        path = ROOT.joinpath(*module.__name__.split("."))
        assert hasattr(module, "__file__") == (path.is_dir() or path.with_suffix(".py").exists())
