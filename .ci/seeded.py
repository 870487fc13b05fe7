"""Plays, searches, steps threaded envs and runs a tournament, and prints a digest of each.

Every system must print the same lines. `--few` leaves out scripts, the shipped policy and the
rushes, which an emulated processor takes minutes to compile.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import gymnasium
from archers import archers
from digests import digest, match, moves

import agents
from microrts_env import script

ARE_FEW = "--few" in sys.argv


@script
def past_the_end(me: Any) -> None:
    me.attack(me.units()[99])


def played_by_the_command() -> Any:
    command = [sys.executable, "-m", "agents.cli", "play", "random-biased", "random-biased"]
    options = ["--games", "4", "--rules", "3", "--seed", "1", "--json"]
    return json.loads(subprocess.check_output([*command, *options]))


def threaded_steps() -> Any:
    envs = gymnasium.make_vec("MicroRTS-v0", 8, opponent="random-biased", max_cycles=400, threads=2)
    envs.action_space.seed(1)
    _, info = envs.reset(seed=1)
    steps = []
    for _ in range(150):
        *step, info = envs.step(envs.action_space.sample(info["action_mask"]))
        steps.append(digest([step, info["action_mask"]]))
    return steps


def scripted() -> Any:
    result = agents.play(archers, "random-biased", "basesWorkers16x16", 4, seed=1)
    return [game[:4] for game in result.games]


def mistake_in_a_script() -> str:
    """Compiled code calls into Python for this."""
    try:
        agents.play(past_the_end, "random-biased")
    except IndexError as error:
        return str(error).splitlines()[0]
    raise AssertionError("the mistake went unnoticed")


def tournament() -> Any:
    field = ["random-biased", "naive-mcts:playouts=10", *([] if ARE_FEW else [archers])]
    with tempfile.TemporaryDirectory() as folder:
        result = agents.tournament(
            field, Path(folder, "results"), games=2, max_cycles=600, timeout=600, workers=2
        )
    assert [game for game in result.games if game.ending == "forfeit"] == []
    return [game[:7] for game in result.games]


CASES = {
    "command": played_by_the_command,
    "search": lambda: moves("naive-mcts:playouts=100,threads=2", "8x8-2base", fog=False),
    "threaded envs": threaded_steps,
    "tournament": tournament,
}
if not ARE_FEW:
    CASES |= {"script": scripted, "mistake in a script": mistake_in_a_script}
    CASES["shipped policy against a rush"] = lambda: match("policy", "basesWorkers8x8", 2, False)

if __name__ == "__main__":
    for name, run in CASES.items():
        print(name, digest(run()), flush=True)
