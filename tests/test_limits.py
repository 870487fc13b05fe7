"""Input past a stated limit is refused by a process that has little memory and time to spare."""

import json
import sys
import zipfile

import pytest
from playing import run_python
from recordings import SAMPLES

CAPPED = """
import json, resource, sys, time
import gymnasium, agents, microrts_env
from microrts_env import *

game = Game("8x8-1base")
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400 * 2**20, -1))
for call in json.loads(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 5, -1))
    try:
        print("accepted", eval(call), flush=True)
    except ValueError as error:
        print(error, flush=True)
"""
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
TEXTS = {
    "laughs.xml": f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]><a>&e9;</a>',
    "outside.xml": '<!DOCTYPE a [<!ENTITY e SYSTEM "laughs.xml">]><a>&e;</a>',
    "deep.xml": "<a>" * 10**6,
    "deep.json": "[" * 10**6,
    "tags.xml": "<a>" + "<b/>" * 5 * 10**6,
    "objects.json": "[" + "{}," * 5 * 10**6,
    "entries.json": '{"entries": [[' + "{}," * 5 * 10**6,
    "wide.txt": "." * 10**7,
    "tall.txt": ".\n" * 10**7,
    "huge.xml": (SAMPLES / "state.xml").read_text().replace('width="8"', 'width="2000000000"'),
}
REFUSALS = {
    "Map.load('big.xml')": "larger than the limit of 32 MB",
    "Game.load('big.xml')": "larger than the limit of 32 MB",
    "Rules.load('/dev/zero')": "larger than the limit of 32 MB",
    "Replay.load('big.xml')": "larger than the limit of 1024 MB",
    "Replay.load('/dev/zero')": "larger than the limit of 128 MB",
    "agents.PolicyAgent.load('big.xml')": "larger than the limit of 256 MB",
    "Trace.load('bomb.zip')": "it is no trace",
    "Replay.load('bomb.zip')": "neither a replay nor a trace",
    "agents.PolicyAgent.load('bomb.zip')": "unzipped: it is larger than the limit",
    "Map.load('laughs.xml')": "XML entities",
    "Rules.load('outside.xml')": "XML entities",
    "Trace.load('deep.xml')": "nests deeper than the limit of 32",
    "Game.load('deep.json')": "nests deeper than the limit of 32",
    "Trace.load('tags.xml')": "more tags than the limit",
    "Trace.load('entries.json')": "more objects and lists than the limit",
    "Rules.load('objects.json')": "more objects and lists than the limit",
    "Map.load('wide.txt')": "more cells than the limit of 256",
    "Map.load('tall.txt')": "more lines than the limit",
    "Game.load('huge.xml')": "width must be from 1 to 256",
    "MapGenerator(10**5)": "width must be from 4 to 256",
    "agents.make('naive-mcts:playouts=1e12')": "playouts must be from 1 to 1000000000",
    "agents.make('guided-mcts:millis=1e12')": "millis must be from",
    "agents.make('lsi:threads=100000')": "threads must be from 1 to 256",
    "agents.make('naive-mcts:memory=100000')": "memory must be from 1 to 8192",
    "game.playouts(0, 10**12)": "count must be from",
    "agents.play('random', 'random', games=10**9)": "games must be from",
    "agents.tournament(['random', 'passive', 'lsi'], 'out', games=10**7)": "games in all",
    "gymnasium.make_vec('MicroRTS-v0', 10**6)": "num_envs must be from 1 to 65536",
    "gymnasium.make_vec('MicroRTS-v0', 60000, map='basesWorkers32x32')": "16 GB",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.slow
def test_each_refusal_names_its_limit(tmp_path):
    for name, text in TEXTS.items():
        (tmp_path / name).write_text(text)
    with (tmp_path / "big.xml").open("wb") as file:
        file.truncate(2**31)
    with (
        zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb,
        bomb.open("trace.xml", "w") as member,
    ):
        for _ in range(257):
            member.write(bytes(2**20))
    done = run_python("-c", CAPPED, json.dumps(list(REFUSALS)), cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    for (call, cause), answer in zip(REFUSALS.items(), done.stdout.splitlines(), strict=True):
        assert cause in answer, call
