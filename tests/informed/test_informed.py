"""The search guided by a policy."""

import pickle
import shutil

import numpy as np
import pytest
from playing import game_from, hard_positions, is_legal_with_any_wait, play_on
from recordings import require_module

import agents
from agents.policy import shipped_path
from agents.search.loop import finish_iteration
from microrts_env import Action, Direction, Encoding, Game
from microrts_env.encoding.encoding import codec_of

pytestmark = pytest.mark.filterwarnings("ignore:this policy learned")


def even(observations, masks):
    return np.zeros(masks.shape)


def mid_game():
    game = play_on(Game("8x8-2base", 2), 150, "worker-rush")
    return game, int(not game.idle_units(0))


@pytest.mark.parametrize("budget", [1, 40])
@pytest.mark.parametrize("in_python", [False, True])
def test_every_answer_is_legal_and_leaves_the_game_alone(budget, in_python):
    given = {"policy": even, "encoding": Encoding(8, 8, "units", max_units=6)} if in_python else {}
    agent = agents.InformedMCTS(playouts=budget, threads=1 + budget // 40, lookahead=5, **given)
    for game in list(hard_positions())[in_python :: 1 + in_python]:
        for player in (0, 1):
            before = game.to_json()
            orders = agent.act(game, player)
            assert orders == {} if game.done else is_legal_with_any_wait(game, player, orders)
            assert game.to_json() == before
            assert not orders or agent.analysis.macro_arms <= agent.analysis.playouts == budget
            game.issue(player, orders)


def test_one_playout_is_the_policys_likeliest_move():
    game, policy = Game("basesWorkers16x16", 2), agents.make("policy:deterministic=true")
    planner, compared = agents.InformedMCTS(playouts=1, lookahead=0), 0
    while game.time < 500:
        orders = [policy.act(game, seat) for seat in (0, 1)]
        assert planner.act(game, 0) == orders[0]
        compared += len(orders[0])
        for seat in (0, 1):
            game.issue(seat, orders[seat])
        game.advance()
    assert compared > 100


def test_the_visits_start_from_the_probabilities():
    (game, seat), policy = mid_game(), agents.make("policy")
    planner = agents.InformedMCTS(
        playouts=2000,
        lookahead=0,
        prior_weight=1000,
        temperature=1,
        epsilon_0=1,
        epsilon_l=0,
        seed=0,
    )
    planner.act(game, seat)
    unit, options = next(iter(planner.analysis.units.items()))
    chances = policy.probabilities(game, seat)[unit.id]
    assert {o.action: o.visits / 2000 for o in options if o.visits > 100} == pytest.approx(
        {action: chance for action, chance in chances.items() if chance > 0.05}, abs=0.04
    )


@pytest.mark.slow
def test_it_beats_its_own_policy():
    match = agents.play(
        "informed-mcts:playouts=24,lookahead=60", "policy", "8x8-4base", 10, rules=2, seed=0
    )
    assert match.wins >= 7


@pytest.mark.parametrize("layout", ["grid", "gridnet", "units", "sequential", "egocentric"])
@pytest.mark.parametrize("lookahead", [0, 20])
def test_the_search_overrules_a_function_that_would_wait(layout, lookahead):
    game, sizes = game_from("banks: 0\nL w\n. ."), []
    encoding = Encoding(2, 2, layout, max_units=2)

    def hesitant(observations, masks):
        assert observations.shape[1:] == encoding.observation_space().shape
        sizes.append(len(masks))
        logits = np.zeros(
            (len(masks), codec_of(encoding).actors, masks[0].size // codec_of(encoding).actors)
        )
        logits[..., 0] = 2
        return logits, np.zeros(len(masks))

    game.issue(1, {game.unit_at(1, 0).id: Action.move(Direction.DOWN)})
    options = {"policy": hesitant, "encoding": encoding, "lookahead": lookahead, "seed": 0}
    assert list(agents.InformedMCTS(playouts=1, **options).act(game, 0).values()) == [Action.wait()]
    planner = agents.InformedMCTS(playouts=100, batch=8, **options)
    assert list(planner.act(game, 0).values()) == [Action.attack(1, 0)]
    assert 1 < max(sizes) <= 8


def test_a_value_steers_it():
    game, encoding = (
        game_from("banks: 0\n. . . . .\n. . W . .\n. . . . .\n# # # # #\nb . . . ."),
        Encoding(5, 5, "units"),
    )
    x = encoding.feature_names.index("x")
    for sign, direction in ((1, Direction.RIGHT), (-1, Direction.LEFT)):

        def valued(observations, masks, sign=sign):
            return np.zeros(masks.shape), sign * np.tanh(observations[:, 0, x] / 10)

        planner = agents.InformedMCTS(
            policy=valued, encoding=encoding, playouts=80, depth=1, seed=0
        )
        assert list(planner.act(game, 0).values()) == [Action.move(direction)]


@pytest.mark.parametrize("value", [-100.0, 100.0])
def test_a_value_past_the_range_needs_no_other_kernel(value):
    def valued(observations, masks):
        return np.zeros(masks.shape), np.full(len(masks), value)

    planner = agents.InformedMCTS(policy=valued, encoding=Encoding(8, 8, "units"), playouts=20)
    planner.act(Game("basesWorkers8x8"), 0)
    assert set(finish_iteration.overloads) == {finish_iteration.declared}


def test_a_torch_module_and_an_sb3_model_guide_it(tmp_path):
    require_module("sb3_contrib")
    from sb3_contrib import MaskablePPO

    from microrts_env.networks.trainable import UnitModule
    from microrts_env.sb3 import ConvPolicy, MicroRTSVecEnv

    (game, seat), network = mid_game(), agents.PolicyAgent.load()._choose
    module = agents.InformedMCTS(
        policy=UnitModule.from_network(network), encoding=network.encoding, playouts=1
    )
    assert module.act(game, seat) == agents.make("policy:deterministic=true").act(game, seat)

    model = MaskablePPO(ConvPolicy, MicroRTSVecEnv(1, rules=2), n_steps=8, batch_size=8, seed=0)
    model.save(tmp_path / "model.zip")
    moves = [
        agents.InformedMCTS(playouts=40, seed=0, threads=2, **given).act(game, seat)
        for given in ({"policy": model}, {"path": tmp_path / "model.zip", "unpickle": True})
    ]
    assert moves[0] == moves[1]
    assert is_legal_with_any_wait(game, seat, moves[0])


def test_a_convolutional_file_and_an_agents_function_guide_it():
    game = Game("8x8-1base")
    policy = agents.PolicyAgent.load(shipped_path(1), deterministic=True)
    function = agents.PolicyAgent(lambda o, m: policy._choose(o, m, None), policy.encoding)
    for given in ({"path": shipped_path(1)}, {"policy": function}):
        assert agents.InformedMCTS(playouts=1, **given).act(game, 0) == policy.act(game, 0)
        assert is_legal_with_any_wait(game, 0, agents.InformedMCTS(millis=5, **given).act(game, 0))
    with pytest.raises(ValueError, match="for maps up to 8x8"):
        agents.InformedMCTS(path=shipped_path(1)).act(Game("walls12x12"), 0)


@pytest.mark.parametrize("in_python", [False, True])
def test_a_full_tree_goes_on(in_python):
    given = (
        {"policy": even, "encoding": Encoding(8, 8, rules=2)} if in_python else {"temperature": 9}
    )
    game, planner = (
        Game("8x8-4base", 2),
        agents.InformedMCTS(
            playouts=6000 if not in_python else 1500, memory=1, lookahead=0, **given
        ),
    )
    assert is_legal_with_any_wait(game, 0, planner.act(game, 0))
    assert planner.analysis.memory_full


def test_a_seed_fixes_the_move_and_a_pickle_needs_no_file(tmp_path):
    (game, seat), path = mid_game(), shutil.copy(shipped_path(), tmp_path)
    planner = agents.make(f"informed-mcts:path={path},playouts=60,threads=2,lookahead=30,seed=1")
    stored = pickle.dumps(planner)
    shutil.rmtree(tmp_path)
    results = [
        (each.act(game, seat), each.analysis.top) for each in (planner, pickle.loads(stored))
    ]
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy": even}, "pass encoding"),
        ({"policy": "mine.npz"}, "a file is given as path"),
        ({"policy": even, "path": shipped_path()}, "not both"),
        ({"unpickle": True}, "there is none"),
        ({"batch": 4}, "runs compiled"),
        ({"encoding": Encoding(8, 8)}, "has its encoding already"),
        ({"evaluation": "paper"}, "unknown option"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        agents.InformedMCTS(**options)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda masks: np.zeros(3), "logits have the shape"),
        (lambda masks: "left", "must be an array"),
        (lambda masks: np.full(masks.shape, np.nan), "logits hold numbers that are not finite"),
        (lambda masks: (masks, np.zeros((len(masks), 7))), "values have the shape"),
        (lambda masks: (masks, np.full(len(masks), np.inf)), "values hold numbers"),
    ],
)
def test_a_wrong_answer_is_named_and_the_planner_goes_on(answer, cause):
    answers, game = [answer], Game("8x8-1base")
    planner = agents.InformedMCTS(
        policy=lambda _, masks: answers[-1](masks), encoding=Encoding(8, 8), playouts=5
    )
    with pytest.raises((ValueError, TypeError), match=cause):
        planner.act(game, 0)
    answers.append(lambda masks: masks)
    assert is_legal_with_any_wait(game, 0, planner.act(game, 0))


def test_a_tournament_knows_it_by_its_weights(tmp_path):
    path, out = shutil.copy(shipped_path(), tmp_path), tmp_path / "t.sqlite"
    entrants = [f"informed-mcts:path={path},playouts=2", "passive"]
    assert agents.tournament(entrants, out, "melee8x8", 2, workers=1).tally(entrants[0]).wins == 2
    shutil.copy(shipped_path(1), path)
    with pytest.raises(ValueError, match="informed-mcts"):
        agents.tournament(entrants, out, "melee8x8", 2, workers=1)
