"""The adapter for Java bots, where the benchmarks' peer is at hand."""

import subprocess
import sys

import pytest
from recordings import ROOT

# In a process of its own, since a JVM cannot be stopped or forked.
CHECK = """
import agents
from benchmarks import peer
from benchmarks.java_agent import JavaBot
from microrts_env import Game

if not (peer.CACHE / "classes" / "Match.class").exists():
    raise SystemExit("no peer")
names = "ai.abstraction.WorkerRush", "ai.abstraction.LightRush"
for number in (1, 2):
    game = Game("basesWorkers16x16", rules=number)
    table = peer.java("rts.units.UnitTypeTable")(number)
    assert peer.java_json(peer.java_table(game.rules)) == peer.java_json(table)
    state = peer.java_state(game, table)
    there = peer.java("Match")(state, [peer.java(name)(table) for name in names], 0, 100, 4000)
    here = agents.play(*map(JavaBot, names), "basesWorkers16x16", 1, rules=number).games[0]
    assert (here.winner, here.cycles) == (there.winner, state.getTime())
"""


def test_java_bots_get_our_rules_and_play_as_in_their_own_engine():
    pytest.importorskip("jpype", reason="needs the extra 'bench'")
    done = subprocess.run([sys.executable, "-c", CHECK], cwd=ROOT, capture_output=True, text=True)
    if done.stderr == "no peer\n":
        pytest.skip("needs the Java peer, which the benchmarks download")
    assert done.returncode == 0, done.stderr
