"""What the orders do. One script carries out a table of them, so nothing is compiled anew."""

import dataclasses

import numpy as np
import pytest
from playing import game_from, is_legal, random_game
from sample_scripts import (
    ATTACK,
    ATTACK_MOVE,
    BUILD,
    BUILD_AT,
    HARVEST,
    KEEP_AWAY,
    MOVE,
    STOP,
    TRAIN,
    WAIT,
    archers,
    asked,
    puppet,
)

import agents
from microrts_env import Action, Bot, Game, Map, MapGenerator, Placement, Rules, script

BASE, BARRACKS, WORKER, NOBODY = 1, 2, 3, -1


def own(game, kind):
    return [unit for unit in game.units if (unit.owner, unit.type) == (0, kind)]


def cells(game, kind):
    return {(unit.x, unit.y) for unit in own(game, kind)}


def ordered(units, kind, other=NOBODY, x=0, y=0, time=0):
    return [(time, kind, unit.id, other, x, y) for unit in units]


def run(game, rows, cycles, opponent=None, fog=False):
    bot = rows if hasattr(rows, "act") else puppet(orders=np.array(rows), seed=0)
    while game.time < cycles and not game.done:
        shown = game.view(0) if fog else game
        orders = bot.act(shown, 0) if game.idle_units(0) else {}
        waits = {unit: Action.wait() for unit, action in orders.items() if action.cycles}
        assert is_legal(shown, 0, orders | waits)
        theirs = opponent.act(game, 1) if opponent else {}
        game.issue(0, orders)
        game.issue(1, theirs)
        game.tick()
    return bot


def test_a_unit_takes_the_shortest_way_round_walls():
    game = game_from("W # . .\n. # . #\n. . . #\n# # # b")
    bot = run(game, ordered(own(game, "Worker"), MOVE, x=3, y=0), 69)
    assert cells(game, "Worker") == {(2, 0)}
    run(game, bot, 100)
    assert cells(game, "Worker") == {(3, 0)}


@pytest.mark.parametrize("x", [3, 4, 5])
def test_a_move_that_cannot_be_done_ends_as_near_as_it_can(x):
    game = game_from("W . . # . b")
    run(game, ordered(own(game, "Worker"), MOVE, x=x), 50)
    assert cells(game, "Worker") == {(2, 0)}


def test_a_group_passes_a_gap_and_gathers():
    game = game_from("L L # . . . . # b\nL L . . . . . # #\nL L # . . . . # #")
    run(game, ordered(own(game, "Light"), MOVE, x=5, y=1), 250)
    assert all(abs(x - 5) + abs(y - 1) <= 2 for x, y in cells(game, "Light"))


def test_an_idle_unit_makes_way():
    game = game_from("W . L . . # b\n# # . # # # #")
    run(game, ordered(own(game, "Worker"), MOVE, x=4), 80)
    assert (cells(game, "Worker"), cells(game, "Light")) == ({(4, 0)}, {(2, 1)})


@pytest.mark.parametrize("bay", [1, 3, 5])
def test_two_units_pass_each_other_in_a_corridor_with_a_bay(bay):
    game = game_from("W . . . . . L # b\n" + " ".join("." if x == bay else "#" for x in range(9)))
    rows = ordered(own(game, "Worker"), MOVE, x=6) + ordered(own(game, "Light"), MOVE, x=0)
    run(game, rows, 400)
    assert (cells(game, "Worker"), cells(game, "Light")) == ({(6, 0)}, {(0, 0)})


@pytest.mark.parametrize("fog", [False, True])
@pytest.mark.parametrize("workers", [1, 3, 6])
def test_a_crowd_of_harvesters_empties_one_mine_and_then_the_next(workers, fog):
    units = [Placement("Resource", -1, 0, y, resources=6) for y in (0, 4)]
    units += [Placement("Base", 0, 2, 1), Placement("Base", 1, 7, 7)]
    units += [Placement("Worker", 0, 3, y) for y in range(workers)]
    game = Game(Map(8, 8, units, banks=(0, 0)))
    run(game, ordered(own(game, "Worker"), HARVEST), 900 if workers == 1 else 550, fog=fog)
    assert game.banks[0] == 12


def test_a_named_mine_is_worked_though_another_is_nearer():
    mines = [Placement("Resource", -1, x, 0, resources=9) for x in (0, 6)]
    units = [Placement("Worker", 0, 1, 0), Placement("Base", 0, 3, 1), Placement("Base", 1, 7, 3)]
    game = Game(Map(8, 4, mines + units))
    run(game, ordered(own(game, "Worker"), HARVEST, other=1), 200)
    assert game.unit(0).resources == 9 > game.unit(1).resources


@pytest.mark.parametrize("site", [(5, 3), (1, 1)], ids=["far", "its own cell"])
def test_a_worker_walks_to_its_site_and_builds_once(site):
    game = Game("basesWorkers8x8")
    run(game, ordered(own(game, "Worker"), BUILD_AT, BARRACKS, *site), 400)
    assert (cells(game, "Barracks"), game.banks[0]) == ({site}, 0)


def test_a_chosen_site_blocks_no_passage():
    game = game_from(". . . # . . .\n. . . W . . .\n. . . # . . b")
    run(game, ordered(own(game, "Worker"), BUILD, BARRACKS), 300)
    assert len(cells(game, "Barracks") - {(2, 1), (3, 1), (4, 1)}) == 1


@pytest.mark.parametrize(
    ("maker", "kind", "made"), [("W", BUILD_AT, BARRACKS), ("B", TRAIN, WORKER)]
)
def test_an_order_to_produce_outlasts_a_clash(maker, kind, made):
    game = game_from(f"{maker} . w\n# # .\n# # b")
    game.issue(1, {game.unit_at(2, 0).id: Action.move(3)})
    run(game, ordered(game.idle_units(0), kind, made, 1, 0), 300)
    assert game.unit_at(1, 0).type == game.rules.unit_types[made].name


def test_an_order_to_train_makes_one_unit_even_if_no_turn_sees_it_under_way():
    game = game_from(". B . # b")
    run(game, ordered(own(game, "Base"), TRAIN, WORKER), 300)
    assert len(own(game, "Worker")) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_building_trains_without_a_pause(seed):
    game = Game("basesWorkers8x8")
    run(game, archers(harvesters=3, seed=seed), 100)
    assert len(own(game, "Worker")) == 3


@pytest.mark.parametrize("rallies", [False, True])
def test_units_make_room_for_a_building_that_trains(rallies):
    @script
    def spawner(me, rallies=False):
        me.train(me.units("Barracks")[0], "Light")
        for unit in me.units("Light"):
            if rallies:
                me.move(unit, 3, 3)

    board = Map(
        8, 7, [Placement("Barracks", 0, 2, 2), Placement("Base", 1, 7, 6, hp=999)], banks=(50, 0)
    )
    game = Game(board)
    run(game, spawner(rallies=rallies, seed=0), 3500)
    assert len(own(game, "Light")) == 25


def test_a_new_base_goes_to_a_mine_that_has_none():
    rows = (
        "$ . . . . . . . . . . . . $",
        ". W . . . . . . . . . . . .",
        ". . B . . . . . . . . . . .",
    )
    board = Map.from_text("\n".join((*rows, "# " * 14, "b" + " ." * 13)))
    game = Game(dataclasses.replace(board, banks=(10, 0)))
    run(game, ordered(own(game, "Worker"), BUILD, BASE), 500)
    assert [abs(13 - x) + y for x, y in cells(game, "Base") - {(2, 2)}] == [3]


def test_a_site_that_cannot_be_reached_is_refused():
    @script
    def builder(me):
        worker = me.units()[0]
        me.build(worker, "Barracks", 4, 0)
        me.wait(worker, 7 if me.refusal == "there is no way to the site" else 1)

    assert list(builder.act(game_from("W . # . . b"), 0).values()) == [Action.wait(7)]


def test_two_scripts_do_not_clash_for_ever():
    game = game_from("L . l")
    games = agents.play(archers, archers(), game, 10, seed=0).games
    assert not any(each.at_time_limit for each in games)


def test_a_ranged_unit_shoots_from_afar_and_over_walls():
    game = game_from("R . . . . . # b")
    run(game, ordered(own(game, "Ranged"), ATTACK), 120)
    assert (game.winner, cells(game, "Ranged")) == (0, {(4, 0)})


def test_an_attack_goes_for_its_target_or_for_the_nearest_that_it_can_reach():
    board = "b # H . . . b\n# # . . . . .\n. . . . . . b"
    for target, survivors in ((None, {(0, 0), (6, 2)}), ((6, 2), {(0, 0), (6, 0)})):
        game = game_from(board)
        victim = game.unit_at(*target).id if target else NOBODY
        run(game, ordered(own(game, "Heavy"), ATTACK, victim), 80)
        assert {(u.x, u.y) for u in game.units if u.owner == 1} == survivors


def test_an_attack_move_clears_its_way():
    game = game_from("H . . . . . . .\n. . . w . . . .\n. . . . . . . b")
    run(game, ordered(own(game, "Heavy"), ATTACK_MOVE, x=7), 200, fog=True)
    assert game.winner == 0


def test_a_unit_keeps_its_distance_and_no_more():
    game = game_from("h . W . . . . . .")
    run(game, ordered(own(game, "Worker"), KEEP_AWAY, x=5), 100)
    assert cells(game, "Worker") == {(5, 0)}


def test_a_waiting_unit_holds_its_fire_and_a_stopped_one_does_not():
    for kind, winner in ((WAIT, None), (STOP, 0)):
        game = game_from("L w")
        run(game, ordered(own(game, "Light"), kind, x=50), 45)
        assert game.winner == winner


@pytest.mark.parametrize("fog", [False, True])
def test_the_example_finishes_games_on_walled_maps(fog):
    boards = [MapGenerator(16, walls=0.25, chokes=seed % 2)(seed) for seed in range(20)]
    results = [agents.play(archers, "passive", board, 2, fog=fog, seed=0) for board in boards]
    assert sum(result.wins for result in results) == 40


def test_earlier_orders_keep_their_resources():
    def orders(me):
        first, second, worker = me.units()
        taken = [me.train(first, "Heavy"), me.train(first, "Light"), me.count("Heavy")]
        taken += [me.train(second, "Light"), me.can_afford("Light"), me.can_afford("Worker")]
        return [*taken, me.build(worker, "Barracks"), me.count("Light"), me.bank]

    game = game_from("K . K . W\n. . . . b")
    assert asked(game, orders) == [True, True, 0, True, False, True, False, 2, 5]


REFUSED = {
    "not yours": lambda me, base, worker: me.move(me.enemies()[0], 1, 1),
    "cannot move": lambda me, base, worker: me.move(base, 1, 1),
    "cannot attack": lambda me, base, worker: me.attack(base),
    "cannot harvest": lambda me, base, worker: me.harvest(base),
    "cannot make": lambda me, base, worker: me.train(base, "Light"),
    "off the map": lambda me, base, worker: me.move(worker, -1, 10**12),
    "no enemy": lambda me, base, worker: me.attack(worker, base),
    "no mine": lambda me, base, worker: me.harvest(worker, base),
    "does not cover": lambda me, base, worker: me.build(worker, "Base"),
    "site holds": lambda me, base, worker: me.build(worker, "Barracks", base.x, base.y),
    "on its way": lambda me, base, worker: me.build(worker, "Barracks") and me.harvest(worker),
    "from 1 to": lambda me, base, worker: me.wait(worker, 0),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_order_that_cannot_be_taken_says_why(cause):
    def order(me):
        return REFUSED[cause](me, me.units("Base")[0], me.units("Worker")[0]), me.refusal

    is_taken, refusal = asked(Game("basesWorkers8x8"), order)
    assert is_taken is False
    assert cause in refusal


def test_the_queries():
    def questions(me):
        archer, near, far = me.units()[0], me.enemies("Light")[0], me.enemies("Base")[-1]
        return [
            (archer.x, archer.y, archer.hp, archer.attack_range, archer.type, archer.action),
            (me.nearest(archer) is near, me.nearest(archer, me.units()), me.unit(far.id) is far),
            (
                me.in_range(archer, near),
                me.in_range(near, archer),
                list(me.enemies_in_range(archer)) == [near],
            ),
            (me.distance(archer, near), me.distance(archer, 0, 2), me.distance(0, 0, 0, 0)),
            me.distance(archer, far),
            (
                me.is_wall(1, 0),
                me.is_wall(-1, 0),
                me.is_free(0, 1),
                me.is_free(2, 0),
                me.unit_at(9, 9),
            ),
        ]

    assert asked(game_from("R # l # .\n. # . # b\n. . . # ."), questions) == [
        (0, 0, 1, 3, "Ranged", "idle"),
        (True, None, True),
        (True, False, True),
        (6, 2, 0),
        1_000_000,
        (True, True, True, False, None),
    ]


def test_the_figures_of_custom_types():
    rules = Rules.standard().with_type("Heavy", hp=77, cost=4).with_type("Barracks", produces=())
    game = Game("basesWorkers8x8", rules.with_type("Light", name="Knight", attack_range=2))

    def figures(me):
        knight = me.unit_type("knight")
        return me.unit_type("Heavy").hp, knight.name, knight.attack_range, me.has_type("Light")

    assert asked(game, figures) == (77, "Knight", 2, False)


def test_under_fog_a_script_knows_only_its_view():
    def known(me):
        return len(me.enemies()), len(me.mines()), me.enemy_bank, me.sees(7, 7), me.unit_at(5, 6)

    assert asked(Game("basesWorkers8x8").view(0), known) == (0, 1, 0, False, None)


@pytest.mark.parametrize("seed", range(24))
def test_any_orders_give_legal_actions(seed):
    game, rng = random_game(seed), np.random.default_rng(seed)
    highs = (
        150,
        STOP + 1,
        game.units[-1].id + 4,
        game.units[-1].id + 4,
        game.width + 1,
        game.height + 1,
    )
    rows = rng.integers(-1, highs, (150, 6))
    rows[:, 0].sort()
    run(game, rows, game.time + 150, Bot("random", seed), fog=seed % 2 == 1)
