"""Users' torch modules: the calling convention, and the file of weights."""

# ruff: noqa: E402 (torch is an extra)

import inspect
import json
import pickle
import shutil
import sys

import numpy as np
import pytest
from playing import is_legal_with_any_wait, play_on
from recordings import DATA, require_module

import agents
from agents.arena.tournaments.entrants import by_name, make_entrant, without_contents
from agents.policy import network_of, shipped_path
from microrts_env import Action, Encoding, FormatError, Game

require_module("torch")

import torch
from attention import UnitAttention
from own_networks import Flat, Gated, Placed, Pooling, Small, Transformer
from perceptron import Perceptron

from microrts_env.networks.modules import make_module, run_module
from microrts_env.networks.rows_needed import Rows, rows_needed

pytestmark = pytest.mark.filterwarnings("ignore:this policy learned")
EGOCENTRIC = Encoding(8, 8, "egocentric")
UNITS, GRID = Encoding(8, 8, "units"), Encoding(8, 8)
COMPACT_UNITS = Encoding(8, 8, "units", compact=True)


def start():
    return Game("8x8-4base")


def agent_of(network, encoding=EGOCENTRIC, seed=0, **options):
    return agents.PolicyAgent(make_module(network, encoding, seed), encoding, **options)


@pytest.mark.parametrize(
    ("network", "encoding", "for_logits", "for_both"),
    [
        (Perceptron, EGOCENTRIC, Rows.OWN, Rows.OWN),
        (UnitAttention, EGOCENTRIC, Rows.USED, Rows.USED),
        (UnitAttention, UNITS, Rows.USED, Rows.USED),
        (UnitAttention, COMPACT_UNITS, Rows.USED, Rows.USED),
        (Transformer, EGOCENTRIC, Rows.USED, Rows.USED),
        (Small, UNITS, Rows.OWN, Rows.OWN),
        (Small, GRID, Rows.ALL, Rows.ALL),
        (Pooling, EGOCENTRIC, Rows.OWN, Rows.ALL),
        (Gated, EGOCENTRIC, Rows.ALL, Rows.ALL),
        (Placed, EGOCENTRIC, Rows.USED, Rows.USED),
        (Flat, UNITS, Rows.ALL, Rows.ALL),
    ],
)
def test_leaving_out_rows_changes_no_output(network, encoding, for_logits, for_both):
    module = make_module(network, encoding).eval()
    assert rows_needed(module, encoding, with_values=False) is for_logits
    assert rows_needed(module, encoding) is for_both

    games = start(), Game("8x8-1base"), play_on(Game("8x8-2base"), 150, "worker-rush")
    observations, masks = map(np.stack, zip(*(encoding.observe(g, 0) for g in games), strict=True))
    choosers = np.flatnonzero(masks.reshape(-1, 65).sum(axis=1) > 1)
    with torch.no_grad():
        logits, values = run_module(module, encoding, observations)
    expected = logits.reshape(-1, 65)[choosers].numpy()
    played = network_of(agents.PolicyAgent(module, encoding))
    assert len(choosers) >= 10
    assert played.logits_of(observations, choosers) == pytest.approx(expected, abs=1e-5)
    all_logits, all_values = played.logits_and_values(observations)
    assert all_logits.reshape(-1, 65)[choosers] == pytest.approx(expected, abs=1e-5)
    if values is not None and values.shape[1] > 1:
        assert all_values.ravel()[choosers] == pytest.approx(values.ravel()[choosers], abs=1e-5)


def test_a_module_can_ask_for_whole_observations():
    module = make_module(Small, UNITS)
    module.whole_observations = True
    assert rows_needed(module, UNITS) is Rows.ALL


def test_the_example_with_the_weights_of_a_built_in_perceptron_plays_as_that():
    shipped = agents.PolicyAgent.load(deterministic=True, version=2)  # it has the default shape
    layers = network_of(shipped).layers
    module = Perceptron(shipped.encoding, len(layers[0][1]))
    module.scale.fill_(1)
    for layer, (weight, bias) in zip(module.children(), layers, strict=True):
        layer.weight.data, layer.bias.data = torch.tensor(weight), torch.tensor(bias)
    own, game = agents.PolicyAgent(module, shipped.encoding, deterministic=True), start()
    for _ in range(150):
        orders = [own.act(game, player) for player in range(2)]
        assert orders == [shipped.act(game, player) for player in range(2)]
        game.issue(0, orders[0])
        game.issue(1, orders[1])
        game.tick()


@pytest.mark.parametrize("layout", ["egocentric", "units", "grid", "sequential", "gridnet"])
def test_a_module_plays_and_guides_in_every_layout(layout):
    encoding, game = Encoding(8, 8, layout), start()
    module = make_module(Flat if layout == "gridnet" else Small, encoding)
    agent = agents.PolicyAgent(module, encoding, seed=0)
    assert is_legal_with_any_wait(game, 0, agent.act(game, 0))
    for chances in agent.probabilities(game, 0).values():
        assert sum(chances.values()) == pytest.approx(1) or layout == "gridnet"
    planner = agents.InformedMCTS(policy=module, encoding=encoding, playouts=8)
    assert is_legal_with_any_wait(game, 0, planner.act(game, 0))


def test_playing_changes_neither_the_module_nor_torchs_generator():
    before = torch.get_rng_state()
    module = make_module(Small, EGOCENTRIC)
    agent = agents.PolicyAgent(module, EGOCENTRIC)
    assert agent.probabilities(start(), 0) == agent.probabilities(start(), 0)  # no dropout
    assert module.training
    assert module.dropout.training
    assert module.norm.num_batches_tracked == 0
    assert torch.equal(before, torch.get_rng_state())


def test_a_module_of_observation_and_mask_is_still_a_function():
    class Waits(torch.nn.Module):
        def forward(self, observation, mask):
            return np.zeros(64, np.int64)

    class MayTakeAMask(torch.nn.Module):
        def forward(self, observation, mask=None):
            return np.zeros(64, np.int64)

    class GivesLogits(Small):
        def forward(self, observations, mask=None):
            return super().forward(observations)

    for module in (Waits(), MayTakeAMask()):
        assert set(agents.PolicyAgent(module, GRID).act(start(), 0).values()) == {Action.wait()}
    assert agent_of(GivesLogits, GRID).probabilities(start(), 0)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda logits, values: (logits[..., :-1], values), r"logits have the shape \(1, 64, 64\)"),
        (lambda logits, values: (logits.mT.unflatten(2, (8, 8)), values), "65 choices last"),
        (lambda logits, values: (logits, values[:, :7]), r"values have the shape \(1, 7\)"),
        (lambda logits, values: (logits * torch.nan, values), "logits hold .* not finite"),
        (lambda logits, values: (logits, values / 0), "values hold .* not finite"),
        (lambda logits, values: {"logits": logits}, r"returns the tuple \(logits, values\)"),
    ],
)
def test_a_wrong_output_is_named(spoil, cause):
    class Spoilt(Small):
        def forward(self, observations):
            return spoil(*super().forward(observations))

    for agent in (agent_of(Spoilt, GRID), agents.InformedMCTS(policy=Spoilt(GRID), encoding=GRID)):
        with pytest.raises((ValueError, TypeError), match=cause):
            agent.act(start(), 0)


def test_minus_infinity_rules_out_a_choice_but_never_allows_one():
    class Refuses(Small):
        def forward(self, observations):
            logits, values = super().forward(observations)
            return torch.full_like(logits, -torch.inf), values

    assert is_legal_with_any_wait(start(), 0, agent_of(Refuses).act(start(), 0))


@pytest.mark.parametrize(
    ("network", "encoding"), [(Small, GRID), (Flat, UNITS), (UnitAttention, EGOCENTRIC)]
)
def test_a_saved_module_plays_as_it_did(tmp_path, network, encoding):
    agent, path = agent_of(network, encoding, seed=5), tmp_path / "mine.npz"
    expected = agent.probabilities(start(), 0)
    agent.save(path)
    name = f"{network.__module__}:{network.__name__}"
    for loaded in (
        agents.make(f"policy:path={path},network={name}"),
        agents.PolicyAgent.load(path, network=network),
        pickle.loads(pickle.dumps(agent)),
    ):
        assert loaded.probabilities(start(), 0) == expected
    planners = (
        agents.make(f"informed-mcts:path={path},network={name},playouts=9,seed=0"),
        agents.InformedMCTS(policy=agent, playouts=9, seed=0),
    )
    assert planners[0].act(start(), 0) == planners[1].act(start(), 0)
    with np.load(path, allow_pickle=False) as arrays:
        assert json.loads(arrays["microrts_policy"].tobytes())["class"] == name


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_other_dtypes_are_saved_exactly(tmp_path, dtype):
    def network(encoding):
        return Small(encoding).to(dtype)

    agent = agent_of(network, seed=1)
    agent.save(tmp_path / "mine.npz")
    loaded = agents.PolicyAgent.load(tmp_path / "mine.npz", network=network)
    assert loaded.probabilities(start(), 0) == agent.probabilities(start(), 0)


def test_the_stored_sample_plays_as_it_did():
    agent = agents.PolicyAgent.load(DATA / "version-3-module-policy.npz", network=Small)
    stored = json.loads((DATA / "version-3-module-policy.json").read_text())
    chances = agent.probabilities(start(), 0)
    found = {f"{unit}: {order}": c for unit in chances for order, c in chances[unit].items()}
    assert found == pytest.approx(stored, abs=1e-5)


def test_a_file_imports_nothing_by_itself(monkeypatch):
    monkeypatch.delitem(sys.modules, "own_networks")
    for name in ("policy", "informed-mcts"):
        with pytest.raises(FormatError, match=r"own_networks:Small.*network=module:Class"):
            agents.make(name, path=DATA / "version-3-module-policy.npz")
    assert "own_networks" not in sys.modules


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network": Gated}, "do not fit own_networks:Gated: it has 'gate'"),
        ({"network": lambda encoding: Small(encoding, 9)}, r"has the shape \(8, 406\)"),
        ({"network": lambda encoding: torch.nn.ReLU()}, "they have 'first.weight'"),
        ({"network": lambda encoding: 7}, "no torch module"),
        ({"network": torch.nn.Linear}, "must take one argument, the encoding"),
        ({"network": torch.nn.ReLU()}, "must be a torch module's class"),
        ({"network": "Small"}, "named module:Class"),
        ({"network": "own_networks:Smal"}, "Smal"),
        ({"network": "no_such_networks:Small"}, "no_such_networks"),
        ({"network": Small, "path": shipped_path()}, "built-in unit network"),
        ({"network": Small, "unpickle": True}, "never unpickled"),
    ],
)
def test_a_wrong_network_is_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        agents.make("policy", **{"path": DATA / "version-3-module-policy.npz"} | options)


def test_a_nan_is_neither_saved_nor_loaded(tmp_path):
    module, path = make_module(Small, UNITS), tmp_path / "mine.npz"
    agent = agents.PolicyAgent(module, UNITS)
    agent.save(path)
    good = path.read_bytes()
    module.last.bias.data[3] = torch.nan
    with pytest.raises(ValueError, match=r"'last.bias' holds .* not finite"):
        agent.save(path)
    assert path.read_bytes() == good
    with np.load(path) as file:
        arrays = dict(file)
    for bad, cause in ((np.full(66, np.nan), "not finite"), (np.array([print]), "holds object")):
        np.savez(path, **arrays | {"module.last.bias": bad})
        with pytest.raises(FormatError, match=cause):
            agents.PolicyAgent.load(path, network=Small)


def test_a_tournament_tells_modules_apart_by_their_weights(tmp_path):
    modules, path = [make_module(Small, UNITS, seed) for seed in range(2)], tmp_path / "mine.npz"
    policies = [agents.PolicyAgent(module, UNITS) for module in modules]
    planners = [agents.InformedMCTS(policy=module, encoding=UNITS) for module in modules]
    guided = [agents.InformedMCTS(policy=policy) for policy in policies]
    assert len(by_name([*policies, *planners, *guided])) == 6
    descriptions = set()
    for policy in (*policies, policies[0]):
        policy.save(path)
        for name in ("policy", "informed-mcts"):
            spec = f"{name}:path={path},network=own_networks:Small"
            descriptions.add(make_entrant(name, spec).description)
    assert len(descriptions) == 4


def test_a_planner_with_a_module_of_the_second_release_keeps_its_move_and_its_name():
    planner = pickle.loads((DATA / "version-2-module-planner.pickle").read_bytes())
    likeliest = agents.PolicyAgent(planner._strategy.policy, UNITS, deterministic=True)
    assert planner.act(start(), 0) == likeliest.act(start(), 0)
    name, _ = by_name([planner, "passive"])
    assert name.endswith("playouts=1)")
    description = make_entrant(name, planner).description
    assert without_contents(description) == f"{name} [weights 19034cab]"


@pytest.mark.slow
def test_a_tournament_sends_the_class_to_its_workers(tmp_path, monkeypatch, microrts):
    monkeypatch.chdir(tmp_path)
    shutil.copy(inspect.getfile(Small), "mynets.py")
    spec = "policy:path=mine.npz,network=mynets:Small"
    command = "tournament", spec, "passive", "--map", "melee8x8", "--games", 2, "--out", "t.sqlite"
    agent_of(Small).save("mine.npz")
    microrts(*command, "--workers", 1)
    assert agents.TournamentResult.load("t.sqlite").tally("passive").wins == 0  # so no forfeit
    agent_of(Small, seed=1).save("mine.npz")
    assert "the agents differ" in microrts(*command, code=2)
