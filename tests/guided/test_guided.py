"""The search guided by scripts."""

import dataclasses
import pickle

import pytest
from playing import (
    game_from,
    hard_positions,
    is_legal_with_any_wait,
    play_on,
    random_game,
)

import agents
from microrts_env import Action, Direction, Game, MapGenerator, Rules
from microrts_env.bots.tactician import workspace
from microrts_env.bots.tactician.doctrine import DOCTRINES
from microrts_env.model.internal import run_to

RUSHES = [f"{kind}-rush" for kind in ("worker", "light", "heavy", "ranged")]


def script(name):
    return agents.GuidedMCTS(script=name, tactics=False, seed=0)


@pytest.mark.parametrize("budget", [1, 7, 120])
def test_every_answer_is_legal_and_leaves_the_game_alone(budget):
    agent = agents.GuidedMCTS(playouts=budget, seed=budget, threads=1 + budget % 2, depth=4)
    for game in hard_positions():
        for player in (0, 1):
            before = game.to_json()
            orders = agent.act(game, player)
            assert orders == {} if game.done else is_legal_with_any_wait(game, player, orders)
            assert game.to_json() == before
            game.issue(player, orders)  # so that player 1 meets claims of this very cycle


@pytest.mark.parametrize("seed", range(9))
def test_whole_games_stay_legal_under_any_rules(seed):
    game, names = random_game(seed, side=14, density=0.15), list(DOCTRINES)
    players = script(names[seed % len(names)]), agents.GuidedMCTS(playouts=9, seed=seed)
    while not game.done and game.time < 400:
        orders = [agent.act(game, seat) for seat, agent in enumerate(players)]
        assert all(is_legal_with_any_wait(game, seat, orders[seat]) for seat in (0, 1))
        for seat in (0, 1):
            game.issue(seat, orders[seat])
        game.advance()


def test_a_small_table_of_distances_gives_the_same_legal_play(monkeypatch):
    def play():
        return agents.play(script("mixed"), "light-rush", "walls12x12", 2, seed=0).games

    whole = [game[:3] for game in play()]
    monkeypatch.setattr(workspace, "MAX_DISTANCE_WORDS", 14 * 14 * 10)
    assert [game[:3] for game in play()] == whole


@pytest.mark.parametrize("rush", RUSHES)
@pytest.mark.parametrize("name", ["basesWorkers8x8", "walls12x12"])
def test_it_beats_the_rushes(rush, name):
    assert agents.play("guided-mcts:playouts=100", rush, name, 4, rules=2, seed=0).wins >= 3


def test_it_wins_on_generated_maps_and_under_fog():
    boards = [MapGenerator(14, 10)(seed) for seed in range(3)]
    agent = agents.GuidedMCTS(playouts=50)
    assert sum(agents.play(agent, "light-rush", b, 2, seed=0).wins for b in boards) >= 5
    assert agents.play(agent, "random-biased", "basesWorkers12x12", 2, fog=True, seed=0).wins == 2


def test_roles_follow_abilities_not_names():
    standard = Rules.standard(2)
    types = tuple(
        dataclasses.replace(t, name=f"X{t.name}", produces=tuple(f"X{p}" for p in t.produces))
        for t in reversed(standard.unit_types)
    )
    board = Game("basesWorkers16x16").map
    units = tuple(unit._replace(type=f"X{unit.type}") for unit in board.units)
    game, agent = Game(dataclasses.replace(board, units=units), Rules(types)), script("ranged")
    while game.time < 400:
        game.issue(0, agent.act(game, 0))
        game.tick()
    assert {"XBarracks", "XRanged"} <= {unit.type for unit in game.units}


def test_a_script_times_its_step_and_kills_for_free():
    game, agent, rush = (
        game_from("banks: 0\nW . . . . . . w"),
        script("workers"),
        agents.make("worker-rush"),
    )
    while not game.done:
        for seat, orders in enumerate([agent.act(game, 0), rush.act(game, 1)]):
            game.issue(seat, orders)
        game.advance()
    assert game.winner == 0


def test_a_script_spreads_its_fire():
    game = game_from("banks: 0\nR . w\nR . w")
    assert set(script("ranged").act(game, 0).values()) == {Action.attack(2, 0), Action.attack(2, 1)}


def test_the_search_sees_what_the_script_does_not():
    # There is time for one shot before the second worker's barracks is done.
    game = game_from("banks: 0 5\nR # w #\n# # # #\nw . # #", 2)
    archer, idler, builder = (game.unit_at(*cell).id for cell in ((0, 0), (2, 0), (0, 2)))
    game.issue(1, {idler: Action.wait(500), builder: Action.produce(Direction.RIGHT, "Barracks")})
    run_to(game, 93)
    assert script("ranged").act(game, 0) == {archer: Action.attack(2, 0)}
    searching = agents.GuidedMCTS(script="ranged", playouts=100, lookahead=15, seed=0)
    assert searching.act(game, 0) == {archer: Action.attack(0, 2)}


@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_fixes_the_game(threads):
    agent = agents.GuidedMCTS(playouts=40, threads=threads)
    twin = pickle.loads(pickle.dumps(agent))
    lengths = [
        [game.cycles for game in agents.play(each, "worker-rush", games=3, seed=seed).games]
        for each, seed in ((agent, 1), (twin, 2), (twin, 1), (agent, 1))
    ]
    assert lengths[1] != lengths[0] == lengths[2] == lengths[3]


def test_pondering_and_the_analysis_work():
    agent = agents.GuidedMCTS(playouts=10, ponder=True)
    assert agents.play(agent, "random-biased", games=2, seed=0).wins == 2
    agent, game = agents.GuidedMCTS(playouts=200, seed=0), play_on(Game("melee8x8"), 60)
    seat = int(not game.idle_units(0))
    assert agent.act(game, seat) == agent.analysis.top[0].orders
    assert 1 < agent.analysis.macro_arms < agent.analysis.playouts <= 200
