"""A script is accepted wherever a bot is, and plays alike compiled and as plain Python."""

import copy
import logging
import pickle
import types

import gymnasium
import numpy as np
import pytest
from playing import game_from, run_python
from sample_scripts import archers, everything

import agents
import microrts_env
from microrts_env import Action, Bot, Game, MapGenerator, compat, script

BOARD = "basesWorkers8x8"


def moves(bot, board, fog=False, cycles=900, rules=3):
    game, opponent, given = Game(board, rules, seed=1), Bot("random-biased", 2), []
    bot.reset(3)
    while game.time < cycles and not game.done:
        if game.idle_units(0):
            given.append(bot.act(game.view(0) if fog else game, 0))
            game.issue(0, given[-1])
        game.issue(1, opponent.act(game, 1))
        game.advance()
    return given


def endings(result):
    return [game[:4] for game in result.games]


@pytest.mark.parametrize("fog", [False, True])
@pytest.mark.parametrize(
    "bot", [archers, everything, everything(weights=[0, 3, 1], caution=2)], ids=str
)
def test_plain_python_makes_the_same_moves(bot, fog):
    board = MapGenerator(12, walls=0.15)(4)
    compiled = moves(bot, board, fog)
    assert compiled == moves(bot(compiled=False), board, fog)
    assert len({action.kind for orders in compiled for action in orders.values()}) >= 5


@pytest.mark.parametrize("fog", [False, True])
def test_a_compiled_match_is_the_match_that_python_would_play(fog, tmp_path):
    options = {"map": BOARD, "games": 4, "seed": 0, "fog": fog, "rules": 3, "max_cycles": 800}
    compiled = agents.play(everything, archers, **options)
    assert endings(compiled) == endings(
        agents.play(everything, archers, replays=tmp_path, **options)
    )
    assert endings(compiled) == endings(agents.play(everything(compiled=False), archers, **options))
    assert microrts_env.Replay.load(tmp_path / "1.replay").players == ("everything", "archers")


def test_options_change_the_play_and_compile_nothing(caplog):
    usual = moves(archers, BOARD)
    with caplog.at_level(logging.INFO, "microrts_env"):
        heavy = moves(archers(soldier="heavy", harvesters=np.int8(3)), BOARD)
    made = [{a.unit_type for orders in each for a in orders.values()} for each in (usual, heavy)]
    assert made == [{None, "Worker", "Barracks", soldier} for soldier in ("Ranged", "Heavy")]
    assert caplog.messages == []
    assert archers(harvesters=3)(soldier="Light").options == {"harvesters": 3, "soldier": "Light"}
    with pytest.raises(ValueError, match="Did you mean 'Ranged'"):
        agents.play(archers(soldier="Rangd"), "passive")


def test_an_array_is_copied():
    weights = np.array([0.0, 3.0, 1.0])
    bot = everything(weights=weights)
    weights[:] = 9
    assert bot.options["weights"].tolist() == [0, 3, 1]


def test_memory_lasts_for_a_game_and_random_numbers_follow_the_seed():
    seen = []

    @script(memory=1)
    def counting(me):
        me.memory[0] += 1
        me.units()[0].memory[3] += 2
        seen.append((me.memory[0], me.units()[0].memory[3], me.random()))

    for _ in range(2):
        agents.play(counting(compiled=False), "passive", games=2, max_cycles=30, seed=5)
    assert [each[:2] for each in seen] == [(1, 2), (2, 4), (3, 6)] * 4
    assert seen[:6] == seen[6:]
    assert len({each[2] for each in seen}) == 6


def test_a_comprehension_may_reuse_the_name_of_a_loops_variable():
    @script
    def reusing(me):
        for each in me.units():
            me.attack(each)
        me.wait(me.units()[0], sum([each for each in range(4)]))  # noqa: C416

    assert Action.wait(6) in reusing.act(Game(BOARD), 0).values()


def answers(function, game):
    """The numbers that a script leaves in its memory, compiled and as plain Python."""

    def reporter(me):
        function(me)
        me.wait(me.units()[0], int(me.memory[0]))

    bots = script(reporter), script(reporter)(compiled=False)
    return [bot.act(game, 0)[game.idle_units(0)[0].id].cycles for bot in bots]


def test_products_of_vectors_and_matrices():
    def multiply(me):
        matrix, vector = np.array([[1, 2, 3], [4, 5, 6]]), np.array([0.5, 1.0, 2.0])
        rows = matrix @ vector  # 8.5 and 19
        columns = [np.dot(rows, matrix)[i] for i in range(3)]  # 84.5, 112 and 139.5
        square = np.array([[1, 1], [0, 2]]) @ matrix
        me.memory[0] = 2 * (np.array(columns) @ vector) * 2 + square[0, 2] + 10 * square[1, 0]

    assert answers(multiply, Game(BOARD)) == [1733 + 9 + 80] * 2


def test_lists_of_units_and_of_tuples():
    def choose(me):
        own = me.units()[0]
        far = me.nearest(own, [enemy for enemy in me.enemies() if enemy.x > 2])
        weakest = me.unit(min([(enemy.hp, enemy.id) for enemy in me.enemies()])[1])
        heavies = max([enemy.hp for enemy in me.enemies("Heavy")], default=9)
        me.memory[0] = 1000 * max(1, 2.0) + 100 * far.x + 10 * weakest.x + heavies

    assert answers(choose, game_from("L . b l . w")) == [2359] * 2


def test_an_actions_target_and_time():
    def watch(me):
        enemy, own = me.enemies()[0], me.units()[0]
        me.memory[0] = 1000 * enemy.target_x + 100 * enemy.cycles_left + 10 * own.target_y + 1

    game = game_from(". . . h\nL . . .")
    game.issue(1, {game.unit_at(3, 0).id: Action.move(3)})
    for _ in range(5):
        game.tick()
    assert answers(watch, game) == [2711] * 2


def test_a_script_can_call_another():
    rushing = archers(soldier="Light")

    @script
    def both(me, switch: int = 10**6):
        if me.time < switch:
            rushing(me)
        else:
            archers(me, harvesters=1)

    for compiled in (True, False):
        assert moves(both(compiled=compiled), BOARD) == moves(rushing, BOARD)
    assert moves(both(switch=0), BOARD) == moves(archers(harvesters=1), BOARD)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda bot: pickle.loads(pickle.dumps(bot))])
def test_a_copy_goes_on_with_its_game(again):
    game, bot = Game(BOARD), everything(kites=False, seed=1)
    while game.time < 400 and not game.done:
        orders = again(bot).act(game, 0)
        assert orders == bot.act(game, 0)
        game.issue(0, orders)
        game.advance()


def test_an_edit_of_a_helper_or_a_constant_is_noticed():
    notebook = types.ModuleType("notebook")
    exec("CYCLES = 3\ndef delay(): return CYCLES", vars(notebook))
    exec("def idler(me): me.wait(me.units()[0], delay())", vars(notebook))
    idler, waits = script(notebook.idler), []
    for cell in ("", "CYCLES = 4", "def delay(): return CYCLES + 1"):
        exec(cell, vars(notebook))
        idler.reset()
        waits.append(next(iter(idler.act(Game("8x8-1base"), 0).values())).cycles)
    assert waits == [3, 4, 5]
    assert pickle.loads(pickle.dumps(idler)).act(Game("8x8-1base"), 0) == idler.act(
        Game("8x8-1base"), 0
    )


@pytest.mark.parametrize(
    "opponent", [archers, "sample_scripts:archers", archers(compiled=False)], ids=str
)
def test_as_an_opponent_and_an_adviser(opponent):
    envs = gymnasium.make_vec("MicroRTS-v0", 2, map=BOARD, opponent=opponent, threads=2)
    envs.reset(seed=0)
    while not (step := envs.step(envs.unwrapped.bot_actions("passive")))[2].all():
        assert not step[3].any()
    assert step[1].tolist() == [-1, -1]

    env = gymnasium.make("MicroRTS-v0", map=BOARD, opponent="passive", fog=True)
    env.reset(seed=0)
    while not (step := env.step(env.unwrapped.bot_actions(opponent)))[2]:
        assert not step[3]
    assert step[1] == 1


def test_in_the_drop_in():
    envs = compat.MicroRTSGridModeVecEnv(
        0, 1, ai2s=[archers], map_paths=[BOARD], reward_weight=[1, 0, 0, 0, 0, 0]
    )
    envs.reset()
    assert min(envs.step(np.zeros((1, 64 * 7), int))[1][0] for _ in range(1000)) == -1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Bot("light-rush"), "light-rush"),
        (archers, "sample_scripts:archers"),
        (archers, archers(compiled=False)),
    ],
    ids=str,
)
def test_as_a_planners_policy(first, second):
    def values(policy):
        planner = pickle.loads(pickle.dumps(agents.NaiveMCTS(policy=policy, playouts=20, seed=0)))
        planner.act(Game("8x8-4base"), 0)
        return [option.mean for options in planner.analysis.units.values() for option in options]

    assert values(first) == values(second) != values("passive")


def test_in_playouts():
    game = Game(BOARD)
    assert game.playouts(0, 3, lookahead=3000, policy=(archers, "passive")).tolist() == [1] * 3
    assert game.playouts(0, 3, lookahead=3000, policy=["passive", archers]).tolist() == [-1] * 3
    values = game.playouts(1, 6, lookahead=600, policy=everything, seed=1)
    assert len(set(values)) > 1
    assert (
        values == game.playouts(1, 6, lookahead=600, policy=everything(compiled=False), seed=1)
    ).all()
    for policy in ("naive-mcts", agents.NaiveMC(), (archers,) * 3, None):
        with pytest.raises((TypeError, ValueError), match="policy"):
            game.playouts(0, 1, policy=policy)


def test_on_the_command_line(microrts):
    spec = "sample_scripts:everything:weights=[0,3,1],kites=false"
    assert agents.make(spec).name == "everything:weights=[0.0,3.0,1.0],kites=False"
    planner = agents.make(
        "naive-mc:policy=sample_scripts:archers:harvesters=3:soldier=Light,playouts=9"
    )
    assert planner._programs()[0].options == {"harvesters": 3, "soldier": "Light"}
    assert "without .py" in microrts("play", "sample_scripts.py:archers", code=2)
    assert '"wins": 2' in microrts(
        "play",
        "sample_scripts:archers:harvesters=3",
        "passive",
        "--games",
        2,
        "--seed",
        0,
        "--json",
    )


def test_a_match_goes_on_from_a_game():
    game = Game(BOARD, 2)
    game.issue(0, archers.act(game, 0))
    game.advance()
    before, result = game.key(), agents.play("passive", "passive", game, max_cycles=50)
    assert (result.games[0].cycles, game.key()) == (50, before)
    with pytest.raises(ValueError, match="its own rules"):
        agents.play(archers, archers, game, rules=1)
    with pytest.raises(ValueError, match="max_cycles"):
        agents.play(archers, archers, game, max_cycles=game.time)


IDLER = """
from microrts_env import script
from delays import delay

@script
def idler(me, fault: str = ""):
    {comment}
    while fault == "hangs":
        pass
    me.wait(me.units()[0], delay() // (fault != "raises"))
"""
PLAYS = """
import logging, sys
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
from idling import idler
from microrts_env import Game
print(*idler.act(Game("8x8-1base"), 0).values())
"""


def write_idler(folder, cycles, comment=""):
    (folder / "idling.py").write_text(IDLER.format(comment=comment))
    (folder / "delays.py").write_text(f"def delay():\n    return {cycles}\n")


@pytest.mark.slow
def test_the_cache_keeps_a_script_until_it_or_a_helper_is_edited(tmp_path):
    def play(cycles):
        write_idler(tmp_path, cycles)
        done = run_python("-B", "-c", PLAYS, cwd=tmp_path)
        assert f"wait {cycles}" in done.stdout, done.stderr
        return ".user_" in done.stdout

    first = 11 + hash(tmp_path) % 900_000  # no earlier run has compiled this
    assert [play(first), play(first), play(first + 1), play(first)] == [True, False, True, False]


@pytest.mark.slow
def test_a_tournament_notices_an_edit_and_blames_a_faulty_script(tmp_path):
    def tournament(*more):
        entrants = "idling:idler", "naive-mc:playouts=2,policy=idling:idler", *more
        options = "--out", "t.sqlite", "--games", "2", "--max-cycles", "50", "--timeout", "2"
        return run_python("-B", "-m", "agents.cli", "tournament", *entrants, *options, cwd=tmp_path)

    write_idler(tmp_path, 5)
    assert tournament().returncode == 0
    write_idler(tmp_path, 5, "# only a comment\n")
    done = tournament("idling:idler:fault=raises", "idling:idler:fault=hangs")
    assert done.returncode == 0, done.stderr
    games = agents.TournamentResult.load(tmp_path / "t.sqlite").games
    faulty = [game for game in games if "idling:idler" in game[:2] and "fault" in str(game[:2])]
    assert [(game.ending, game[game.winner]) for game in faulty] == [
        ("forfeit", "idling:idler")
    ] * 4
    assert any("script idler" in (game.cause or "") for game in games)
    write_idler(tmp_path, 6)
    assert "idling:idler" in tournament().stderr


@pytest.mark.slow
def test_a_script_of_the_main_program_plays_on_processes_and_on_dask(tmp_path):
    pytest.importorskip("distributed", reason="needs the extra dask")
    program = """
import agents, distributed
from microrts_env import script

def charge(me, unit):
    me.attack(unit)

@script
def chargers(me):
    for unit in me.units():
        charge(me, unit)

options = {"map": "melee8x8", "games": 2}
here = agents.tournament([chargers, "passive"], "here.sqlite", **options)
local = {"dashboard_address": None, "protocol": "tcp", "host": "127.0.0.1"}
with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
    options["scheduler"] = cluster.scheduler_address
    there = agents.tournament([chargers, "passive"], "there.sqlite", **options)
print(here.tally("chargers").wins, there.tally("chargers").wins)
"""
    done = run_python("-c", program, cwd=tmp_path)
    assert done.stdout == "2 2\n", done.stderr


@pytest.mark.slow
def test_as_the_trainers_opponent_and_teacher(tmp_path):
    pytest.importorskip("torch", reason="needs the extra train")
    settings = {"steps": 60_000, "batch": 4096, "minibatch": 256, "imitation": 1, "threads": 1}
    pupil, out = archers(soldier="Heavy"), tmp_path / "policy.npz"
    result = agents.train(
        BOARD, opponents=[archers, Bot("passive")], teacher=pupil, out=out, **settings
    )
    assert (result.teacher, set(result.history[-1].win_rates)) == (
        pupil.name,
        {"archers", "passive"},
    )
    made = {a.unit_type for orders in moves(result.agent, BOARD, rules=1) for a in orders.values()}
    assert made >= {"Barracks", "Heavy"}
