"""Planners under fog."""

import collections
import dataclasses
import json
import pickle

import pytest
from playing import game_from, is_legal_with_any_wait, play_on, random_game

import agents
from agents.belief.belief import Belief
from agents.java.protocol import Conversation
from agents.registry import PLANNERS
from microrts_env import Action, Bot, Direction, Game, Rules
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.internal import run_to


def enemies(game, player=0):
    return collections.Counter(unit.type for unit in game.units if unit.owner == 1 - player)


def places(game, owner):
    return {(unit.type, unit.x, unit.y) for unit in game.units if unit.owner == owner}


def watched(game, bot, until, own="passive"):
    """Player 0's belief, after it has seen every decision."""
    belief, bots = Belief(game.view(0), 0, 0), (Bot(own, 0), Bot(bot, 0))
    while True:
        belief.observe(game.view(0))
        if game.time >= until or game.done:
            return belief
        orders = [bots[0].act(game.view(0), 0), bots[1].act(game, 1)]
        belief.note_orders(orders[0])
        game.issue(0, orders[0])
        game.issue(1, orders[1])
        game.advance()


@pytest.mark.parametrize("name", PLANNERS)
def test_games_that_look_the_same_get_the_same_moves(name):
    def moves(enemy_walks, seed):
        game, played = Game("basesWorkers16x16", 2, seed), []
        planner = agents.make(name, playouts=12, belief=True, lookahead=30, seed=0)
        walker = next(u.id for u in game.units if (u.owner, u.type) == (1, "Worker"))
        while game.time < 60:
            played.append(orders := planner.act(game.view(0), 0))
            game.issue(0, orders)
            game.issue(1, {walker: Action.move(Direction.LEFT)} if enemy_walks else {})
            game.tick()
        return played, places(game, 1)

    (first, first_truth), (second, second_truth) = moves(True, 1), moves(False, 2)
    assert first_truth != second_truth
    assert first == second
    assert sum(map(len, first)) >= 3


def test_it_knows_where_the_map_begins():
    game = Game("walls12x12")
    assert not enemies(game.view(0))
    sample = watched(game, "passive", 0).sample()
    assert all(places(sample, owner) == places(game, owner) for owner in (-1, 0, 1))
    assert not sample.done
    assert watched(pickle.loads(pickle.dumps(game)), "passive", 0).sample().units == sample.units


def test_a_saved_state_is_no_start_so_it_guesses_by_symmetry():
    game = play_on(Game("basesWorkers16x16"), 120, "light-rush")
    loaded = pickle.loads(pickle.dumps(Game.from_json(game.to_json())))
    sample = watched(loaded, "passive", 0).sample()
    own = places(loaded, 0)
    assert {(kind, 15 - x, 15 - y) for kind, x, y in own if kind == "Base"} <= places(sample, 1)
    hidden = Game.from_json(game_from("W B . . . . . . . . . . . . h b").to_json())
    hidden.tick()
    later = Game.from_json(hidden.to_json())
    assert enemies(watched(later, "passive", 0).sample()) == {"Worker": 1, "Base": 1}


@pytest.mark.parametrize(
    ("bot", "expected"),
    [("passive", {"Base": 1, "Worker": 1}), ("heavy-rush", {"Barracks": 1, "Heavy": 1})],
)
def test_it_guesses_what_was_built(bot, expected):
    game = Game("basesWorkers32x32", 2)
    believed = enemies(watched(game, bot, 420).sample())
    assert not enemies(game.view(0))
    assert expected.items() <= enemies(game).items()
    assert abs(believed.total() - enemies(game).total()) <= (bot != "passive")
    assert believed["Barracks"] == enemies(game)["Barracks"]


def test_it_remembers_a_building_and_forgets_the_dead():
    game = game_from("banks: 0\nL w . . . . . . . . . . b")
    belief = watched(game, "passive", 8, own="light-rush")
    assert enemies(game) == enemies(belief.sample()) == {"Base": 1}

    game = game_from("banks: 0 5\nW . w . . . . . . . . . . . . b", 2)
    scout, builder = game.unit_at(0, 0).id, game.unit_at(2, 0).id
    belief = Belief(game.view(1), 1, 0)
    game.issue(0, {scout: Action.wait(500)})
    for _ in range(8):
        belief.observe(game.view(1))
        game.issue(1, {builder: Action.move(Direction.RIGHT)})
        run_to(game, game.time + 10)
    belief.observe(game.view(1))
    assert not enemies(game.view(1), 1)
    assert places(belief.sample(), 0) == {("Worker", 0, 0)}


def test_samples_differ():
    belief = watched(Game("basesWorkers32x32", 2), "worker-rush", 300)
    assert len({frozenset(places(belief.sample(), 1)) for _ in range(10)}) > 3


@pytest.mark.parametrize("seed", range(12))
def test_a_sample_looks_like_the_view_and_every_answer_is_legal(seed):
    game = random_game(seed, side=16, density=0.1)
    if seed % 4 == 3:  # units that reach farther than they see
        types = tuple(dataclasses.replace(t, sight=0) for t in game.rules.unit_types)
        game = Game(game.map, Rules(types))
    name = ["naive-mcts:samples=3,threads=2", "lsi:samples=2", "guided-mcts"][seed % 3]
    planner, other = agents.make(name, playouts=9, belief=True, seed=seed), Bot("random-biased", 0)
    while not game.done and game.time < 300:
        view = game.view(0)
        orders = planner.act(view, 0)
        assert is_legal_with_any_wait(view, 0, orders)
        sample = planner._beliefs[0].sample()
        assert (sample.view(0).units, sample.banks) == (view.units, view.banks)
        game.issue(0, orders)
        game.issue(1, other.act(game, 1))
        game.advance()


@pytest.mark.parametrize("name", ["guided-mcts:playouts=16", "informed-mcts:playouts=2"])
def test_the_guided_players_find_the_last_unit(name):
    rows = [["."] * 14 for _ in range(14)]
    rows[0][:2], rows[13][13] = "LL", "w"
    game, planner = game_from("banks: 0\n" + "\n".join(map(" ".join, rows)), 2), agents.make(name)
    planner.reset(0)
    runner = game.unit_at(13, 13).id
    while not game.done and game.time < 1500:
        game.issue(0, planner.act(game.view(0), 0))
        game.issue(1, {runner: Action.move(Direction.UP)})  # away from where it began
        game.advance()
    assert game.winner == 0


def test_a_pickle_keeps_the_belief_and_a_reset_drops_it():
    game, planner = Game("basesWorkers16x16"), agents.NaiveMC(playouts=20, belief=True, seed=0)
    rush = Bot("worker-rush")
    while game.time < 160 or not game.idle_units(0):
        game.issue(0, planner.act(game.view(0), 0))
        game.issue(1, rush.act(game, 1))
        game.advance()
    twin = pickle.loads(pickle.dumps(planner))
    assert twin.act(game.view(0), 0) == planner.act(game.view(0), 0)
    assert enemies(twin._root[0]) == enemies(planner._root[0]) != {"Base": 1, "Worker": 1}
    planner.reset()
    planner.act(game.view(0), 0)
    assert enemies(planner._root[0]) == {"Base": 1, "Worker": 1}


def test_without_fog_it_changes_nothing():
    def move(**options):
        planner = agents.NaiveMCTS(playouts=50, seed=0, **options)
        return planner.act(Game("8x8-4base"), 0), planner.analysis.top

    assert move() == move(belief=True, samples=3)


def test_the_server_hands_on_the_start_that_it_was_shown():
    game, talk = (
        game_from("B W . . . . . . . . . . h k"),
        Conversation("guided-mcts:playouts=1", fog=True),
    )
    talk.answer("utt", lambda: json.dumps(rules_fields(game.rules)))
    talk.answer("preGameAnalysis 100", game.to_json)
    talk.answer("getAction 0", game.view(0).to_json)
    assert enemies(talk._agent._root[0]) == {"Heavy": 1, "Barracks": 1}


def test_samples_need_a_belief():
    with pytest.raises(ValueError, match="need belief=true"):
        agents.make("naive-mcts:samples=2")
    with pytest.raises(ValueError, match="unknown option of GuidedMCTS 'samples'"):
        agents.make("guided-mcts:samples=2")
