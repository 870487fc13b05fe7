"""Digests of seeded results, to show that a change leaves behaviour as it was.

`python -m benchmarks.digests --against COMMIT` names each case that differs from that commit.
The cases use the public API alone, so that this file runs on earlier commits too.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import agents
import microrts_env
from agents import bandits
from microrts_env import Game, MapGenerator, compat

BOTS = (
    *("passive", "random", "random-biased", "random-single-unit"),
    *("worker-rush", "light-rush", "heavy-rush", "ranged-rush"),
    *("tactician", "tactician:script=random", "tactician:script=growth", "policy"),
)
PLANNERS = (
    *("naive-mc", "naive-mcts", "two-phase-mc", "two-phase-mcts", "greedy-mc", "greedy-mcts"),
    *("ucb1-mcts", "ucb1-fpu-mcts", "mlps-mc", "mlps-mcts", "lsi", "guided-mcts", "informed-mcts"),
)
STRATEGIES = (
    *("NaiveSampling", "TwoPhase", "EpsilonGreedy", "UCB1", "UCB1FPU", "MLPS"),
    "LinearSideInformation",
)
GENERATORS = {
    "open": MapGenerator(12),
    "gates": MapGenerator(14, 12, gates=2, walls=0.15),
    "chokes": MapGenerator(16, chokes=1, distant_mines=1, bases=2),
    "islands": MapGenerator(16, islands=1),
}


def digest(value: Any) -> str:
    def plain(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return part.shape, str(part.dtype), hashlib.sha256(part.tobytes()).hexdigest()
        return repr(part)

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()[:16]


def match(bot: str, board: Any, table: int, fog: bool) -> Any:
    result = agents.play(bot, "light-rush", board, 4, rules=table, seed=1, fog=fog, max_cycles=1500)
    return [game[:4] for game in result.games]


def moves(spec: str, board: Any, fog: bool, cycles: int = 300) -> Any:
    """Every order of a game against random-biased."""
    game, given = Game(board, 3, seed=2), []
    players = [agents.make(spec, seed=3), agents.make("random-biased", seed=4)]
    # Not `play_cycle`: this also runs on the releases, and keeps the orders.
    while game.time < cycles and not game.done:
        views = [game.view(seat) if fog else game for seat in (0, 1)]
        orders = [player.act(views[seat], seat) for seat, player in enumerate(players)]
        for seat in (0, 1):
            game.issue(seat, orders[seat])
        given.append(orders)
        game.advance(cycles)
    return given, game.to_json()


def vector_steps(**options: Any) -> Any:
    maps = ["basesWorkers8x8", MapGenerator(8)]
    envs = gymnasium.make_vec("MicroRTS-v0", 4, map=maps, max_cycles=400, **options)
    envs.action_space.seed(5)
    observation, info = envs.reset(seed=5)
    steps = [digest(observation)]
    for number in range(150):
        if number % 2:
            action = envs.action_space.sample(info["action_mask"])
        else:
            action = envs.unwrapped.bot_actions("worker-rush")
        *step, info = envs.step(action)
        steps.append(digest([step, info["action_mask"], info["raw_rewards"]]))
    return steps


def pettingzoo_steps(fog: bool) -> Any:
    env, steps = microrts_env.parallel_env(fog=fog, rules=3, max_cycles=600), []
    env.reset(seed=6)
    while env.agents:
        steps.append(digest(env.step(env.bot_actions("random-biased"))[:4]))
    return steps


def drop_in_steps(fog: bool) -> Any:
    bots = [compat.microrts_ai.workerRushAI, compat.microrts_ai.randomBiasedAI]
    envs = compat.MicroRTSGridModeVecEnv(2, 2, fog, 300, ai2s=bots, seed=7)
    rng, steps = np.random.default_rng(7), [digest(envs.reset())]
    for _ in range(400):
        mask = envs.get_action_mask()
        parts = np.split(mask * rng.random(mask.shape), np.cumsum([6, 4, 4, 4, 4, 7]), axis=-1)
        action = np.stack([part.argmax(-1) for part in parts], axis=-1)
        steps.append(digest([mask, envs.step(action.reshape(4, -1))[:3]]))
    return steps


def solved(strategy: str) -> Any:
    variables = {name: range(4) for name in "abcde"}
    problem = bandits.CMAB(variables, lambda arm: sum(arm.values()) % 7 / 7)
    solver, asked = bandits.Solver(problem, getattr(bandits, strategy)(), 200, seed=8), []
    while not solver.done:
        asked.append(solver.ask())
        solver.tell(sum(asked[-1].values()) % 7 / 7)
    return asked


def trained(board: str, **settings: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "policy.npz")
        small = {"steps": 12_000, "batch": 2048, "minibatch": 512, "width": 64, "later_width": 64}
        agents.train(board, out=out, threads=1, max_cycles=600, **small, **settings)
        with np.load(out) as saved:
            return [saved[name] for name in sorted(saved) if saved[name].dtype.kind == "f"]


def cases() -> Iterator[tuple[str, Callable[[], Any]]]:
    boards = {name: generator(9) for name, generator in GENERATORS.items()}
    for name, generator in GENERATORS.items():
        yield f"map {name}", lambda make=generator: [make(seed).to_text() for seed in range(10)]
    yield "playouts", lambda: Game("8x8-4base", 3).playouts(0, 50, seed=1)
    for fog in (False, True):
        sight = "fog" if fog else "clear"
        for bot in BOTS:
            for table, (name, board) in zip((1, 2, 3, 2), boards.items(), strict=True):
                table = 2 if bot == "policy" else table
                yield f"match {bot} {name} {sight}", partial(match, bot, board, table, fog)
            yield f"moves {bot} {sight}", partial(moves, bot, boards["gates"], fog, 1200)
        for planner in PLANNERS:
            spec = f"{planner}:playouts=30"
            yield f"planner {planner} {sight}", partial(moves, spec, "8x8-2base", fog)
        for option in ("policy=light-rush", "belief=true", "threads=2", "evaluation=original"):
            spec = f"naive-mcts:playouts=30,{option}"
            yield f"planner {option} {sight}", partial(moves, spec, "8x8-2base", fog)
        spec = "guided-mcts:playouts=20"
        yield f"planner guided-mcts gates {sight}", partial(moves, spec, boards["gates"], fog, 900)
        for layout in ("grid", "units", "gridnet", "sequential", "egocentric"):
            options = {"layout": layout, "fog": fog, "seat": "random"}
            league = {"opponent": ["tactician", "light-rush", "naive-mc:playouts=5"]}
            yield f"env {layout} {sight}", partial(vector_steps, **options, **league)
            pairs = {"self_play": 2, "mirror": True, "compact": True, "copy": False}
            yield f"env {layout} pairs {sight}", partial(vector_steps, **options, **pairs)
        yield f"env pettingzoo {sight}", partial(pettingzoo_steps, fog)
        yield f"env drop-in {sight}", partial(drop_in_steps, fog)
    for strategy in STRATEGIES:
        yield f"bandits {strategy}", partial(solved, strategy)
    yield "train plain", partial(trained, "basesWorkers8x8")
    yield "train varied", partial(trained, "varied", teacher="light")
    yield "train fog", partial(trained, "basesWorkers8x8", fog=True, teacher="none")
    yield "train search", partial(trained, "basesWorkers8x8", teacher="search", search_playouts=4)


def digests_at(commit: str, pattern: str) -> dict[str, str]:
    from benchmarks.released import checkout

    with checkout(commit) as folder:
        command = [sys.executable, "-P", __file__, pattern]
        variables = os.environ | {"PYTHONPATH": folder}
        return json.loads(subprocess.check_output(command, env=variables, cwd=folder))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digests", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the cases that match this")
    parser.add_argument("--against", help="a commit, or a file of what this printed earlier")
    args = parser.parse_args()
    found = {name: digest(run()) for name, run in cases() if re.search(args.pattern, name)}
    if not args.against:
        print(json.dumps(found, indent=1))
        return
    if Path(args.against).is_file():
        expected = json.loads(Path(args.against).read_text())
    else:
        expected = digests_at(args.against, args.pattern)
    changed = [name for name in found if found[name] != expected.get(name)]
    print(*changed, f"{len(changed)} of {len(found)} digests differ", sep="\n")
    sys.exit(1 if changed else 0)


if __name__ == "__main__":
    main()
