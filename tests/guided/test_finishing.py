"""Games that cannot be won by walking straight at the enemy."""

import pytest
from playing import game_from
from recordings import DATA

import agents
from microrts_env import Action, ActionKind, Bot, Game, Map, MapGenerator
from microrts_env.model.action import target_of

KINDS = {
    "gates": MapGenerator(12, gates=1),
    "chokes": MapGenerator(12, chokes=1),
    "islands": MapGenerator(12, islands=2),
    "distant mines": MapGenerator(16, mines=0, distant_mines=2),
}


def played(game, bot, until):
    while game.time < until and not game.done:
        game.issue(0, bot.act(game, 0))
        game.advance()
    return game


@pytest.mark.parametrize("case", ["fenced-in", "packed-in"])
@pytest.mark.slow
def test_it_digs_its_way_out(case):
    for seed in range(3):
        match = agents.play(
            "guided-mcts:playouts=100", "passive", DATA / f"{case}.txt", 2, seed=seed
        )
        assert match.wins == 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("script", ["defence", "workers"])
def test_the_tactician_finishes_generated_maps(kind, script):
    spec, boards = f"tactician:script={script}", map(KINDS[kind], range(20))
    assert (
        sum(agents.play(spec, "passive", b, 2, seed=0, max_cycles=4000).wins for b in boards) >= 38
    )


def test_it_joins_two_halves_through_a_mine():
    board = Map.from_text(
        "unit: 4,1 resources=4\ngrid:\n"
        "$ . . . # . . . .\n. W B . $ . . . .\n. . . . # . . . .\nb . . . # . . . b"
    )
    assert agents.play("tactician", "passive", board, 1, seed=0).wins == 1


def test_even_a_doctrine_without_soldiers_trains_a_shooter_for_an_island():
    game = game_from(
        "$ . . . . . . .\n. W B . . . # #\n. . . . . . # w\n. . . . . . # #\n. . . . . . . .", 2
    )
    assert played(game, Bot("tactician", 0, script="workers"), 2000).winner == 0


def test_it_builds_a_base_by_a_distant_mine():
    rows = [["."] * 24 for _ in range(8)]
    rows[3][:2], rows[2][22:], rows[3][23] = "BW", "$$", "$"
    rows[6][:], rows[7][0] = ["#"] * 24, "b"
    rows[5][:5] = rows[4][:5] = ["#"] * 5
    game = game_from("banks: 16\n" + "\n".join(map(" ".join, rows)), 2)
    bases = [
        u
        for u in played(game, Bot("tactician", 0, script="growth"), 1100).units
        if u.type == "Base"
    ]
    assert [base.x > 16 for base in bases if base.owner == 0] == [False, True]


class Fleeing:
    def reset(self, seed=None):
        pass

    def act(self, game, player):
        foes = [unit for unit in game.units if unit.owner == 1 - player]

        def safety(unit, action):
            x, y = target_of(action, unit.x, unit.y)
            return min(abs(foe.x - x) + abs(foe.y - y) for foe in foes)

        moves = {
            u: [a for a in game.options(u) if a.kind == ActionKind.MOVE]
            for u in game.idle_units(player)
        }
        return {
            u.id: max([Action.wait(1), *own], key=lambda a: safety(u, a))
            for u, own in moves.items()
        }


def test_it_catches_workers_that_flee():
    assert agents.play("tactician:script=workers", Fleeing(), "walls12x12", 2, seed=0).wins == 2


def test_it_presses_a_lead_before_the_limit():
    def has_set_out(max_cycles):
        rows = [["."] * 30 for _ in range(3)]
        rows[0][:3], rows[1][0], rows[0][-2:], rows[2][15] = "HHH", "K", "hh", "$"
        game = game_from("banks: 0\n" + "\n".join(map(" ".join, rows)))
        played(game, Bot("tactician", 0, max_cycles=max_cycles), 700)
        return game.done or any(unit.x > 15 for unit in game.units if unit.owner == 0)

    assert has_set_out(800)
    assert not has_set_out(8000)


def test_two_harvesters_share_a_corridor():
    text = (
        "banks: 0\n. . . # # # # . . .\nB W . . . . . . . $\n. W . # # # # . . .\n"
        + "# " * 10
        + "\n"
        + "# " * 10
        + "\n"
        + "# " * 10
        + "\nh h h h h h h h h h"
    )
    game = played(Game(Map.from_text(text)), Bot("tactician", 0, script="light"), 1000)
    assert game.unit_at(9, 1).resources <= Game(Map.from_text(text)).unit_at(9, 1).resources - 6
