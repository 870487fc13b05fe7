"""An agent as an earlier commit had it, run from git's history in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import weakref
from pathlib import Path

from microrts_env import Action, Game
from microrts_env.model.action import action_from_row
from microrts_env.model.rules import type_names

RELEASE = "8fafaa6"
_SERVE = """
import json, sys
import agents
from microrts_env import Game, Rules

agent, rules = agents.make(sys.argv[1]), Rules.standard(int(sys.argv[2]))
for line in sys.stdin:
    player, state = json.loads(line)
    if player is None:
        agent.reset(state)
        continue
    orders = agent.act(Game.from_json(state, rules), player)
    print(json.dumps([[i, *map(int, rules._action_row(a))] for i, a in orders.items()]), flush=True)
"""


def checkout(commit: str) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="microrts-")
    command = ["git", "archive", commit]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


class Released:
    """Its clock runs only once it has read the state, so the pipe costs it nothing."""

    def __init__(self, agent: str = "guided-mcts", millis: float = 10, table: int = 2) -> None:
        self._folder = checkout(RELEASE)
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, f"{agent}:millis={millis}", str(table)],
            cwd=self._folder.name,
            env=os.environ | {"PYTHONPATH": self._folder.name},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        weakref.finalize(self, self._process.kill)

    def reset(self, seed: int | None = None) -> None:
        print(json.dumps([None, seed]), file=self._process.stdin, flush=True)

    def act(self, game: Game, player: int) -> dict[int, Action]:
        print(json.dumps([player, game.to_json()]), file=self._process.stdin, flush=True)
        rows = json.loads(self._process.stdout.readline())
        return {unit: action_from_row(*row, type_names(game.rules)) for unit, *row in rows}
