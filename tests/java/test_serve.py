"""The socket server, against a recorded conversation and against bad clients."""

import contextlib
import json
import re
import signal
import socket
import subprocess
import sys
import threading
from xml.etree import ElementTree

import pytest
from mangling import mangled, rounds
from playing import is_legal, sends_signals
from recordings import DATA, SAMPLES

from agents.java import socket_server
from agents.java.protocol import Conversation
from microrts_env import Action, Bot, Game, Rules
from microrts_env.formats.documents import Node, parse
from microrts_env.formats.states import read_action

RECORDED = [
    line.split(": ", 1) for line in (SAMPLES / "socket-conversation.txt").read_text().splitlines()
]
SENT = [text for speaker, text in RECORDED if speaker == "client"]
TABLE, STATE = SENT[2], SENT[4]
OPENING = f"budget 50 20\nutt\n{TABLE}\n"


class Client:
    def __init__(self, address):
        self.socket = socket.create_connection(address, timeout=120)
        self.reader = self.socket.makefile(encoding="utf-8")
        assert self.hear()

    def say(self, text):
        self.socket.sendall(text if isinstance(text, bytes) else text.encode())

    def hear(self):
        return self.reader.readline().rstrip("\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.reader.close()
        self.socket.close()


@contextlib.contextmanager
def serving(spec, **options):
    with contextlib.closing(socket_server.Server(spec, "127.0.0.1", 0, **options)) as running:
        threading.Thread(target=running.run, daemon=True).start()
        yield running.address


def orders_in(reply):
    return {
        item["unitID"]: read_action(Node("", "", item["unitAction"]), Rules.standard())
        for item in json.loads(reply)
    }


def hold_recorded_conversation(address):
    with Client(address) as client:
        for (speaker, text), (_, before) in zip(RECORDED[1:], RECORDED, strict=False):
            if speaker == "client":
                client.say(text + "\n")
            elif text == "ack":
                assert client.hear() == "ack"
            else:
                game, orders = Game.from_json(before), orders_in(client.hear())
                waits = {i: Action.wait() for i, a in orders.items() if a.cycles is not None}
                assert is_legal(game, 0, orders | waits)


@pytest.mark.parametrize(
    "spec", ["worker-rush", "naive-mcts", "guided-mcts", "policy", "archers:archers:harvesters=3"]
)
def test_the_recorded_conversation(spec):
    with serving(spec) as address:
        hold_recorded_conversation(address)


@sends_signals
@pytest.mark.slow
def test_the_command_serves_on_loopback_until_interrupted():
    command = [sys.executable, "-m", "agents.cli", "serve", "light-rush", "--port", "0"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            host, port = process.stdout.readline().split()[-1].split(":")
            assert host == "127.0.0.1"
            hold_recorded_conversation((host, int(port)))
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ("hello\n", "unknown command 'hello'"),
        (b"\xff\x00\n", "unknown command"),
        ("budget fast\n", "budget MILLISECONDS ITERATIONS"),
        ("budget 999999999999 -1\n", "past the limits"),
        (f"getAction 2\n{STATE}\n", "not 'getAction 2'"),
        (f"getAction 0\n{STATE}\n", "before the unit table"),
        ("utt\n<rts.units.UnitTypeTable>\n</rts.units.UnitTypeTable>\n", "Strategy is missing"),
        ("utt\n<a></b>\n", "bad XML"),
        ('utt\n<!DOCTYPE a [<!ENTITY b "c">]><a/>\n', "XML entities"),
        ("utt\n<a>" + ("x" * 2**20 + "\n") * 9, "table is longer than the limit"),
        ("utt\n<a>\n", "not complete in 1 s"),
        (f"{OPENING}getAction 0\n{STATE[:200]}\n", "bad JSON"),
        (f"{OPENING}getAction 0\n{'[' * 9999}\n", "nests deeper"),
        (f"{OPENING}getAction 0\n{STATE.replace('Base', 'Castle')}\n", "Castle"),
        ("x" * (socket_server.MAX_LINE_BYTES + 9), "longer than the limit"),
        ("budget 10", "not complete in 1 s"),
        (f"{OPENING}getAction 0\n", "not complete in 1 s"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_message_is_explained_and_ends_only_its_connection(message, cause, monkeypatch):
    monkeypatch.setattr(socket_server, "STALL_SECONDS", 1 if "complete" in cause else 60)
    reports = []
    with serving("worker-rush", report=reports.append) as address, Client(address) as bystander:
        with Client(address) as client:
            client.say(message)
            assert cause in client.reader.read().splitlines()[-1]
        assert cause in reports[0]
        bystander.say("gameOver 1\n")
        assert bystander.hear() == "ack"


@pytest.mark.parametrize("message", ["getAc", "getAction 0\n", 'getAction 0\n{"ti'])
def test_a_message_cut_short_is_explained(message):
    reports = []
    with serving("worker-rush", report=reports.append) as address, Client(address) as client:
        client.say(OPENING + message)
        client.socket.shutdown(socket.SHUT_WR)
        assert "middle of a message" in client.reader.read().splitlines()[-1]
    assert len(reports) == 1


def test_dropped_clients_and_too_many_leave_it_serving(monkeypatch):
    monkeypatch.setattr(socket_server, "MAX_CONNECTIONS", 3)
    with serving("random") as address, contextlib.ExitStack() as stack:
        silent = [stack.enter_context(Client(address)) for _ in range(4)]
        assert silent[0].hear() == ""
        for cut in (3, 200, None):
            with Client(address) as client:
                client.say(f"{OPENING}getAction 0\n{STATE}\n"[:cut])
        hold_recorded_conversation(address)


FEW_DESCRIPTORS = """
import os, resource, sys, threading
from agents.java.socket_server import Server

resource.setrlimit(resource.RLIMIT_NOFILE, (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
server = Server("worker-rush", "127.0.0.1", 0)
taken_later = [open(os.devnull) for _ in range(int(sys.argv[1]))]
threading.Thread(target=server.run, daemon=True).start()
print(server.address[1], flush=True)
sys.stdin.read()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
@pytest.mark.parametrize("taken_later", [0, 200])
@pytest.mark.slow
def test_clients_that_never_close_cannot_use_up_the_file_descriptors(taken_later):
    command = [sys.executable, "-c", FEW_DESCRIPTORS, str(taken_later)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as process, contextlib.ExitStack() as stack:
        address, clients = ("127.0.0.1", int(process.stdout.readline())), []
        for _ in range(270 - taken_later):
            clients.append(stack.enter_context(Client(address)))
        assert clients[0].hear() == ""
        clients[-30].say("gameOver 1\n")
        assert clients[-30].hear() == "ack"
        hold_recorded_conversation(address)


def converse(conversation, text):
    lines = iter(text.splitlines())
    return [conversation.answer(line, lambda: next(lines, "")) for line in lines]


def test_terrain_is_remembered_and_a_named_folder_is_never_touched(tmp_path):
    bare = json.loads(STATE)
    for name in ("width", "height", "terrain"):
        del bare["pgs"][name]
    analysis = f'{OPENING}preGameAnalysis 9 "{tmp_path / "folder"}"\n{STATE}\n'
    replies = [
        converse(Conversation("naive-mcts", seed=0), f"budget -1 30\nutt\n{TABLE}\n{text}")[-1]
        for text in (
            f"getAction 1\n{STATE}",
            f"{analysis[len(OPENING) :]}getAction 1\n{json.dumps(bare)}",
        )
    ]
    assert replies[0] == replies[1] != "[]"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("spec", "budget", "expected"),
    [
        ("naive-mcts", "-1 30", (30, None)),
        ("naive-mcts", "100 -1", (None, 100)),
        ("naive-mcts:playouts=9,millis=500", "100 30", (9, 100)),
        ("naive-mcts:playouts=9", "-1 -1", (9, None)),
    ],
)
def test_the_tighter_budget_holds(spec, budget, expected):
    conversation = Conversation(spec)
    converse(conversation, f"budget {budget}")
    assert (
        conversation._agent._settings.playouts,
        conversation._agent._settings.millis,
    ) == expected


@pytest.mark.parametrize("line_end", [" ", "\n"])
def test_xml_is_answered_in_xml_with_the_same_orders(tmp_path, line_end):
    Rules.standard().save(tmp_path / "table.xml")
    table, state = (tmp_path / "table.xml").read_text(), Game.from_json(STATE).to_xml()
    bare = re.sub(r' (width|height)="\d+"|<terrain>.*</terrain>', "", state)
    table, state, bare = (text.strip().replace("\n", line_end) for text in (table, state, bare))
    text = f"budget 50 20\nutt\n{table}\npreGameAnalysis 9\n{state}\ngetAction 0\n{bare}"
    *acks, reply = converse(Conversation("worker-rush"), text)
    expected = converse(Conversation("worker-rush"), f"{OPENING}getAction 0\n{STATE}")[-1]
    assert (acks, ElementTree.fromstring(reply).tag) == (["ack"] * 3, "PlayerAction")
    assert orders_in(expected) == {
        node.whole("unitID"): read_action(node.child("UnitAction"), Rules.standard())
        for node in parse(reply, "").only("action")
    }


def test_a_mine_on_a_wall_is_harvested():
    state = Game(DATA / "version-2-map.txt").to_json()
    reply = converse(Conversation("worker-rush"), f"{OPENING}getAction 0\n{state}")[-1]
    assert json.loads(state)["pgs"]["terrain"] == "101000"
    assert Action.harvest(3) in orders_in(reply).values()


class Overreaching:
    def reset(self):
        pass

    def act(self, game, player):
        return {unit.id: Action.wait(7) for unit in game.units if unit.type == "Base"}


class OverreachingLikeJava(Overreaching):
    orders_busy_units = True

    def act(self, game, player):
        return [(unit.id, Action.wait(cycles)) for unit in game.units for cycles in (7, 8)]


def test_an_agent_that_orders_busy_units_does_so_in_the_java_game():
    game = Game.from_json(STATE)
    game.issue(0, {unit.id: Action.wait() for unit in game.idle_units(0)})
    text = f"{OPENING}getAction 0\n{game.to_json()}"
    reply = json.loads(converse(Conversation("test_serve:OverreachingLikeJava"), text)[-1])
    assert [(item["unitID"], item["unitAction"]["parameter"]) for item in reply] == [
        (unit.id, cycles) for unit in game.units if unit.owner == 0 for cycles in (7, 8)
    ]


def test_only_own_idle_units_are_ordered_and_an_unseen_enemy_is_no_win():
    state = json.loads(STATE)
    for hidden in ((), ("Base", "Worker")):
        state["pgs"]["units"] = [
            u for u in state["pgs"]["units"] if u["player"] != 1 or u["type"] not in hidden
        ]
        text = f"{OPENING}getAction 0\n{json.dumps(state)}"
        orders = orders_in(converse(Conversation("test_serve:Overreaching"), text)[-1])
        assert sorted(action.cycles for action in orders.values()) == [1, 7]
        assert "unitType" in converse(Conversation("worker-rush"), text)[-1]


@pytest.mark.filterwarnings("ignore:.*conflict policy")
@pytest.mark.parametrize("spec", ["light-rush", "guided-mcts:playouts=9"])
def test_mangled_conversations_are_refused_or_get_legal_json(spec):
    endings = set()
    with serving(spec) as address:
        for rng in rounds(100):
            with Client(address) as client:
                client.say(mangled("\n".join(SENT).encode(), rng) + b"\n")
                client.socket.shutdown(socket.SHUT_WR)
                replies = client.reader.read().splitlines()
            is_refused = bool(replies) and replies[-1].startswith("error: ")
            # Only a fault of our own is reported with its type.
            assert not (is_refused and re.match(r"error: \w+Error\(", replies[-1])), replies[-1]
            for reply in replies[: len(replies) - is_refused]:
                assert reply == "ack" or isinstance(json.loads(reply), list)
            endings.add(is_refused)
        hold_recorded_conversation(address)
    assert endings == {True, False}


def test_the_agent_is_told_the_cycle_limit(monkeypatch):
    told = []

    def act(bot, game, player):
        told.append(game.max_cycles)
        return {}

    monkeypatch.setattr(Bot, "act", act)
    with serving("passive", max_cycles=4000) as address, Client(address) as client:
        client.say(f"{OPENING}getAction 0\n{STATE}\n")
        assert [client.hear() for _ in range(3)][-1].startswith("[")
    assert told[-1] == 4000
    with pytest.raises(ValueError, match="max_cycles"):
        socket_server.Server("passive", "127.0.0.1", 0, max_cycles=0)
