"""Scripts that several tests share, so that each is compiled once."""

import math

import numpy as np

from microrts_env import Game, script

SOLDIERS = ["Light", "Heavy", "Ranged"]
BIAS = np.array([0.5, -0.25, 0.125], np.float32)


@script
def archers(me, harvesters: int = 2, soldier: str = "Ranged"):
    gathering = 0
    for unit in me.units():
        if unit.is_a("Base"):
            if me.count("Worker") <= harvesters:
                me.train(unit, "Worker")
        elif unit.is_a("Barracks"):
            me.train(unit, soldier)
        elif unit.is_a("Worker") and me.count("Barracks") == 0 and me.can_afford("Barracks"):
            me.build(unit, "Barracks")
        elif unit.is_a("Worker") and gathering < harvesters:
            gathering += 1
            me.harvest(unit)
        else:
            me.attack(unit)


def weakest(units):
    best = None
    for unit in units:
        if best is None or unit.hp < best.hp:
            best = unit
    return best


def threat(me, unit, scale=2.0):
    return sum([e.max_damage / (1 + me.distance(unit, e)) for e in me.enemies()]) * scale


@script(memory=8)
def everything(me, weights=(1.0, 0.5, -1.0), kites: bool = True, *, caution: float = 1):
    """Uses most of the interface and of the language."""
    me.memory[0] += 1
    for number, unit in enumerate(me.units()):
        enemy = me.nearest(unit)
        if unit.type in ("Base", "Barracks"):
            kind = "Worker" if unit.is_stockpile else SOLDIERS[me.randrange(3)]
            if unit.is_idle and me.count(kind) < 3 and not me.train(unit, kind):
                me.memory[1] += me.refusal == "the bank does not cover it"
        elif unit.can_make("Barracks") and not me.count("Barracks") and number == 1:
            if not me.build(unit, "Barracks", unit.x + 1, unit.y + 2):
                me.harvest(unit, me.nearest(unit, me.mines()))
        elif unit.can_harvest and len(me.mines()) > 0 and unit.id % 3:
            me.harvest(unit)
        elif me.enemies_in_range(unit):
            me.attack(unit, weakest(me.enemies_in_range(unit)))
        elif kites and enemy and math.tanh(threat(me, unit)) * caution > 0.9:
            me.keep_away(unit, distance=3)
        elif unit.order == "none" or me.random() < 0.1:
            unit.memory[0] = np.argmax(weights * BIAS + np.array([me.random() for _ in range(3)]))
            if unit.memory[0] == 0:
                me.attack_move(unit, me.randrange(me.width), me.height - 1 - unit.y)
            elif unit.memory[0] == 1:
                me.move(unit, me.memory[0] % me.width, me.memory[1] % me.height)
            else:
                me.wait(unit, 1 + len(me.units("Worker")))


MOVE, ATTACK, ATTACK_MOVE, HARVEST, TRAIN, BUILD, BUILD_AT, KEEP_AWAY, WAIT, STOP = range(10)
NO_ORDERS = np.zeros((0, 6), int)


@script
def puppet(me, orders=NO_ORDERS):
    """Rows of: the first cycle, the kind, the unit's id, a target's id or a type, x, y."""
    while me.memory[0] < len(orders) and orders[int(me.memory[0]), 0] <= me.time:
        _, kind, unit_id, other, x, y = orders[int(me.memory[0])]
        me.memory[0] += 1
        unit, target = me.unit(unit_id), me.unit(other)
        made = me.unit_types()[other % len(me.unit_types())].name
        if unit is None:
            continue
        if kind == MOVE:
            me.move(unit, x, y)
        elif kind == ATTACK:
            me.attack(unit, target)
        elif kind == ATTACK_MOVE:
            me.attack_move(unit, x, y)
        elif kind == HARVEST:
            me.harvest(unit, target)
        elif kind == TRAIN:
            me.train(unit, made)
        elif kind == BUILD:
            me.build(unit, made)
        elif kind == BUILD_AT:
            me.build(unit, made, x, y)
        elif kind == KEEP_AWAY:
            me.keep_away(unit, target, x)
        elif kind == WAIT:
            me.wait(unit, x)
        else:
            me.stop(unit)


def asked(game: Game, question, player=0):
    """What a function of `me` returns in this game."""
    answers = []
    script(lambda me: answers.append(question(me)))(compiled=False).act(game, player)
    return answers[0]
