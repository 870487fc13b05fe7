"""The reference's rule for orders to busy units, from the engine up to tournaments."""

import gymnasium
import numpy as np
import pytest
from playing import game_from

import agents
from microrts_env import Action, Direction, Map, Replay, Rules
from microrts_env.model.internal import plan_rows, run_to, status_of

UP, RIGHT, DOWN, LEFT = Direction
YARD = "W . .\n. . .\n. . b"


def test_by_default_a_busy_unit_ignores_orders():
    game = game_from(YARD)
    worker = game.unit_at(0, 0).id
    game.issue(0, {worker: Action.move(RIGHT)})
    game.issue(0, {worker: Action.move(DOWN)})
    assert game.unit(worker).action == Action.move(RIGHT)
    with pytest.raises(TypeError, match="must map unit ids to actions:"):
        game.issue(0, [(worker, Action.move(DOWN))])


def test_the_new_action_starts_now_in_the_old_ones_place_and_frees_its_claim():
    game = game_from("W . w\n. . .")
    ours, theirs = game.unit_at(0, 0).id, game.unit_at(2, 0).id
    game.issue(0, {ours: Action.move(RIGHT)})
    run_to(game, 3)
    game.issue(1, {theirs: Action.wait(50)})
    game.issue(0, {ours: Action.move(DOWN), theirs: Action.wait(1)}, busy_units=True)
    assert game.unit(theirs).action == Action.wait(50)
    game.issue(1, {theirs: Action.move(LEFT)}, busy_units=True)
    assert [(unit.id, unit.started) for unit in game.pending] == [(ours, 3), (theirs, 3)]
    game.advance()
    assert (game.time, game.unit_at(0, 1).id, game.unit_at(1, 0).id) == (13, ours, theirs)


BARRACKS = Action.produce(RIGHT, "Barracks")


@pytest.mark.parametrize(
    ("conflicts", "delay", "first", "second", "left"),
    [
        ("cancel-both", 1, Action.move(RIGHT), Action.move(RIGHT), Action.wait(-1)),
        ("cancel-both", 0, Action.move(RIGHT), BARRACKS, Action.wait(10)),
        ("cancel-alternating", 0, Action.move(RIGHT), Action.move(RIGHT), Action.wait(10)),
        ("cancel-both", 1, BARRACKS, Action.produce(DOWN, "Barracks"), Action.wait(-1)),
        ("cancel-both", 1, BARRACKS, Action.harvest(UP), Action.wait(20)),
        ("cancel-both", 1, BARRACKS, Action.move(DOWN), Action.move(DOWN)),
    ],
)
def test_a_units_own_action_clashes_like_any_other(conflicts, delay, first, second, left):
    game = game_from(YARD, Rules.standard(1, conflicts))
    worker = game.unit_at(0, 0).id
    game.issue(0, {worker: first})
    run_to(game, delay)
    game.issue(0, {worker: second}, busy_units=True)
    assert (game.unit(worker).action, status_of(game).committed) == (left, (0, 0))


@pytest.mark.parametrize("orders", [[1], [(1, 2, 3)], "ab", None, [(1, Action.wait()), (1, "up")]])
def test_bad_orders_issue_nothing(orders):
    game = game_from(YARD)
    with pytest.raises(TypeError, match=r"list of such pairs|must be a Action"):
        game.issue(0, orders, busy_units=True)
    assert not game.pending


class Dithering:
    """Changes its mind at cycle 3, when no unit is idle and nothing completes, and then again."""

    orders_busy_units = True

    def reset(self):
        pass

    def act(self, game, player):
        (worker,) = (unit for unit in game.units if unit.owner == player)
        sideways, onward = (RIGHT, DOWN) if player == 0 else (LEFT, UP)
        plans = {0: [Action.move(sideways)], 3: [Action.wait(99), Action.move(onward)]}
        return [(worker.id, action) for action in plans.get(game.time, [])]


DUEL = Map.from_text("W . . .\n. . . .\n. . . .\n. . . w")


def assert_dithered(game, seat):
    assert game.unit_at(*((0, 1), (3, 2))[seat]).owner == seat


@pytest.mark.parametrize("fog", [False, True])
def test_a_match_follows_the_rule_and_its_replay_and_trace_are_exact(tmp_path, fog):
    agents.play(Dithering(), "passive", DUEL, 2, max_cycles=15, fog=fog, replays=tmp_path)
    for seat in (0, 1):
        replay = Replay.load(tmp_path / f"{seat + 1}.replay")
        assert replay.at(12).unit_at(*((0, 0), (3, 3))[seat])
        assert_dithered(replay.at(13), seat)
        assert_dithered(list(replay.to_trace().replay())[-1], seat)


def test_a_tournament_follows_the_rule(tmp_path):
    field = ["test_busy_units:Dithering", "passive"]
    options = {"games": 2, "max_cycles": 15, "workers": 1, "replays": tmp_path}
    for game in agents.tournament(field, tmp_path / "out", DUEL, **options).games:
        assert_dithered(Replay.load(tmp_path / game.replay).at(13), game[:2].index(field[0]))


def test_an_env_follows_the_rule():
    env = gymnasium.make("MicroRTS-v0", map=DUEL, opponent=Dithering(), seat=0).unwrapped
    env.reset(seed=0)
    while env.game.time < 13:
        env.step(np.zeros(env.action_space.shape, int))
    assert_dithered(env.game, 1)


def test_more_orders_than_a_plan_holds_are_refused():
    with pytest.raises(ValueError, match="past the limit of 9"):
        plan_rows(game_from(YARD), [(1, Action.wait())] * 10, True)
