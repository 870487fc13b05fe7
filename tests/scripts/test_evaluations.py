"""`@evaluation`: called from Python, in playouts and in the search; compiled and plain."""

import math
import pickle

import numpy as np
import pytest

import agents
from microrts_env import Game

SCALE = 1.0


@agents.evaluation
def health(me):
    own = other = 0
    for unit in me.units():
        own += unit.hp
    for unit in me.enemies():
        other += unit.hp
    return (own - other) / max(own + other, 1)


def health_in_python(game, player):
    own, other = (sum(u.hp for u in game.units if u.owner == side) for side in (player, 1 - player))
    return (own - other) / max(own + other, 1)


@agents.evaluation
def probe(me, what: int = 0, value: float = 0.0, kind: str = "Worker"):
    if what == 0:
        return SCALE * value
    if what == 1:
        return me.count(kind) / 100
    if what == 2:
        return me.distance(me.units()[0], me.enemies()[0]) / 100
    if what == 3:
        return me.sees(0, 0) + me.sees(7, 7) / -2
    if what == 4:
        return me.random()
    if what == 5:
        return me.units()[0].memory[0]
    if what == 6:
        return math.inf * value
    if what == 7:
        return -health(me)
    return None


@pytest.fixture(params=[True, False], ids=["compiled", "plain"])
def compiled(request):
    return request.param


def midgame():
    game = Game("8x8-4base", seed=0)
    bots = [agents.make(name, seed=0) for name in ("worker-rush", "random-biased")]
    while game.time < 130:
        for player, bot in enumerate(bots):
            game.issue(player, bot.act(game, player))
        game.advance()
    return game


def test_it_is_a_function_of_a_game_and_a_player(compiled):
    game, mine = midgame(), health(compiled=compiled)
    assert mine(game, 0) == health_in_python(game, 0) == -mine(game, 1) != 0
    assert game.evaluate(0, mine) == mine(game, 0) == -probe(game, 0, what=7, compiled=compiled)


def test_it_has_a_scripts_view(compiled):
    game, mine = Game("8x8-1base"), probe(compiled=compiled)
    assert mine(game, 0, what=1, kind="Base") == 0.01
    assert mine(game, 0, what=2) == probe(game, 0, what=2) > 0.05
    assert [mine(each, 0, what=3) for each in (game, game.view(0))] == [0.5, 1]


@pytest.mark.parametrize("policy", ["random-biased", "worker-rush"])
def test_playouts_take_it(policy):
    game = midgame()
    fast, plain = (
        game.playouts(0, 20, evaluation=health(compiled=each), seed=1, policy=policy)
        for each in (True, False)
    )
    assert (fast == plain).all()
    assert np.sign(fast.mean()) == np.sign(game.playouts(0, 20, seed=1, policy=policy).mean())
    assert len(set(game.playouts(0, 5, lookahead=0, evaluation=probe(what=4)))) == 5
    with pytest.raises(TypeError, match=r"decorated @agents\.evaluation"):
        game.playouts(0, 1, evaluation=health_in_python)


@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"policy": "worker-rush"}])
def test_a_search_is_the_same_as_with_a_python_function(options):
    tops = []
    for each in (health, health(compiled=False), health_in_python):
        planner = agents.NaiveMCTS(evaluation=each, playouts=100, seed=3, **options)
        planner.act(Game("8x8-4base"), 1)
        tops.append(planner.analysis.top)
    assert tops[0] == tops[1] == tops[2]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"value": 1.5}, ValueError, "result must be from -1 to 1, not 1.5"),
        ({"what": 6}, ValueError, "result must be from -1 to 1, not nan"),
        ({"what": 5}, ValueError, "a memory only in a script"),
        ({"what": 8}, TypeError, "result of the function must be a number, not None"),
    ],
)
def test_a_bad_result_names_the_evaluation(compiled, options, error, words):
    game, mine = Game("8x8-1base"), probe(compiled=compiled, **options)
    planner = agents.NaiveMCTS(evaluation=mine, threads=2)
    for use in (mine, planner.act):
        with pytest.raises(error, match=f"{words}, in the evaluation probe\n.*test_evaluations"):
            use(game, 0)


def test_what_cannot_be_an_evaluation_is_refused():
    def gives_orders(me):
        me.attack(me.units()[0])

    def returns_a_unit(me):
        return me.units()[0]

    game = Game("8x8-1base")
    with pytest.raises(TypeError, match="unknown attribute 'attack'"):
        agents.evaluation(gives_orders)(game, 0)
    with pytest.raises(TypeError, match="must be a number, not a unit"):
        agents.evaluation(returns_a_unit)(game, 0)
    with pytest.raises(ValueError, match="unknown unit type 'Wroker'"):
        probe(game, 0, kind="Wroker")
    with pytest.raises(ValueError, match="unknown option of evaluation probe 'seed'"):
        probe(seed=1)
    with pytest.raises(TypeError, match=r"takes \(game, player\)"):
        probe(game)


def test_it_is_named_with_its_options_and_survives_a_pickle():
    planner = agents.make(f"naive-mc:evaluation={__name__}:probe:what=0:value=0.5,lookahead=0")
    planner = pickle.loads(pickle.dumps(planner))
    planner.act(Game("8x8-1base"), 0)
    assert planner.analysis.top[0].mean == pytest.approx(0.5)
    assert "<evaluation probe:what=0,value=0.5>" in repr(planner)


def test_a_planner_takes_in_an_edit_at_reset(monkeypatch):
    planner = agents.NaiveMC(evaluation=probe(value=0.5), lookahead=0, playouts=10)
    planner.act(Game("8x8-1base"), 0)
    monkeypatch.setitem(globals(), "SCALE", -1.0)
    planner.reset()
    planner.act(Game("8x8-1base"), 0)
    assert planner.analysis.top[0].mean == pytest.approx(-0.5)
