"""The server and the rule for busy units, against the real Java game as a black box."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from test_serve import serving

from microrts_env import ActionKind, Map, Trace
from microrts_env.formats import release
from microrts_env.formats.traces import orders_by_player

pytestmark = pytest.mark.slow

JAR = release.java_folder() / "microrts.jar"
BOARD = """
banks: 5 14
mines: 2
on-wall: 0,0 7,7
$ W . . . . . .
. . B . . . . .
. . . . . . . .
# # # . # # # #
. . w . w . . .
. w . l . b . .
. . w . k . w .
. . . w . . w $
"""


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    """In XML and in JSON, under each of two conflict policies."""
    if not (JAR.exists() and shutil.which("javac")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a JDK and the Java game")
    folder, reports = tmp_path_factory.mktemp("games"), []
    Map.from_text(BOARD).save(folder / "map.xml")
    program = ["java", "-XX:TieredStopAtLevel=1", "-cp", JAR]
    program.append(Path(__file__).with_name("SocketGames.java"))
    with serving("worker-rush", report=reports.append) as (_, port):
        command = [*program, str(port), folder / "map.xml", folder]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.returncode, reports) == (0, []), done.stderr[-2000:]
    return [Trace.load(folder / f"{game}.xml") for game in range(4)]


def test_the_client_gets_the_same_play_in_xml_as_in_json(traces):
    xml, json = ([[u[:6] for u in e.map.units] for e in trace.entries] for trace in traces[:2])
    assert xml == json
    kinds = {
        action.kind
        for entry in traces[0].entries
        for unit_id, action in entry.orders
        if any(unit.id == unit_id and unit.owner == 0 for unit in entry.map.units)
    }
    assert kinds == set(ActionKind)
    assert not any((unit.x, unit.y) == (0, 0) for unit in traces[0].entries[-1].map.units)


def test_the_java_games_orders_for_busy_units_replay_exactly(traces):
    for trace in traces:
        busy = 0
        for entry, game in zip(trace.entries, trace.replay(), strict=True):
            runs = orders_by_player(game, entry)
            busy += sum(game.unit(i).action is not None for _, orders in runs for i, _ in orders)
        assert busy > 30
