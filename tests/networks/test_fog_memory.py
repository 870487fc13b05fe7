"""What a unit network remembers under fog, as its rows show it."""

import pickle
import warnings

import numpy as np
import pytest
from playing import game_from, hard_positions, is_legal_with_any_wait

import agents
from microrts_env import Action, Direction, Encoding, Game
from microrts_env.native.buffers import records
from microrts_env.networks import inference
from microrts_env.networks.unit_network import UnitNetwork

ENCODING = Encoding(8, 8, "egocentric-extended")
FAR_APART = (
    "banks: 5 5\ngrid:\nW B . . . . . . . . . . . . . . b w\n$ . . . . . . . . . . . . . . . . $"
)


def remembering(remembers=True, encoding=ENCODING):
    random, inputs = np.random.default_rng(0), len(encoding.feature_names)
    shapes = (64, inputs), (len(encoding.choices) + 1, 64)
    layers = [(random.normal(0, 0.1, shape), np.zeros(shape[0])) for shape in shapes]
    return agents.PolicyAgent(UnitNetwork(encoding, layers, remembers=remembers), seed=0)


def shown(agent, game):
    """The row of player 0's first idle unit, in a turn under fog."""
    agent.act(game.view(0), 0)
    buffer = agent._instance(game, 0).workspace
    row = buffer[records(buffer, 0, inference.HEAD)[0]["rows_at"] :].view(np.uint8)
    return dict(zip(ENCODING.feature_names, row.tolist(), strict=False))


def do(game, unit, action):
    game.issue(unit.owner, {unit.id: action})
    while not any(each.id == unit.id for each in game.idle_units(unit.owner)):
        game.tick()


@pytest.mark.filterwarnings("ignore:this policy learned")
def test_the_enemy_is_taken_to_start_as_the_player_does():
    row = shown(remembering(), game_from(FAR_APART))
    assert (row["enemy_count_Base"], row["enemy_count_Worker"], row["mines"]) == (1, 1, 2)
    assert (row["to_enemy_building_steps"], row["foe_remembered"]) == (16, 1)
    assert shown(remembering(False), game_from(FAR_APART))["enemy_count_Base"] == 0


def test_the_walls_tell_a_mirror_from_a_half_turn():
    game = game_from("W B . . # . . . . . . . . # . . b w\n" + ". " * 18)
    assert shown(remembering(), game)["to_enemy_building_steps"] == 17  # 15, and 2 around the walls


def test_a_fall_of_the_enemys_bank_is_a_new_unit():
    agent, game = remembering(), game_from(FAR_APART)
    shown(agent, game)
    do(game, game.unit_at(16, 0), Action.produce(Direction.LEFT, "Worker"))
    assert shown(agent, game)["enemy_count_Worker"] == 2
    twin = pickle.loads(pickle.dumps(agent))
    assert shown(twin, game)["enemy_count_Worker"] == 2
    agent.reset()
    assert shown(agent, game)["enemy_count_Worker"] == 1


def test_a_unit_that_leaves_sight_is_kept_and_one_that_dies_is_not():
    agent, game = remembering(), game_from("W . . h . . . . . . . .")
    assert shown(agent, game)["enemy_count_Heavy"] == 1
    game.issue(1, {game.unit_at(3, 0).id: Action.move(Direction.RIGHT)})
    shown(agent, game)
    while game.unit_at(3, 0):
        game.tick()
    row = shown(agent, game)
    assert (row["enemy_count_Heavy"], row["to_enemy_steps"], row["foe_remembered"]) == (1, 4, 1)

    agent, game = remembering(), game_from("L r . . . . . . . . . l")
    assert shown(agent, game)["enemy_count_Ranged"] + shown(agent, game)["enemy_count_Light"] == 1
    do(game, game.unit_at(0, 0), Action.attack(1, 0))
    assert shown(agent, game)["enemy_count_Ranged"] == 0


def test_games_that_look_alike_are_remembered_alike():
    other = FAR_APART.replace(". . b w", "h . . b")
    assert shown(remembering(), game_from(other)) == shown(remembering(), game_from(FAR_APART))


@pytest.mark.parametrize("fog", [False, True])
def test_every_answer_is_legal_and_leaves_the_game_alone(fog):
    agent = remembering(encoding=Encoding(8, 8, "egocentric-extended", fog=fog))
    for game in (each for each in hard_positions() if not each.done):
        view = game.view(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            before, orders = view.to_json(), agent.act(view, 0)
        assert view.done or is_legal_with_any_wait(view, 0, orders)
        assert view.to_json() == before


def test_it_is_saved_with_its_memory_and_plays_either_way_without_a_warning(tmp_path):
    remembering().save(tmp_path / "p.npz")
    agent = agents.PolicyAgent.load(tmp_path / "p.npz")
    assert shown(agent, Game("basesWorkers16x16"))["enemy_count_Base"] == 1
    for fog in (False, True):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            compiled = agents.play(agent, "tactician", games=2, fog=fog, seed=0, max_cycles=300)
        options = {
            "games": 2,
            "fog": fog,
            "seed": 0,
            "max_cycles": 300,
            "replays": tmp_path / str(fog),
        }
        from_python = agents.play(agent, "tactician", reasons=True, **options)
        assert [game[:3] for game in compiled.games] == [game[:3] for game in from_python.games]
