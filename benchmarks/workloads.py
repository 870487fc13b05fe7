"""Work that another process times on request. It uses only what the first release had too."""

import functools
import sys
import time
from collections.abc import Callable

import gymnasium
import numpy as np

import agents
from microrts_env import Game, Rules

Timed = Callable[[], float]
"""Does some work, and returns how much."""


def _position(name: str, cycle: int) -> Game:
    """From a game between two rushes, which play alike in every release."""
    game = Game(name, Rules.standard(2))
    bots = agents.make("light-rush"), agents.make("ranged-rush")
    # Not `play_cycle`, which the releases that run this file have elsewhere, or not at all.
    while game.time < cycle or not game.idle_units(0):
        for player, orders in enumerate([bot.act(game, seat) for seat, bot in enumerate(bots)]):
            game.issue(player, orders)
        game.tick()
    return game


def search(planner: str, name: str, cycle: str) -> Timed:
    agent, game = agents.make(planner, playouts=1000, seed=0), _position(name, int(cycle))

    def decide() -> float:
        agent.reset()
        agent.act(game, 0)
        return 1000

    return decide


def games(first: str, second: str) -> Timed:
    pair = agents.make(first), agents.make(second)
    return lambda: sum(g.cycles for g in agents.play(*pair, "basesWorkers16x16", 2, seed=0).games)


def env(count: str, *flags: str) -> Timed:
    """Every unit waits."""
    options = {"map": "basesWorkers16x16", "step": "cycle"} | dict.fromkeys(flags, True)
    envs = gymnasium.make_vec("MicroRTS-v0", int(count), opponent="self", **options)
    waits, latest = np.zeros(envs.action_space.shape, np.int64), [envs.reset(seed=0)]

    def step() -> float:
        latest[0] = envs.step(waits)
        return int(count)

    return step


@functools.cache
def _made(kind: str, *arguments: str) -> Timed:
    work = {"search": search, "games": games, "env": env}[kind](*arguments)
    work()
    return work


if __name__ == "__main__":
    for line in sys.stdin:
        seconds, *words = line.split()
        work, amount, begun = _made(*words), 0.0, time.perf_counter()
        while not amount or time.perf_counter() < begun + float(seconds):
            amount += work()
        print(amount, time.perf_counter() - begun, flush=True)
