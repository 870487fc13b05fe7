import pytest
from playing import game_from, play_on, random_game

from microrts_env import Action, Game, Map, Placement, Rules, UnitType


def test_it_tells_the_state_from_the_players_side():
    game = game_from("$ W . b\n# B . w")
    worker, base = game.unit_at(1, 0), game.unit_at(1, 1)
    game.issue(0, {worker.id: Action.harvest(3), base.id: Action.produce(1, "Worker")})
    own, rest = game.describe(0).split("Enemy units:")
    assert "Your bank holds 5, of which 1 is set aside" in own
    assert "  0 1 2 3\n0 $ W . b\n1 # B . w" in own
    assert f"Worker {worker.id} at (1, 0), hp 1/1, harvesting at (0, 0) until cycle 20" in own
    assert "hp 10/10, making Worker at (2, 1) until cycle 50" in own
    assert "at (3, 1), hp 1/1, idle" in rest
    assert "at (0, 0), holds 20" in rest
    assert "0 $ w . B\n1 # b . W" in game.describe(1)


def test_under_fog_nothing_hidden_shows():
    texts = set()
    for bank, kind, owner in ((0, "Heavy", 1), (9, "Worker", 1), (3, "Resource", -1)):
        units = [Placement("Worker", 0, 0, 0), Placement("Base", 1, 7, 0)]
        game = Game(Map(8, 1, [*units, Placement(kind, owner, 5, 0, None, 1)], [(6, 0)], (5, bank)))
        texts |= {game.describe(0, fog=True), game.view(0).describe(0)}
    (text,) = texts
    assert "0 W . . . ? ? # ?" in text
    assert "Enemy units in sight: none" in text


@pytest.mark.parametrize("seed", range(6))
def test_it_lists_exactly_the_units_that_are_known(seed):
    game = play_on(random_game(seed, side=12, density=0.1), 30)
    for player in (0, 1):
        for fog, known in ((False, game), (True, game.view(player))):
            text = game.describe(player, fog=fog)
            listed = [u for u in game.units if f"- {u.type} {u.id} at ({u.x}, {u.y})," in text]
            assert listed == list(known.units)


def test_the_rules_come_on_request_with_custom_types():
    tower = UnitType("Gun Tower", cost=7, can_attack=True, attack_range=4, max_damage=3)
    rules = Rules((*Rules.standard(2).unit_types, tower), "cancel-random")
    game = Game("basesWorkers8x8", rules)
    text = game.describe(0, rules=True)
    assert text.endswith(game.describe(0))
    assert "costs" not in game.describe(0)
    for part in ("Gun Tower: costs 7", "1 to 3 damage at range 4", "Heavy: costs 3", "by chance"):
        assert part in text


def test_the_end_is_told_and_mistakes_are_refused():
    game = game_from("H w")
    game.issue(0, {game.unit_at(0, 0).id: Action.attack(1, 0)})
    while not game.done:
        game.tick()
    assert "you have won" in game.describe(0)
    assert "you have lost" in game.describe(1)
    with pytest.raises(ValueError, match="player"):
        game.describe(2)
    with pytest.raises(TypeError, match="rules must be true or false"):
        game.describe(0, rules=2)
