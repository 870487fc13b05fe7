import numpy as np
import pytest
from playing import game_from, is_legal, random_game

from agents.web.human import Human
from microrts_env import Action, Bot, Game, Map, Placement
from microrts_env.bots.scripts.commander import StandingOrder
from microrts_env.bots.scripts.turn import GATHER, HUNT, MOVE_TO
from microrts_env.model.internal import shown_to


def run(game, human, cycles, fog=False, opponent=None):
    for _ in range(cycles):
        if game.done:
            return
        orders, player = human.act(), human.player
        waits = {unit.id: Action.wait() for unit in game.idle_units(player)}
        acting = {i: order for i, order in orders.items() if order.cycles is None}
        assert is_legal(human.game, player, waits | acting)
        theirs = opponent.act(game, 1 - player) if opponent else {}
        game.issue(player, orders)
        game.issue(1 - player, theirs)
        game.tick()
        human.observe(shown_to(game, player, fog))


def own(game, kind):
    return [unit for unit in game.units if (unit.owner, unit.type) == (0, kind)]


def cells(units):
    return {(unit.x, unit.y) for unit in units}


def seated(game, fog=False):
    return game, Human(shown_to(game, 0, fog), 0, fog)


def test_a_unit_takes_the_shortest_way_round_walls():
    game, human = seated(game_from("W # . .\n. # . #\n. . . #\n# # # b"))
    human.send(own(game, "Worker"), (3, 0))
    run(game, human, 69)
    assert cells(own(game, "Worker")) == {(2, 0)}
    run(game, human, 2)
    assert (cells(own(game, "Worker")), human.tasks) == ({(3, 0)}, {})


def test_an_order_that_cannot_be_done_ends_as_near_as_it_can():
    for target in ((4, 0), (5, 0), (3, 0)):
        game, human = seated(game_from("W . . # . b"))
        human.send(own(game, "Worker"), target)
        run(game, human, 40)
        assert (cells(own(game, "Worker")), human.tasks) == ({(2, 0)}, {})


def test_a_group_passes_a_gap_and_gathers():
    game, human = seated(game_from("L L # . . . . # b\nL L . . . . . # #\nL L # . . . . # #"))
    human.send(own(game, "Light"), (5, 1))
    run(game, human, 250)
    assert human.tasks == {}
    assert all(abs(x - 5) + abs(y - 1) <= 2 for x, y in cells(own(game, "Light")))


def test_an_idle_unit_makes_way():
    game, human = seated(game_from("W . L . . # b\n# # . # # # #"))
    human.send(own(game, "Worker"), (4, 0))
    run(game, human, 60)
    assert (cells(own(game, "Worker")), cells(own(game, "Light"))) == ({(4, 0)}, {(2, 1)})


@pytest.mark.parametrize("fog", [False, True])
@pytest.mark.parametrize("workers", [1, 3, 6])
def test_a_crowd_of_harvesters_empties_one_mine_and_then_the_next(workers, fog):
    units = [Placement("Resource", -1, 0, y, resources=6) for y in (0, 4)]
    units += [Placement("Base", 0, 2, 1), Placement("Base", 1, 7, 7)]
    units += [Placement("Worker", 0, 3, y) for y in range(workers)]
    game, human = seated(Game(Map(8, 8, units, banks=(0, 0))), fog)
    human.send(own(game, "Worker"), (0, 0))
    run(game, human, 900 if workers == 1 else 500, fog)
    assert (game.banks[0], human.tasks) == (12, {})


def test_training_waits_for_the_bank_and_new_units_get_the_buildings_order():
    units = [Placement("Resource", -1, 0, 0, resources=50), Placement("Base", 0, 2, 1)]
    game, human = seated(Game(Map(8, 8, [*units, Placement("Base", 1, 7, 7)], banks=(1, 0))))
    human.send(own(game, "Base"), (0, 0))
    for _ in range(9):
        human.train(own(game, "Base"), game.rules.unit_type("Worker"))
    with pytest.raises(ValueError, match="at most 9"):
        human.train(own(game, "Base"), game.rules.unit_type("Worker"))
    run(game, human, 110)
    assert len(own(game, "Worker")) == 1
    run(game, human, 500)
    assert [human.tasks[unit.id].kind for unit in own(game, "Worker")] == [GATHER] * 9
    human.stop([unit for unit in game.units if unit.owner == 0])
    assert (human.tasks, human.queues) == ({}, {})


@pytest.mark.parametrize("site", [(5, 3), (1, 1)], ids=["far", "its own cell"])
def test_a_worker_walks_to_its_site_and_builds(site):
    game, human = seated(Game("basesWorkers8x8"))
    human.build(own(game, "Worker"), game.rules.unit_type("Barracks"), site)
    run(game, human, 280)
    assert (cells(own(game, "Barracks")), human.tasks) == ({site}, {})


@pytest.mark.parametrize(("maker", "made"), [("W", "Barracks"), ("B", "Worker")])
def test_an_order_to_produce_outlasts_a_clash(maker, made):
    game, human = seated(game_from(f"{maker} . w"))
    units, kind = game.idle_units(0), game.rules.unit_type(made)
    human.build(units, kind, (1, 0)) if maker == "W" else human.train(units, kind)
    game.issue(1, {game.unit_at(2, 0).id: Action.move(3)})
    run(game, human, 300)
    assert (cells(own(game, made)), human.tasks, any(human.queues.values())) == (
        {(1, 0)},
        {},
        False,
    )


def test_a_ranged_unit_shoots_from_afar_and_over_walls():
    game, human = seated(game_from("R . . . . . # b"))
    human.send(own(game, "Ranged"), (7, 0))
    run(game, human, 100)
    assert (game.winner, cells(own(game, "Ranged"))) == (0, {(4, 0)})


def test_under_fog_an_order_does_not_depend_on_what_is_hidden():
    tasks = []
    for hidden in ("$", "w", "."):
        game, human = seated(game_from(f"W . . . . . {hidden} . b"), fog=True)
        human.send(own(game, "Worker"), (6, 0))
        tasks += human.tasks.values()
    assert tasks == [StandingOrder(MOVE_TO, (6, 0))] * 3


@pytest.mark.parametrize(("landmark", "kind"), [("$", GATHER), ("k", HUNT)])
def test_under_fog_a_mine_or_a_building_is_remembered(landmark, kind):
    game, human = seated(game_from(f"{landmark} W{' .' * 9} # b\n#{' #' * 9} B # #"), fog=True)
    human.send(own(game, "Worker"), (9, 0))
    run(game, human, 90, fog=True)
    assert human.game.unit_at(0, 0) is None
    human.send(own(game, "Worker"), (0, 0))
    assert [task.kind for task in human.tasks.values()] == [kind]
    run(game, human, 220, fog=True)
    assert game.banks[0] == 6 if kind == GATHER else game.unit_at(0, 0) is None


def test_a_builder_waits_for_the_bank():
    units = [Placement("Resource", -1, 0, 0, resources=9), Placement("Base", 0, 2, 0)]
    units += [Placement("Worker", 0, 1, 0), Placement("Worker", 0, 4, 4)]
    game, human = seated(Game(Map(8, 8, [*units, Placement("Base", 1, 7, 7)], banks=(2, 0))))
    harvester, builder = own(game, "Worker")
    human.build([builder], game.rules.unit_type("Barracks"), (4, 2))
    run(game, human, 50)
    assert game.unit(builder.id).action is None
    human.send([harvester], (0, 0))
    run(game, human, 300)
    assert cells(own(game, "Barracks")) == {(4, 2)}


def test_a_unit_obeys_at_once_and_a_new_one_leaves_towards_the_rally():
    game, human = seated(game_from(". . B . .\nL # # # #\n# # # # b"))
    run(game, human, 3)
    human.send(own(game, "Light"), (0, 0))
    human.send(own(game, "Base"), (4, 0))
    human.train(own(game, "Base"), game.rules.unit_type("Worker"))
    assert set(human.act().values()) == {Action.move(0), Action.produce(1, "Worker")}


def test_a_click_while_the_opponent_thinks_neither_repeats_nor_loses_training():
    game, human = seated(Game("basesWorkers8x8"))
    worker = game.rules.unit_type("Worker")
    human.train(own(game, "Base"), worker)
    orders = human.act()
    human.send(own(game, "Base"), (5, 1))
    human.train(own(game, "Base"), worker)
    game.issue(0, orders)
    game.tick()
    human.observe(game)
    run(game, human, 200)
    assert len(own(game, "Worker")) == 3


def test_an_attack_move_clears_its_way():
    game, human = seated(game_from("H . . . . . . .\n. . . w . . . .\n. . . . . . . b"), True)
    human.attack_move(own(game, "Heavy"), (7, 0))
    run(game, human, 200, fog=True)
    assert game.winner == 0


@pytest.mark.parametrize("seed", range(12))
def test_any_orders_give_legal_actions(seed):
    game, human = seated(random_game(seed), fog := seed % 2 == 1)
    random, opponent = np.random.default_rng(seed), Bot("random", seed)
    for _ in range(8):
        for unit in (unit for unit in human.game.units if unit.owner == 0):
            cell = int(random.integers(game.width)), int(random.integers(game.height))
            kind = game.rules.unit_type(unit.type)
            (human.send, human.attack_move)[random.integers(2)]([unit], cell)
            for made in map(game.rules.unit_type, kind.produces[:1]):
                if not kind.can_move:
                    human.train([unit], made)
                elif cell not in game.map.walls and cell not in human._commander.landmarks:
                    human.build([unit], made, cell)
        run(game, human, 15, fog, opponent)
