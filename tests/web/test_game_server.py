"""The server's guards and the command, against servers that the tests start."""

import http.client
import json
import re
import threading
import time
import webbrowser

import gymnasium
import pytest

import agents
from agents.web import server as serving_module
from agents.web.live_game import LiveGame
from agents.web.server import MAX_BODY_BYTES, serving
from microrts_env import Bot, Game, Map, Placement, Replay


def live_game(game=None, opponent="passive", **options):
    game = game or Game("basesWorkers8x8")
    return LiveGame(game, Bot(opponent, 0), 0, ("human", opponent), **options)


@pytest.fixture
def site():
    with serving(live_game()) as started:
        yield started


def ask(site, path, body=None, method=None, **headers):
    headers = {"Authorization": f"Bearer {site.token}"} | headers
    data = json.dumps(body) if isinstance(body, dict | list) else body
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=120)
    try:
        given = {name: value for name, value in headers.items() if value is not None}
        connection.request(method or ("GET" if body is None else "POST"), path, data, given)
        answer = connection.getresponse()
        return answer.status, answer.read(), dict(answer.headers)
    finally:
        connection.close()


def state(site):
    return json.loads(ask(site, "/state")[1])


def worker_of(site, owner=0):
    return next(u["id"] for u in state(site)["units"] if (u["type"], u["owner"]) == (3, owner))


def test_the_page_holds_no_secret_and_cannot_be_framed(site):
    status, page, headers = ask(site, "/", Authorization=None)
    assert (status, site.server_address[0]) == (200, "127.0.0.1")
    assert site.token.encode() not in page
    assert site.url.endswith(f"/#{site.token}")
    assert headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    assert not [name for name in headers if re.match("Access-Control|Set-Cookie", name)]


def test_only_the_page_itself_reads_or_steers(site):
    before, unpause = state(site), {"do": "pause", "paused": False}
    for headers in [
        {"Authorization": None},
        {"Authorization": "Bearer "},
        {"Authorization": f"Bearer {site.token[:-1]}é"},
        {"Host": f"other.example:{site.port}"},
        {"Host": f"localhost.other.example:{site.port}"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1"},
        {"Origin": "null"},
    ]:
        for path, body in [("/state", None), ("/setup", None), ("/command", unpause)]:
            assert ask(site, path, body, **headers)[0] == 403, (headers, path)
    assert ask(site, "/command", method="OPTIONS")[0] == 501
    assert state(site) == before
    forwarded = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert ask(site, "/command", unpause, **forwarded)[0] == 200
    assert not state(site)["paused"]


def test_bad_requests_get_their_cause_and_change_nothing(site):
    before, units = state(site), [worker_of(site)]
    send = {"do": "send", "units": units, "x": 3, "y": 3, "target": None}
    for body, cause in [
        ("", "Expecting value"),
        (b"\xff\xfe{", "decode"),
        ("[" * 60_000, "recursion"),
        ([], "must be a dict"),
        ({"do": ["send"]}, "unknown command"),
        ({"do": "send"}, "send takes units, x, y, target"),
        (send | {"more": 1}, "send takes"),
        (send | {"x": 8}, "x must be from 0 to 7"),
        (send | {"y": float("nan")}, "whole number"),
        (send | {"target": []}, "target must be a str"),
        (send | {"units": [*units, {}]}, "a unit must be a str"),
        (send | {"units": [worker_of(site, owner=1)]}, "living unit of yours"),
        ({"do": "train", "units": units, "type": 4}, "can train Light"),
        ({"do": "train", "units": units, "type": -1}, "type must be from"),
        ({"do": "build", "units": units, "type": 2, "x": 0, "y": 0}, "nothing can be built"),
        ({"do": "speed", "speed": 0}, "speed must be from"),
        ({"do": "pause", "paused": 0}, "true or false"),
    ]:
        status, answer, _ = ask(site, "/command", body)
        assert status == 400
        assert cause in json.loads(answer)["error"]
    assert ask(site, "/command", json.dumps(send) + " " * 8 * MAX_BODY_BYTES)[0] == 413
    assert ask(site, "/command", send, **{"Content-Length": "-1"})[0] == 411
    assert ask(site, "/state", send, method="GET")[0] == 400
    assert ask(site, "/state", send)[0] == ask(site, "/play.js")[0] == 404
    assert ask(site, "/" + "x" * 2**17)[0] == 414
    assert state(site) == before
    assert ask(site, "/command", send)[0] == 200
    assert state(site) != before


def test_under_fog_nothing_hidden_is_sent():
    """Two games that differ only in what is hidden look the same, as do the ids of new units."""
    seen = []
    for bank, extra in ((0, []), (30, [Placement("Resource", -1, 15, 0, resources=9)])):
        units = [*extra, Placement("Base", 0, 0, 0), Placement("Base", 1, 15, 15)]
        live = live_game(Game(Map(16, 16, units, banks=(5, bank))), "worker-rush", fog=True)
        with serving(live) as site:
            base = state(site)["units"][0]["id"]
            for _ in range(2):
                ask(site, "/command", {"do": "train", "units": [base], "type": 3})
            for _ in range(110):
                live.step()
            seen.append((ask(site, "/setup")[1], state(site), len(live.game.units)))
            assert ask(site, f"{site.replay_path}.html")[0] == 404
            assert ask(site, f"{site.replay_path}.replay")[0] == 404
    assert seen[0][:2] == seen[1][:2]
    assert len(seen[0][1]["units"]) == 3 < seen[0][2] < seen[1][2]


def test_the_clock_waits_while_paused_or_unwatched():
    live = live_game(max_cycles=5)
    runner = threading.Thread(target=live.run, daemon=True)
    runner.start()
    live.obey({"do": "speed", "speed": 160})
    live.obey({"do": "pause", "paused": False})
    time.sleep(0.2)
    assert live.game.time == 0
    live.obey({"do": "pause", "paused": True})
    live.state()
    time.sleep(0.2)
    assert live.game.time == 0
    live.obey({"do": "pause", "paused": False})
    while live.state()["outcome"] is None:
        assert runner.is_alive() or live.result
        time.sleep(0.01)
    assert (live.state()["outcome"], live.result[:4]) == ("draw", (0, None, 5, True))
    with pytest.raises(ValueError, match="the game is over"):
        live.obey({"do": "resign"})


@pytest.fixture
def visitor(monkeypatch):
    """Stands in for the person: lets a few cycles pass, and quits. Gives the pages opened."""
    opened, start = [], serving_module.GameServer.serve_forever

    def visit(site):
        ask(site, "/command", {"do": "pause", "paused": False})
        while state(site)["time"] < 2:
            time.sleep(0.02)
        site.live.obey({"do": "quit"})

    def serve(site, interval):
        threading.Thread(target=visit, args=(site,), daemon=True).start()
        start(site, interval)

    monkeypatch.setattr(serving_module.GameServer, "serve_forever", serve)
    monkeypatch.setattr(webbrowser, "open", opened.append)
    monkeypatch.setenv("DISPLAY", ":0")
    for name in ("SSH_CONNECTION", "SSH_TTY"):
        monkeypatch.delenv(name, raising=False)
    return opened


def test_the_command_seats_the_human_on_either_side(microrts, visitor, tmp_path):
    assert "passive (player 1) beat human" in microrts("play", "human", "passive")
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/#\S{32}", visitor.pop())
    arguments = "--json", "--no-browser", "--reasons", "--replays", tmp_path
    planner = "guided-mcts:playouts=5"
    assert json.loads(microrts("play", planner, "human", *arguments))["wins"] == 1
    replay = Replay.load(tmp_path / "1.replay")
    assert (replay.players, visitor) == ((planner, "human"), [])
    assert replay.reasons(0, 0).notes["playouts"] == "1"


def test_over_ssh_it_says_how_to_forward_the_port(visitor, monkeypatch, capsys):
    from agents.cli.play import play

    monkeypatch.setenv("SSH_CONNECTION", "yes")
    play("human", "passive")
    assert re.search(r":(\d+)/#.*ssh -L \1:127.0.0.1:\1 ", capsys.readouterr().err, re.DOTALL)
    assert visitor == []


def test_mistakes_in_the_command(microrts, site):
    for arguments, cause in [
        (["human", "human"], "only one"),
        (["human", "passive", "--games", 2], "one game at a time"),
        (["human", "passive", "--reasons"], "gives reasons"),
        (["human", "passive", "--port", 70000], "port must be from"),
        (["human", "passive", "--port", site.port], f"cannot listen on 127.0.0.1:{site.port}"),
        (["random", "passive", "--no-browser"], "for a game with human"),
    ]:
        assert cause in microrts("play", *arguments, code=2)


def test_nothing_else_takes_a_human(tmp_path):
    for attempt in (
        lambda: agents.play("human", "passive"),
        lambda: agents.tournament(["human", "passive"], tmp_path / "results.sqlite"),
        lambda: gymnasium.make("MicroRTS-v0", opponent="human"),
    ):
        with pytest.raises(ValueError, match="'human'"):
            attempt()
