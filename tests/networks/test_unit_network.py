"""The unit network: its compiled, NumPy and torch forms, its file, and where it plays."""

import copy
import itertools
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from playing import game_from, hard_positions, is_legal_with_any_wait, play_on, run_python
from recordings import DATA, require_module

import agents
from agents.policy import shipped_path
from microrts_env import Action, Encoding, FormatError, Game, Rules
from microrts_env.native.buffers import records
from microrts_env.networks import inference
from microrts_env.networks.policy_files import load_network, save_network
from microrts_env.networks.unit_network import UnitNetwork

pytestmark = pytest.mark.filterwarnings("ignore:this policy learned")


def random_network(hidden=(70, 33), seed=0, **options):
    encoding, random = Encoding(8, 8, "egocentric", **options), np.random.default_rng(seed)
    sizes = [len(encoding.feature_names), *hidden, len(encoding.choices) + 1]
    layers = [
        (random.normal(0, 0.5 / inputs**0.5, (outputs, inputs)), random.normal(0, 0.3, outputs))
        for inputs, outputs in itertools.pairwise(sizes)
    ]
    return UnitNetwork(encoding, layers)


def compiled_outputs(agent, game, player):
    agent.act(game, player)
    buffer = agent._instance(game, player).workspace
    head = records(buffer, 0, inference.HEAD)[0]
    decisions = records(buffer, head["decisions_at"], inference.DECISION, head["count"])
    chances = buffer[head["probabilities_at"] :].view(np.float32)[: 65 * len(decisions)]
    return chances.reshape(-1, 65), decisions


@pytest.mark.parametrize("hidden", [(5,), (70, 33), (128, 192, 64)])
def test_the_compiled_and_torch_forms_agree(hidden):
    torch = require_module("torch")
    from microrts_env.networks.trainable import UnitModule

    network, compared = random_network(hidden, mirror=True), 0
    module, agent = UnitModule.from_network(network), agents.PolicyAgent(network)
    for game, player in ((g, p) for g in hard_positions() for p in (0, 1)):
        if game.done or not game.idle_units(player):
            continue
        agent.reset()
        chances, decisions = compiled_outputs(agent, game, player)
        rows, mask = network.encoding.observe(game, player)
        with torch.no_grad():
            scores, values = module(torch.from_numpy(rows[: len(chances)]))
        forbidden = torch.from_numpy(mask.reshape(-1, 65)[: len(chances)] == 0)
        assert np.allclose(chances, scores.masked_fill(forbidden, -np.inf).softmax(1), atol=1e-4)
        chose = decisions["options"] > 1
        assert np.allclose(decisions["value"][chose], values.numpy()[chose], atol=1e-4)
        compared += chose.sum()
    assert compared > 100


@pytest.mark.parametrize("fog", [False, True])
@pytest.mark.parametrize("version", [2, 3])
def test_it_plays_compiled_just_as_it_would_play_the_env(fog, version):
    shipped = load_network(shipped_path(version))
    network = UnitNetwork(shipped.encoding, shipped.layers)  # an env's view has no memory
    options = {"layout": network.encoding.layout, "fog": fog, "mirror": True, "max_units": 3}
    env = gymnasium.make("MicroRTS-v0", map="walls12x12", opponent="light-rush", seat=1, **options)
    agent = agents.PolicyAgent(network, env.encoding, deterministic=True)
    (observation, info), is_over = env.reset(seed=0), False
    while not is_over:
        allowed = info["action_mask"].reshape(3, -1)
        action = np.where(allowed, network.logits(observation), -np.inf).argmax(axis=1)
        assert agent.act(env.game, 1) == env.to_orders(action)
        observation, _, terminated, truncated, info = env.step(action)
        is_over = terminated or truncated or env.game.time > 900
    assert len(env.game.units) > len(Game("walls12x12").units) or env.game.done


def test_every_answer_is_legal_and_leaves_the_game_alone():
    agent = agents.PolicyAgent(random_network(max_units=5, fog=True), seed=0)
    for game in hard_positions():
        for player in (0, 1):
            agent.reset()
            before, orders = game.to_json(), agent.act(game, player)
            assert (
                orders == {}
                if game.done
                else is_legal_with_any_wait(game.view(player), player, orders)
            )
            assert game.to_json() == before


def test_it_samples_by_its_probabilities():
    agent, game = agents.PolicyAgent(random_network(), seed=0), Game("melee8x8")
    unit, chances = next(iter(agent.probabilities(game, 0).items()))
    draws = [agent.act(game, 0)[unit] for _ in range(1500)]
    assert sum(chances.values()) == pytest.approx(1)
    for action, chance in chances.items():
        count = sum(d == action or d.kind == action.kind == 0 for d in draws)
        assert count / len(draws) == pytest.approx(chance, abs=0.04)
    agent.deterministic = True
    assert agent.act(game, 0)[unit].kind == max(chances, key=chances.get).kind


def test_compiled_games_are_those_played_from_python(tmp_path):
    def play(**recording):
        match = agents.play("policy", "tactician", "basesWorkers10x10", 2, seed=3, **recording)
        return [game[:3] for game in match.games]

    assert play() == play(replays=tmp_path, reasons=True)


def test_it_is_a_compiled_opponent_and_needs_no_torch():
    code = """if True:
        import sys; sys.modules["torch"] = None
        import gymnasium, numpy, microrts_env
        envs = gymnasium.make_vec("MicroRTS-v0", 2, opponent="policy", map="basesWorkers10x10")
        envs.reset(seed=0)
        while not (step := envs.step(numpy.zeros((2, 100), int)))[2].any():
            pass
        print(step[1].min(), envs._batch._agents)
    """
    done = run_python("-c", code)
    assert done.stdout == "-1.0 {}\n", done.stderr


def test_copies_go_on_alike():
    agent, game = agents.make("policy", seed=1), play_on(Game("8x8-4base"), 50)
    agent.act(game, 0)
    twins = [pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent), agent]
    start = Game("melee8x8")
    first, *others = ([twin.act(start, 0) for _ in range(20)] for twin in twins)
    assert others == [first, first]


@pytest.mark.filterwarnings("default:this policy learned")
@pytest.mark.parametrize(
    "path", [DATA / "version-1-policy.npz", DATA / "version-2-unit-policy.npz"]
)
def test_other_rules_or_fog_get_a_warning(path):
    name = f"policy:path={path}"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        agents.play(name, "passive", max_cycles=20)
    with pytest.warns(UserWarning, match="learned under table 1, and is played under table 2"):
        agents.play(name, "passive", rules=2, max_cycles=20)
    with pytest.warns(UserWarning, match="learned without fog, and is played under fog"):
        agents.play(name, "passive", fog=True, max_cycles=20)
    env = gymnasium.make("MicroRTS-v0", opponent=name, fog=True)
    if "unit" in path.name:
        asked = gymnasium.make("MicroRTS-v0", rules=3)
        asked.reset(seed=0)
        with pytest.warns(UserWarning, match="played under table 3"):
            asked.bot_actions(name)
    with pytest.warns(UserWarning, match="played under fog"):  # noqa: PT031
        env.reset(seed=0)
        env.step(np.zeros(64, int))


def test_a_file_keeps_everything_and_is_checked(tmp_path):
    network, path = random_network(fog=True, wait=4, max_units=9), tmp_path / "policy.npz"
    rules = Rules.standard(1), Rules.standard(3, "cancel-random")
    save_network(UnitNetwork(network.encoding, network.layers, rules), path)
    loaded = load_network(path)
    assert (loaded.encoding, loaded.learned_under) == (network.encoding, rules)
    assert np.array_equal(loaded.packed, network.packed)
    with np.load(path) as file:
        arrays = dict(file)
    heading = arrays["microrts_policy"].tobytes()

    def headed(old, new):
        return {"microrts_policy": np.frombuffer(heading.replace(old, new), np.uint8)}

    changes = {
        "not float32": {"0.bias": np.array([print], object)},
        "layer 1 does not have the shape": {"1.weight": arrays["1.weight"][:, 1:]},
        "not finite": {"2.bias": arrays["2.bias"] * np.float32("nan")},
        "a weight and a bias": {"4.bias": arrays["2.bias"]},
        "width of a layer": {"0.bias": np.zeros(2000, np.float32)},
        "kind of network": headed(b'"unit"', b'"other"'),
        "needs the egocentric layout": headed(b"egocentric", b"units"),
    }
    for cause, change in changes.items():
        np.savez(path, **arrays | change)
        with pytest.raises(FormatError, match=cause):
            agents.PolicyAgent.load(path)


def test_the_largest_weights_still_give_legal_orders():
    network = random_network((1024,) * 8)
    layers = [(np.full_like(weight, 1000), bias) for weight, bias in network.layers]
    agent, game = agents.PolicyAgent(UnitNetwork(network.encoding, layers)), Game("8x8-4base")
    assert is_legal_with_any_wait(game, 0, agent.act(game, 0))


@pytest.mark.parametrize("rush", ["worker-rush", "light-rush", "heavy-rush", "ranged-rush"])
def test_the_shipped_policy_is_small_and_beats_the_rushes_on_maps_that_it_never_saw(rush):
    assert shipped_path().stat().st_size < 10**6
    matches = [
        agents.play("policy", rush, name, 10, rules=2, seed=0, max_cycles=5000)
        for name in ("8x8-2base", "walls12x12", "basesWorkers24x24")
    ]
    assert sum(match.wins for match in matches) >= 26


@pytest.mark.parametrize("name", ["policy", "tactician"])
def test_another_map_of_the_same_size_is_not_played_by_the_last_ones_walls(name):
    def choice(agent, game):
        return (
            compiled_outputs(agent, game, 0)[0].tolist() if name == "policy" else agent.act(game, 0)
        )

    rows = [". # . .", ". # . .", "L # . b", ". # . .", ". . . ."]
    below, above = game_from("\n".join(rows)), game_from("\n".join(rows[::-1]))
    used, fresh = agents.make(name, seed=0), agents.make(name, seed=0)
    first = choice(used, below)
    assert choice(used, above) == choice(fresh, above) != first


def test_its_probabilities_name_the_wait_that_it_would_give():
    game = game_from("W . . w")
    game.issue(1, {game.idle_units(1)[0].id: Action.wait(4)})
    assert Action.wait(4) in agents.make("policy").probabilities(game, 0)[0]
