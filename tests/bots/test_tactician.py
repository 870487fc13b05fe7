"""The tactician, as a compiled bot."""

import collections
import pickle

import gymnasium
import numpy as np
import pytest
from playing import game_from, is_legal_with_any_wait, play_on, random_game

import agents
from microrts_env import Bot, Game, Map, Placement
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.bots.tactician.doctrine import DOCTRINES, SOLDIERS, STURDY, Doctrine
from microrts_env.support.parameters import parse_options


@pytest.mark.parametrize("rush", ["worker-rush", "light-rush", "heavy-rush", "ranged-rush"])
@pytest.mark.parametrize("fog", [False, True])
def test_it_beats_the_rushes(rush, fog):
    match = agents.play("tactician", rush, "basesWorkers16x16", 10, rules=2, seed=0, fog=fog)
    assert match.tally().win_ratio >= (0.6 if fog else 0.8)


@pytest.mark.parametrize("seed", range(9))
def test_whole_games_stay_legal_under_any_rules(seed):
    game, names = random_game(seed, side=14, density=0.15), [*DOCTRINES, "random"]
    bot = Bot("tactician", seed, script=names[seed % len(names)])
    while not game.done and game.time < 400:
        for seat in (0, 1):
            before, orders = game.to_json(), bot.act(game, seat)
            assert is_legal_with_any_wait(game, seat, orders)
            assert game.to_json() == before
            game.issue(seat, orders)
        game.advance()


def test_compiled_games_are_those_played_from_python(tmp_path):
    def play(**recording):
        match = agents.play(
            "tactician:script=random", "tactician", "walls12x12", 4, seed=1, **recording
        )
        return [game[:3] for game in match.games]

    assert play() == play(replays=tmp_path)


def test_each_game_draws_another_doctrine():
    env = gymnasium.make("MicroRTS-v0", map="basesWorkers16x16", opponent="tactician:script=random")
    armies = collections.Counter()
    for seed in range(20):
        env.reset(seed=seed)
        while env.game.time < 600 and not env.game.done:
            env.step(np.zeros(256, int))
        armies[frozenset(unit.type for unit in env.game.units if unit.owner == 1)] += 1
    assert len(armies) >= 4


def test_under_fog_it_plays_the_same_whatever_is_hidden():
    def own_units(hidden_type):
        ours = Placement("Base", 0, 0, 0), Placement("Light", 0, 1, 1), Placement("Worker", 0, 0, 1)
        board = Map(24, 24, (*ours, Placement(hidden_type, 1, 23, 23)))
        env = gymnasium.make(
            "MicroRTS-v0", map=board, opponent="tactician", seat=1, fog=True, step="cycle"
        )
        env.reset(seed=0)
        for _ in range(150):
            env.step(np.zeros(24 * 24, int))
        return [unit for unit in env.game.units if unit.owner == 0]

    assert own_units("Heavy") == own_units("Base")
    assert len(own_units("Base")) > 3


def test_a_pickle_goes_on_with_its_doctrine():
    game, bot = Game("basesWorkers16x16"), Bot("tactician", 5, script="random")

    def play(game, bot, until):
        while game.time < until:
            game.issue(0, bot.act(game, 0))
            game.tick()
        return game.units

    play(game, bot, 200)
    assert play(*pickle.loads(pickle.dumps((game, bot))), 500) == play(game, bot, 500)


def test_it_is_a_playout_policy():
    planner = agents.make("naive-mcts:policy=tactician:script=light,playouts=50", seed=0)
    game = play_on(Game("8x8-2base"), 100)
    seat = int(not game.idle_units(0))
    assert is_legal_with_any_wait(game, seat, planner.act(game, seat))
    assert planner.analysis.playouts == 50


def moves_of(bot, cycles=700):
    game, given = Game("basesWorkers12x12", 2), []
    while game.time < cycles and not game.done:
        given.append(bot.act(game, 0))
        game.issue(0, given[-1])
        game.advance(cycles)
    return given


def variables_of(name):
    return DOCTRINES[name]._asdict() | {"soldier": SOLDIERS[DOCTRINES[name].soldier]}


@pytest.mark.parametrize("name", [name for name in DOCTRINES if name != "defence"])
def test_the_six_options_spell_out_a_named_doctrine(name):
    spelt_out = moves_of(Bot("tactician", 0, **variables_of(name)))
    assert spelt_out == moves_of(Bot("tactician", 0, script=name)) != moves_of(Bot("tactician", 0))


@pytest.mark.parametrize(
    "option",
    ["harvesters=1", "guards=0", "barracks=0", "soldier=fast", "odds=10000", "workers_first=0"],
)
def test_each_option_overrides_its_variable_alone(option):
    overridden = moves_of(agents.make(f"tactician:script=growth,{option}", seed=0))
    assert overridden == moves_of(
        Bot("tactician", 0, **variables_of("growth") | parse_options(option))
    )
    assert overridden != moves_of(Bot("tactician", 0, script="growth"))


def test_an_option_overrides_a_drawn_doctrine_and_leaves_the_rest_drawn():
    def drawn(seed, **options):
        bot = Bot("tactician", seed, script="random", **options)
        bot.act(Game("8x8-1base"), 0)
        return Doctrine(*bot._instances[0].memory.tolist())

    free = [drawn(seed) for seed in range(12)]
    fixed = [drawn(seed, guards=0, soldier="sturdy", odds=77) for seed in range(12)]
    assert fixed == [doctrine._replace(guards=0, soldier=STURDY, odds=77) for doctrine in free]
    assert len(set(fixed)) > 6


@pytest.mark.parametrize("seed", range(4))
def test_a_drawn_doctrine_trains_the_soldier_that_is_asked_for(seed):
    bot = Bot("tactician", seed, script="random", guards=0, barracks=1, soldier="sturdy")
    made = {action.unit_type for orders in moves_of(bot, 900) for action in orders.values()}
    assert made & {"Light", "Heavy", "Ranged"} == {"Heavy"}


def test_it_takes_the_doctrine_of_an_analysis():
    planner = agents.make("guided-mcts:script=economy,playouts=1", seed=0)
    planner.act(Game("8x8-1base"), 0)
    followed = Bot("tactician", 0, **planner.analysis.doctrine)
    assert moves_of(followed) == moves_of(Bot("tactician", 0, script="economy"))


def test_a_pickle_from_before_the_options_equals_a_new_bot():
    old = object.__new__(Tactician)
    vars(old).update(script="light", max_cycles=3000)
    assert {pickle.loads(pickle.dumps(old))} == {Tactician("light", max_cycles=3000)}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("script=range", "Did you mean 'ranged'"),
        ("odd=1", "unknown option of tactician 'odd'"),
        ("soldier=Heavy", "Choose from: fast, sturdy, shooter, mixed"),
        ("harvesters=-1", "harvesters must be from 0 to 100"),
        ("guards=many", "guards must be a whole number"),
        ("odds=1.3", "odds must be a whole number"),
    ],
)
def test_a_wrong_option_is_named(option, message):
    with pytest.raises((TypeError, ValueError), match=message):
        agents.make(f"tactician:{option}")


def test_with_the_game_over_it_gives_no_orders():
    assert Bot("tactician").act(game_from("W $"), 0) == {}
