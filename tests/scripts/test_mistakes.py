"""A script's mistakes are exceptions that name it and the line, and harm nothing."""

import math
import random
import re
import subprocess
import sys
import time

import gymnasium
import numpy as np
import pytest
from playing import sends_signals

import agents
from microrts_env import Game, script

NAMES = {"a": 1}
KINDS = "Light", "Heavy"
TOTAL = 0


def halve(count):
    return 1 // count  # here: 1


@script
def faulty(me, fault: int = 0, table=(1, 2, 3), after: int = 0):
    unit, zero = me.units()[0], me.bank - me.bank
    if me.time < after:
        me.attack(me.units("Worker")[0])
    elif fault == 1:
        me.wait(unit, halve(zero))
    elif fault == 2:
        me.wait(unit, table[3 + zero])  # here: 2
    elif fault == 3:
        me.stop(me.enemies()[50])  # here: 3
    elif fault == 4:
        me.memory[-65] = 1  # here: 4
    elif fault == 5:
        me.stop(me.unit(999))  # here: 5
    elif fault == 6:
        me.train(unit, "Wroker")  # here: 6
    elif fault == 7:
        me.wait(unit, int(math.sqrt(zero - 1)))  # here: 7
    elif fault == 8:
        me.distance(unit, 0, 99)  # here: 8
    elif fault == 9:
        me.train(unit, KINDS[2 + zero])  # here: 9
    elif fault == 10:
        raise KeyError("mine")  # here: 10
    elif fault == 11:
        me.move(unit, 0.5 + zero, 0)  # here: 11
    elif fault == 12:
        me.wait(unit, int(table[0] / me.memory[0]))  # here: 12
    elif fault == 13:
        me.enemies()[0].memory[0] = 1  # here: 13
    elif fault == 14:
        me.memory[0] = 2**62 * (4 + zero)  # here: 14
    elif fault == 15:
        me.wait(unit, min([each.hp for each in me.units("Light")]))  # here: 15
    elif fault == 16:
        me.memory[0] = me.memory @ me.memory[1:]  # here: 16


RAISED = {
    1: ZeroDivisionError,
    2: IndexError,
    3: IndexError,
    4: IndexError,
    5: TypeError,
    6: ValueError,
    7: ValueError,
    8: ValueError,
    9: IndexError,
    10: KeyError,
    11: ValueError,
    12: ZeroDivisionError,
    13: ValueError,
    15: ValueError,
    16: ValueError,
}


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("fault", RAISED)
def test_a_mistake_names_the_script_and_the_line(fault, compiled):
    game = Game("basesWorkers8x8")
    before = game.key()
    with pytest.raises(
        RAISED[fault], match=rf"(?s)script faulty.*test_mistakes.py.*here: {fault}$"
    ):
        faulty(fault=fault, compiled=compiled).act(game, 0)
    assert game.key() == before


def test_an_overflow_is_an_error_and_no_other_number():
    with pytest.raises(OverflowError, match="past 64 bits"):
        faulty(fault=14).act(Game("basesWorkers8x8"), 0)


def test_an_unknown_type_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'Worker'"):
        faulty(fault=6).act(Game("basesWorkers8x8"), 0)


@pytest.mark.parametrize("compiled", [True, False])
def test_after_a_mistake_envs_and_planners_go_on(compiled):
    late = faulty(fault=1, after=30, compiled=compiled)
    envs = gymnasium.make_vec("MicroRTS-v0", 4, map="basesWorkers8x8", opponent=late, threads=2)
    first = envs.reset(seed=0)[0]
    with pytest.raises(ZeroDivisionError, match="script faulty"):
        [envs.step(np.zeros(envs.action_space.shape, int)) for _ in range(10)]
    assert (envs.reset(seed=0)[0] == first).all()

    planner, game = agents.NaiveMCTS(policy=late, playouts=20, threads=2), Game("basesWorkers8x8")
    for _ in range(2):
        with pytest.raises(ZeroDivisionError, match="script faulty"):
            planner.act(game, 0)
    with pytest.raises(ZeroDivisionError, match="script faulty"):
        game.playouts(0, 2, policy=late)
    assert game.key() == Game("basesWorkers8x8").key()


def test_a_unit_that_is_kept_past_its_turn_is_refused():
    kept = []
    hoarder = script(lambda me: (kept.append(me.units()[0]), me.stop(kept[0])))(compiled=False)
    with pytest.raises(RuntimeError, match="kept from an earlier call"):
        agents.play(hoarder, "passive")
    with pytest.raises(RuntimeError, match="keep numbers"):
        kept[0].hp  # noqa: B018


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda me: me.units()[0].order == "idle", "unknown order 'idle'"),
        (lambda me: me.units()[0].action in ("move", "fight"), "unknown action 'fight'"),
        (lambda me: me.units()[0].type != "worker", "'Worker'"),
    ],
)
def test_a_comparison_that_can_never_hold_is_refused(function, advice):
    with pytest.raises(ValueError, match=f"(?s){advice}.*test_mistakes.py"):
        agents.play(script(function), "passive")


def compares_units(me):
    me.attack(min([(unit.hp, unit) for unit in me.units()])[1])  # here


def joins_listings(me):
    me.memory[0] = len(me.units() + me.enemies())  # here


def gives_numpy_a_list(me):
    me.memory[0] = np.argmin([unit.hp for unit in me.units()])  # here


def uses_a_dict(me):
    me.wait(me.units()[0], NAMES["a"])  # here


def uses_a_generator(me):
    me.memory[0] = sum(unit.hp for unit in me.units())  # here


def uses_a_key(me):
    me.attack(min(me.units(), key=lambda unit: unit.hp))  # here


def prints(me):
    print(me.time)  # here


def draws(me):
    me.memory[0] = random.random()  # here


def counts_globally(me):
    global TOTAL
    TOTAL += 1  # here


def recurses(me, depth=0):
    recurses(me, depth + 1)  # here


def misspells(me):
    for unit in me.units():
        me.atack(unit)  # here


def calls_a_faulty_helper(me):
    misspells(me)


def swaps_arguments(me):
    me.train("Worker", me.units()[0])  # here


def forgets_an_argument(me):
    me.move(me.units()[0], 1)  # here


def mixes_kinds(me):
    target = 0
    for unit in me.enemies():  # here
        target = unit  # here
    me.memory[0] = target.hp  # here


def may_be_unset(me):
    for unit in me.enemies("Heavy"):
        target = unit
    me.attack(me.units()[0], target)  # here


def cheats(me):
    me.units()[0].hp = 99  # here


def pries(me):
    me.memory[0] = me._context.game  # here


def changes_an_option(me, table=(1, 2)):
    table[0] = 2  # here


def adds_a_name(me):
    me.memory[0] = me.units()[0] + 1  # here


def names_nothing(me):
    me.stop(nobody)  # noqa: F821  # here


ADVICE = {
    uses_a_dict: "use a tuple",
    uses_a_generator: "square brackets",
    uses_a_key: "compare tuples",
    compares_units: "min compares numbers",
    joins_listings: "list(these) + list(those)",
    gives_numpy_a_list: "np.array(",
    prints: "only as plain Python",
    draws: "not seeded",
    counts_globally: "in a `memory`",
    recurses: "use a loop",
    misspells: "Did you mean 'attack'",
    calls_a_faulty_helper: "Did you mean 'attack'",
    swaps_arguments: "the unit of train must be a unit, not a name",
    forgets_an_argument: "move takes (unit, x, y)",
    mixes_kinds: "target is given values of different kinds",
    may_be_unset: "target may be used before it is set",
    cheats: "cannot be set",
    pries: "_context cannot be compiled",
    changes_an_option: "cannot be changed",
    adds_a_name: "+ cannot be compiled for these values: a unit, a whole number",
    names_nothing: "nobody is not defined",
}


@pytest.mark.parametrize("function", ADVICE, ids=lambda function: function.__name__)
def test_what_cannot_be_compiled_gets_a_few_lines(function):
    with pytest.raises(TypeError) as raised:
        agents.play(script(function), "passive")
    title, place, line, advice, _ = str(raised.value).splitlines()
    assert function.__name__ in title
    assert re.search(r'test_mistakes.py", line \d+$', place)
    assert line.endswith("# here")
    assert ADVICE[function] in advice
    assert raised.value.__suppress_context__


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda: 0, "must take an argument"),
        (lambda me, x: 0, "x of script <lambda> needs a default"),
        (lambda me, x=None: 0, "must be a number"),
        (lambda me, seed=0: 0, "another name"),
        (lambda me, **more: 0, "must name each"),
        (len, "decorates a function"),
    ],
)
def test_a_bad_signature_is_refused_at_once(function, cause):
    with pytest.raises(TypeError, match=cause):
        script(function)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"faults": 1}, "Did you mean 'fault'"),
        ({"fault": 0.5}, "whole number"),
        ({"table": [0.5]}, "array of int"),
        ({"table": [[1]]}, "ndim 1"),
        ({"compiled": "no"}, "true or false"),
    ],
)
def test_a_bad_option_is_refused_at_once(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        faulty(**options)


ENDLESS = """
import gymnasium, agents, signal
from microrts_env import script

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it

def spin(me):
    while me.bank >= 0:
        pass

endless = script(lambda me: spin(me))
envs = gymnasium.make_vec("MicroRTS-v0", 4, opponent=endless, threads=2)
envs.reset()
agents.play("passive", "random")
for run in (lambda: agents.play(endless, "passive"), lambda: envs.step(envs.action_space.sample())):
    try:
        print("running", flush=True)
        run()
    except KeyboardInterrupt:
        print("stopped", flush=True)
"""


@pytest.mark.slow
@sends_signals
def test_ctrl_c_stops_an_endless_loop_on_any_thread():
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], **pipes) as child:
        try:
            for _ in range(2):
                assert child.stdout.readline() == "running\n"
                time.sleep(1)
                child.send_signal(2)
                assert child.stdout.readline() == "stopped\n"
            assert child.wait(20) == 0
        finally:
            child.kill()
