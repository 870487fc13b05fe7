"""Positions and checks that several test files share."""

import os
import subprocess
import sys

import numpy as np
import pytest
from recordings import ROOT

from microrts_env import Action, ActionKind, Bot, Game, Map, Placement, Rules
from microrts_env.model.action import target_of
from microrts_env.model.rules import type_names

CONFLICTS = ["cancel-both", "cancel-random", "cancel-alternating"]
OWNED = ["Base", "Barracks", "Worker", "Worker", "Light", "Heavy", "Ranged"]
sends_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def game_from(text, rules=None, seed=0):
    return Game(Map.from_text(text, rules), rules, seed)


def random_game(seed, side=8, density=0.35):
    """Any mix of units, walls, banks and rules."""
    random = np.random.default_rng(seed)
    width, height = random.integers(2, side + 1, 2).tolist()
    cells = [(int(cell % width), int(cell // width)) for cell in random.permutation(width * height)]
    count = max(2, int(len(cells) * density * random.uniform(0.3, 2)))
    units = [
        Placement("Resource", -1, x, y, resources=int(random.integers(1, 4)))
        if index % 5 == 4
        else Placement(str(random.choice(OWNED)), index % 2, x, y)
        for index, (x, y) in enumerate(cells[:count])
    ]
    walls = cells[count : count + len(cells) // 10]
    rules = Rules.standard(1 + seed % 3, CONFLICTS[seed // 3 % 3])
    return Game(Map(width, height, units, walls, random.integers(0, 25, 2).tolist()), rules, seed)


def play_on(game, until, bot="random-biased", seed=0):
    player = Bot(bot, seed)
    while game.time < until and not game.done:
        for seat, orders in enumerate([player.act(game, 0), player.act(game, 1)]):
            game.issue(seat, orders)
        game.advance()
    return game


def arbitrary_orders(game, random):
    """For any unit at all: sensible, careless or absurd."""
    orders = {}
    for index in random.permutation(len(game.units)):
        unit, direction = game.units[index], int(random.integers(4))
        anything = [
            Action.wait(int(random.integers(-2, 15))),
            Action.move(direction),
            Action.harvest(direction),
            Action.deliver(direction),
            Action.produce(direction, str(random.choice(type_names(game.rules)))),
            Action.attack(*random.integers(-3, 12, 2).tolist()),
        ]
        choices = game.options(unit) * 3 + anything
        if random.random() < 0.9:
            orders[unit.id] = choices[random.integers(len(choices))]
    return orders


def claim_and_cost(game, unit, action):
    claims = action.kind in (ActionKind.MOVE, ActionKind.PRODUCE)
    cost = game.rules.unit_type(action.unit_type).cost if action.unit_type else 0
    return target_of(action, unit.x, unit.y) if claims else None, cost


def is_legal(game, player, orders):
    """The definition of a legal player-action, word for word."""
    idle = game.idle_units(player)
    if set(orders) != {unit.id for unit in idle}:
        return False
    if any(orders[unit.id] not in game.options(unit) for unit in idle):
        return False
    new = [claim_and_cost(game, unit, orders[unit.id]) for unit in idle]
    old = [(unit.owner, *claim_and_cost(game, unit, unit.action)) for unit in game.pending]
    cells = [cell for *_, cell, _ in new + old if cell]
    total = sum(cost for _, cost in new) + sum(cost for owner, _, cost in old if owner == player)
    produces = any(action.kind == ActionKind.PRODUCE for action in orders.values())
    return len(cells) == len(set(cells)) and (not produces or total <= game.banks[player])


def run_python(*arguments, cwd=ROOT, **variables):
    command, environment = [sys.executable, *map(str, arguments)], os.environ | variables
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )


def hard_positions():
    crowd = [Placement("Worker", y // 8, x, y) for x in range(0, 32, 2) for y in range(16)]
    yield Game(Map(32, 16, crowd, banks=(30, 30)))
    yield game_from("W # w\n# . #")
    yield game_from("W . $")
    for seed in range(14):
        yield play_on(random_game(seed), 11 * seed)
        yield play_on(random_game(seed, side=12), 3 * seed).view(seed % 2)


def is_legal_with_any_wait(game, player, orders):
    standard = {i: Action.wait() if a.kind == ActionKind.WAIT else a for i, a in orders.items()}
    return is_legal(game, player, standard)
