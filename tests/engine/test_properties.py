"""What holds in every game, whatever the orders."""

import copy
import itertools
import math
import pickle

import numpy as np
import pytest
from playing import (
    arbitrary_orders,
    claim_and_cost,
    is_legal,
    is_legal_with_any_wait,
    play_on,
    random_game,
)

from microrts_env import Bot, Game, Map, Placement, Rules, TooTangledError
from microrts_env.bots.playouts import sample_playouts
from microrts_env.bots.registry import BOTS
from microrts_env.engine import state as engine
from microrts_env.model.internal import buffer_of, due_cycles, mark_changed, run_to, status_of


def step(game, orders):
    game.issue(0, orders[0])
    game.issue(1, orders[1])
    game.advance()


def assert_sound(game):
    cells = [(unit.x, unit.y) for unit in game.units]
    claims = [cell for u in game.pending if (cell := claim_and_cost(game, u, u.action)[0])]
    assert len({*cells, *claims}) == len(cells) + len(claims)
    assert not game.map.walls & {*((u.x, u.y) for u in game.units if u.owner >= 0), *claims}
    assert all(0 <= x < game.width and 0 <= y < game.height for x, y in cells + claims)
    assert min(game.banks) >= 0
    assert all(unit.hp > 0 and game.unit_at(unit.x, unit.y) == unit for unit in game.units)
    assert len({unit.id for unit in game.units}) == len(cells)
    assert game.done == (len({unit.owner for unit in game.units} - {-1}) < 2)


@pytest.mark.parametrize("seed", range(18))
def test_arbitrary_orders_keep_a_game_sound_and_its_copies_in_step(seed):
    game, random = random_game(seed, side=9), np.random.default_rng(seed)
    twins = []
    for turn in range(90):
        if turn % 15 == 0:
            twins = [
                game.clone(),
                copy.deepcopy(game),
                pickle.loads(pickle.dumps(game)),
                Game.from_json(game.to_json(), game.rules),
                Game.from_xml(game.to_xml(), game.rules),
            ]
        before, orders = game.to_json(), [arbitrary_orders(game, random) for _ in range(2)]
        step(game, orders)
        assert_sound(game)
        assert twins[0].to_json() == before
        for twin in twins:
            step(twin, orders)
            assert (twin.units, twin.pending, twin.banks) == (game.units, game.pending, game.banks)


def bookkeeping(game):
    """What the kernels derive from the units and then rely on, whatever the slots."""
    flags, status = engine.cells_of(buffer_of(game))["flags"], status_of(game)
    setup = buffer_of(game)[: engine.STEPS_AT].view(engine.SETUP)[0]
    words = buffer_of(game)[setup["idle_at"] : setup["pending_at"]].view(np.uint64).tolist()
    idle = [
        [u.id for s, u in game._listing().by_slot.items() if words[s // 64 * 2 + p] >> s % 64 & 1]
        for p in (0, 1)
    ]
    assert sum(word.bit_count() for word in words[: 2 * -(-status.slots // 64)]) == sum(
        map(len, idle)
    )
    entries = engine.pending_of(buffer_of(game))
    assert len({slot for _, slot in entries}) == len(entries) <= status.slots
    next_due = min((due for due, _ in entries), default=engine.NEVER)
    assert engine.head_of(buffer_of(game))["next_due"][0] == next_due
    return flags.tolist(), idle, list(due_cycles(game).items()), status.committed, status.units


def with_mines_on_walls(game):
    board = game.map
    walls = board.walls | {(unit.x, unit.y) for unit in board.units[::2] if unit.owner < 0}
    return Game(Map(board.width, board.height, board.units, walls, board.banks), game.rules, 0)


@pytest.mark.parametrize("seed", range(9))
def test_orders_for_busy_units_keep_a_game_sound_and_its_copies_in_step(seed):
    game = with_mines_on_walls(random_game(seed, side=9, density=0.45))
    random, twins, replaced = np.random.default_rng(seed), [], 0
    for turn in range(60):
        if turn % 10 == 0:
            saved = Game.from_xml(game.to_xml(), game.rules)
            twins = [game.clone(), pickle.loads(pickle.dumps(game)), saved]
        for player in (0, 1):
            twice = [
                *arbitrary_orders(game, random).items(),
                *arbitrary_orders(game, random).items(),
            ]
            orders = [order for order in twice if random.random() < (0.15 if turn % 4 else 1)]
            before = [unit.id for unit in game.pending]
            replaced += sum(i in before and game.unit(i).owner == player for i, _ in orders)
            for each in (game, *twins):
                each.issue(player, orders, busy_units=True)
            assert [unit.id for unit in game.pending[: len(before)]] == before
        assert_sound(game)
        assert bookkeeping(game) == bookkeeping(pickle.loads(pickle.dumps(game)))
        view = game.view(turn % 2)
        assert bookkeeping(view) == bookkeeping(pickle.loads(pickle.dumps(view)))
        restored = game.clone()  # each playout ends with a return to a snapshot
        sample_playouts(
            buffer_of(restored), np.empty_like(buffer_of(game)), 0, 0, game.time + 200, np.empty(2)
        )
        mark_changed(restored)
        assert bookkeeping(restored) == bookkeeping(game)
        until = game.time + int(random.integers(1, 15))
        for each in (game, *twins):
            run_to(each, until)
            assert (each.units, each.pending, each.banks) == (game.units, game.pending, game.banks)
    assert replaced


@pytest.mark.parametrize("seed", range(40))
def test_the_branching_factor_is_that_of_brute_force(seed):
    game = play_on(random_game(seed, side=5), 7 * (seed % 5))
    for player in (0, 1):
        for unit in game.idle_units(player)[4:]:
            game.issue(player, {unit.id: game.options(unit)[-1]})
        idle = game.idle_units(player)
        every = itertools.product(*map(game.options, idle))
        ids = [unit.id for unit in idle]
        count = sum(is_legal(game, player, dict(zip(ids, row, strict=True))) for row in every)
        assert game.branching_factor(player) == count


def workers_on(side, cells, bank):
    units = [Placement("Worker", 0, x, y) for x, y in cells]
    return Game(Map(side, side + 1, [*units, Placement("Base", 1, 0, side)], banks=(bank, 0)))


def test_huge_branching_factors_are_exact():
    apart = workers_on(30, itertools.product(range(1, 29, 3), repeat=2), bank=12)
    # 100 workers wait or move (5 ways), or build (4 ways): one or two barracks, or one base.
    assert (
        apart.branching_factor(0) == 5**100 + 2 * 100 * 4 * 5**99 + math.comb(100, 2) * 16 * 5**98
    )
    crowded = workers_on(14, itertools.product(range(0, 14, 2), repeat=2), bank=20)
    assert crowded.branching_factor(0) > 10**22


def test_a_tangle_is_refused():
    cells = [(x, y) for x in range(60) for y in range(60) if (x + y) % 2]
    with pytest.raises(TooTangledError, match="compete"):
        workers_on(60, cells, bank=50).branching_factor(0)


@pytest.mark.parametrize("name", BOTS)
def test_bots_give_legal_orders_and_leave_the_game_alone(name, capsys):
    is_allowed = is_legal_with_any_wait if name == "tactician" else is_legal
    for seed in range(12):
        game, bot = random_game(seed), Bot(name, seed)
        while game.time < 150 and not game.done:
            before, shown = game.to_json(), game.view(1) if seed % 2 else game
            orders = [bot.act(game, 0), bot.act(shown, 1)]
            assert is_allowed(game, 0, orders[0])
            assert is_allowed(shown, 1, orders[1])
            assert game.to_json() == before
            step(game, orders)
    assert capsys.readouterr().out == ""


def test_a_board_can_fill_up_and_empty_again():
    rules = Rules.standard().with_type("Worker", produces=("Worker",), cost=0, produce_time=1)
    units = [Placement("Worker", 0, 0, 0), Placement("Worker", 1, 11, 11)]
    game, most, bot = Game(Map(12, 12, units), rules), 0, Bot("random", 0)
    while game.time < 300 and not game.done:
        step(game, [bot.act(game, 0), bot.act(game, 1)])
        assert_sound(game)
        most = max(most, len(game.units))
    assert most > 130
    assert max(unit.id for unit in game.units) > 200
    assert np.isfinite(game.playouts(0, 20)).all()


@pytest.mark.slow
def test_the_largest_map_holds_a_unit_on_every_cell():
    units = [Placement("Worker", x % 2, x, y) for y in range(256) for x in range(256)]
    game = play_on(Game(Map(256, 256, units)), 5)
    assert 0 < len(game.units) < 256**2
    assert game.clone().units == game.units
