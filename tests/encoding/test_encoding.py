"""Observations, masks and actions."""

import dataclasses

import numpy as np
import pytest
from playing import game_from, is_legal, play_on, random_game

from microrts_env import Action, Bot, Direction, Encoding, Game, Map
from microrts_env.encoding.encoding import codec_of
from microrts_env.model.internal import position_of

LAYOUTS = ["grid", "units", "gridnet"]
UP, RIGHT, DOWN, LEFT = Direction


def encoding_of(game, layout="grid", **options):
    return Encoding(game.width, game.height, layout, game.rules, **options)


def positions(count):
    games = (play_on(random_game(seed), 13 * (seed % 6)) for seed in range(count))
    return [game for game in games if not game.done]


@pytest.mark.parametrize("layout", ["grid", "units"])
@pytest.mark.parametrize("mirror", [False, True])
def test_the_mask_is_exact_for_each_unit(layout, mirror):
    for game in positions(25):
        encoding, player = encoding_of(game, layout, mirror=mirror), game.time % 2 ^ 1
        waits = {unit.id: Action.wait() for unit in game.idle_units(player)}
        expected = np.zeros((encoding.action_space().shape[0], len(encoding.choices)), np.int8)
        expected[:, 0] = 1
        for unit in game.idle_units(player):
            for option in game.options(unit):
                if is_legal(game, player, waits | {unit.id: option}):
                    action = encoding.to_action(game, player, {unit.id: option})
                    expected[np.arange(len(action)), action] = 1
        assert (encoding.observe(game, player)[1] == expected.ravel()).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("mirror", [False, True])
def test_orders_survive_the_trip_and_sampled_actions_are_never_illegal(layout, mirror):
    for game in positions(25):
        encoding = Encoding(9, 10, layout, game.rules, mirror=mirror)
        space = encoding.action_space()
        space.seed(0)
        for player in (0, 1):
            orders = Bot("random", 0).act(game, player)
            action = encoding.to_action(game, player, orders)
            mask = encoding.observe(game, player)[1]
            assert (
                mask[np.cumsum(space.nvec) - space.nvec + action]
                .reshape(codec_of(encoding).actors, -1)[:, 0]
                .all()
            )
            assert encoding.to_orders(game, player, action, strict=True) == orders
            assert np.add.reduceat(mask, np.cumsum(space.nvec) - space.nvec).min() > 0
            assert is_legal(game, player, encoding.to_orders(game, player, space.sample()))
            sampled = space.sample(mask).reshape(codec_of(encoding).actors, -1)
            for actor in np.flatnonzero(sampled[:, 0]):
                alone = sampled * (np.arange(len(sampled)) == actor)[:, None]
                assert is_legal(
                    game, player, encoding.to_orders(game, player, alone.ravel(), strict=True)
                )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_mirror_shows_player_1_what_player_0_would_see(layout):
    for game in positions(15):
        right, bottom = game.width - 1, game.height - 1
        board = position_of(game).map
        units = [
            u._replace(owner=u.owner ^ (u.owner >= 0), x=right - u.x, y=bottom - u.y)
            for u in board.units
        ]
        walls = {(right - x, bottom - y) for x, y in board.walls}
        pair = (
            Game(board, game.rules),
            Game(Map(game.width, game.height, units, walls, board.banks[::-1]), game.rules),
        )
        encoding = Encoding(9, 10, layout, game.rules, mirror=True, fog=game.time > 30)
        space = encoding.action_space()
        for _ in range(2):
            (seen, mask), (turned, turned_mask) = map(encoding.observe, pair, (0, 1))
            assert (seen == turned).all()
            assert (mask == turned_mask).all()
            action = space.sample(mask)
            for player, each in enumerate(pair):
                each.issue(player, encoding.to_orders(each, player, action))


@pytest.mark.parametrize("layout", ["grid", "units"])
def test_states_that_differ_look_different(layout):
    def state(heading="", action=None, ticks=0, then=0):
        game = game_from(f"{heading}\n. . . .\n. W . B\nr . K b")
        for cycle in range(3):
            if action and cycle == ticks:
                game.issue(0, {game.unit_at(1 + then, 1 + then).id: action})
            game.tick()
        return game

    games = [
        *(
            state(heading)
            for heading in ("", "banks: 6 5", "banks: 5 6", "banks: 900 5", "banks: 901 5")
        ),
        *(state(f"unit: 3,1 hp={hp}") for hp in (9, 8)),
        state("unit: 1,1 resources=1"),
        *(state("", Action.move(direction)) for direction in (UP, RIGHT)),
        state("", Action.move(UP), ticks=1),
        state("", Action.wait(10)),
        *(state("", Action.produce(UP, kind), then=1) for kind in ("Light", "Heavy", "Ranged")),
    ]
    assert len({encoding_of(game, layout).observe(game, 0)[0].tobytes() for game in games}) == len(
        games
    )


def test_planes_hold_what_their_names_say():
    game = game_from("banks: 7 3\n$ W .\n# . b")
    game.issue(0, {game.unit_at(1, 0).id: Action.produce(RIGHT, "Barracks")})
    game.tick()
    encoding = Encoding(4, 2)
    planes = dict(zip(encoding.feature_names, encoding.observe(game, 1)[0], strict=True))
    at_worker = {
        name: round(float(plane[0, 1]), 3) for name, plane in planes.items() if plane[0, 1]
    }
    assert at_worker == {
        **{"enemy": 1, "hp": 0.1, "type_Worker": 1, "producing": 1, "product": 0.429},
        **{"target_dx": 1, "time_left": 1.99, "own_bank": 0.3, "enemy_bank": 0.7, "cycle": 0.001},
    }
    assert planes["wall"].tolist() == [[0, 0, 0, 1], [1, 0, 0, 1]]
    assert planes["claimed"].tolist() == [[0, 0, 1, 0], [0, 0, 0, 0]]
    assert (planes["own"][0, 0], planes["enemy"][0, 0], planes["resources"][0, 0]) == (0, 0, 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_under_fog_nothing_hidden_shows(layout):
    rules = Game("8x8-1base").rules.with_type("Worker", sight=1)
    quiet, busy = game_from("W . . . . b", rules), game_from("banks: 5 9\nW . l $ h k", rules)
    busy.issue(1, {busy.unit_at(2, 0).id: Action.move(LEFT)})  # claims a cell next to the worker
    fogged = encoding_of(quiet, layout, fog=True)
    for encoding, is_same in ((fogged, True), (dataclasses.replace(fogged, fog=False), False)):
        for ours, theirs in zip(encoding.observe(quiet, 0), encoding.observe(busy, 0), strict=True):
            assert (ours == theirs).all() == is_same


def test_when_rows_run_out_idle_units_come_first_and_the_rest_wait_a_cycle():
    game = game_from("W W W L . b\n. . . . . $")
    game.issue(0, {game.unit_at(0, 0).id: Action.wait(50)})
    encoding = encoding_of(game, "units", max_units=2)
    table = dict(zip(encoding.feature_names, encoding.observe(game, 0)[0].T, strict=True))
    assert table["x"] == pytest.approx([0.1, 0.2])
    down = encoding.choices.index(Action.move(DOWN))
    assert list(encoding.to_orders(game, 0, [down, 0]).values()) == [
        Action.move(DOWN),
        Action.wait(),
        Action.wait(1),
    ]


def test_masked_sampling_is_uniform_over_what_is_allowed():
    space = Encoding(1, 2).action_space()
    space.seed(0)
    mask = np.zeros(130, np.int8)
    mask[[0, 7, 64, 65 + 9]] = 1
    samples = np.array([space.sample(mask) for _ in range(900)])
    assert set(samples[:, 1]) == {9}
    assert [round((samples[:, 0] == value).mean() * 3) for value in (0, 7, 64)] == [1, 1, 1]
