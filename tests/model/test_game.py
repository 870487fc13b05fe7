"""The rules that no recording shows, and the Game's own interface."""

import dataclasses

import numpy as np
import pytest
from playing import game_from, play_on
from recordings import SAMPLES

from microrts_env import Action, Bot, Direction, Game, Map, Placement, Rules, UnitType

UP, RIGHT, DOWN, LEFT = Direction


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_figure_of_the_standard_tables(version):
    assert Rules.standard(version) == Rules.load(SAMPLES / f"unit-types-v{version}.json")


def clash(conflicts, seed):
    game = game_from("W . l", Rules.standard(1, conflicts), seed)
    game.issue(0, {game.unit_at(0, 0).id: Action.move(RIGHT)})
    game.issue(1, {game.unit_at(2, 0).id: Action.move(LEFT)})
    return tuple(unit.action for unit in game.pending)


def test_cancel_random_tosses_a_fair_seeded_coin():
    outcomes = [clash("cancel-random", seed) for seed in range(200)]
    first_goes, second_goes = (
        (Action.move(RIGHT), Action.wait(8)),
        (Action.wait(8), Action.move(LEFT)),
    )
    assert set(outcomes) == {first_goes, second_goes}
    assert 75 < outcomes.count(first_goes) < 125
    assert outcomes[:20] == [clash("cancel-random", seed) for seed in range(20)]


def test_table_3_draws_damage_uniformly():
    start, hits = game_from("H b", 3), []
    start.issue(0, {start.unit_at(0, 0).id: Action.attack(1, 0)})
    for seed in range(700):
        game = start.clone(seed)
        for _ in range(5):
            game.tick()
        hits.append(10 - game.unit_at(1, 0).hp)
    assert all(65 < count < 135 for count in np.bincount(hits, minlength=7))


def test_two_workers_kill_each_other_for_a_draw():
    game = game_from("W w")
    game.issue(0, {0: Action.attack(1, 0)})
    game.issue(1, {1: Action.attack(0, 0)})
    game.advance()
    assert (game.time, game.done, game.winner, game.units) == (5, True, None, ())
    assert (game.evaluate(0), game.evaluate(0, "reference")) == (0, 0.5)
    assert "a draw" in str(game)


def test_the_papers_evaluation_takes_the_root_of_health():
    game = game_from("banks: 1 0\nunit: 0,0 hp=1\nunit: 1,0 resources=1\nL W . h")
    own, other = 20 + 40 * 2 * 0.5 + 40 + 10, 40 * 2
    assert game.evaluate(0) == pytest.approx((own - other) / (own + other)) == -game.evaluate(1)
    assert game.evaluate(0, "reference") == pytest.approx((70 - 80) / 150)


def test_the_original_evaluation_takes_the_root_of_hit_points_alone():
    game = game_from("banks: 1 0\nunit: 0,0 hp=1\nunit: 1,0 resources=1\nL W . b")
    own, other = 20 + 40 * 2 * 1 / 4 + 40 + 10, 40 * 10 * 10**0.5 / 10
    assert game.evaluate(0, "original") == pytest.approx((own - other) / (own + other))
    assert game.playouts(0, 1, lookahead=0, evaluation="original") == game.evaluate(0, "original")
    assert game_from("$ .").evaluate(0, "original") == 0


def test_a_view_drops_what_is_out_of_sight_and_is_not_over():
    game = game_from("W . . $ $ . . w b")
    game.issue(1, {game.unit_at(7, 0).id: Action.move(LEFT)})
    view = game.view(0)
    assert [(unit.type, unit.x) for unit in view.units] == [("Resource", 3), ("Worker", 0)]
    assert (view.pending, view.done, view.map.units) == ((), False, ())
    assert game.visible(0).tolist() == [[True] * 4 + [False] * 5]
    assert not Game.from_json(view.to_json()).done
    assert len(game.units) == 5


def test_users_own_types_play():
    tank = UnitType("Tank", hp=9, attack_range=5, min_damage=3, max_damage=3, can_attack=True)
    rules = Rules((*Rules.standard().unit_types, tank))
    game = game_from("letter: T = tank\nT . . . . l . h", rules)
    assert game.options(game.unit_at(0, 0)) == [Action.wait(), Action.attack(5, 0)]
    assert Map.from_text(game.map.to_text(rules), rules) == game.map


def test_orders_for_busy_enemy_and_dead_units_are_ignored():
    game = game_from("L w . w")
    light, victim, other = (game.unit_at(x, 0).id for x in (0, 1, 3))
    game.issue(0, {light: Action.attack(1, 0), other: Action.move(LEFT)})
    game.issue(0, {light: Action.wait(1)})
    assert [unit.action for unit in game.pending] == [Action.attack(1, 0)]
    for _ in range(5):
        game.tick()
    game.issue(1, {victim: Action.move(RIGHT)})
    assert (game.unit(victim), game.pending) == (None, ())


def test_orders_chosen_on_a_clone_apply_to_the_original():
    game = play_on(Game("8x8-4base"), 200)
    orders = Bot("random", 0).act(game.clone(), 0)
    game.issue(0, orders)
    assert orders
    assert {unit_id: game.unit(unit_id).action for unit_id in orders} == orders


def test_a_game_prints_as_a_board():
    assert str(game_from("W # $\n. . b")).splitlines()[1:4] == ["  0 1 2", "0 W # $", "1 . . b"]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda g: g.issue(2, {}), "player must be from 0 to 1"),
        (lambda g: g.issue(0, [1]), "must map unit ids"),
        (lambda g: g.issue(0, {2: Action.wait(), 3: "up"}), "must be a.* Action"),
        (lambda g: g.issue(0, {2: Action.wait(), 99: Action.wait()}), "id 99"),
        (lambda g: g.issue(0, {2: Action.produce(UP, "Wroker")}), "Did you mean 'Worker'"),
        (lambda g: g.options(99), "id 99"),
        (lambda g: g.evaluate(0, "papr"), "Did you mean 'paper'"),
        (lambda g: Action.move("up"), "such as Direction.UP"),
        (lambda g: Action.move(4), "direction must be from 0 to 3"),
        (lambda g: Action.wait(10**30), "cycles must be from"),
        (lambda g: Action.attack(1.5, 0), "whole number"),
        (lambda g: Game("8x8-1bse"), "Did you mean '8x8-1base'"),
        (lambda g: Game(g.map, seed=-1), "seed"),
        (lambda g: Rules.standard(4), "from 1 to 3"),
        (lambda g: g.rules.with_type("Worker", hp=0), "Worker's hp"),
        (lambda g: dataclasses.replace(g.map, width=257), "width must be from 1 to 256"),
        (lambda g: Game(Map(2, 2, [Placement("Worker", -1, 0, 0)])), "player 0 or 1"),
        (
            lambda g: Bot("light-rush").act(game_from("W w", without_soldiers(g)), 0),
            "needs the unit type",
        ),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(mistake, cause):
    game = Game("8x8-1base")
    before = game.to_json()
    with pytest.raises((TypeError, ValueError), match=cause):
        mistake(game)
    assert game.to_json() == before


def without_soldiers(game):
    return Rules(game.rules.with_type("Barracks", produces=()).unit_types[:4])
