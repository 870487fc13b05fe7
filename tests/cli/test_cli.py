"""The `microrts` command."""

import json
import signal
import subprocess
import sys

import pytest
from playing import sends_signals
from recordings import DATA, ROOT, SAMPLES

import agents
from microrts_env import Map, map_names

SMALL_POLICY = f"policy:path={DATA / 'version-1-policy.npz'}"


def test_play_shows_the_planner_winning(microrts):
    assert "naive-mcts (player 0) beat random-biased" in microrts(
        "play", "naive-mcts", "random-biased", "--seed", 1
    )


def test_play_alternates_seats_and_repeats_for_a_seed(microrts):
    command = "play", "naive-mcts:playouts=20", "worker-rush", "--games", 4, "--seed", 1, "--json"
    first, again = (json.loads(microrts(*command)) for _ in range(2))
    assert first["wins"] + first["draws"] + first["losses"] == 4
    assert [game["seat"] for game in first["results"]] == [0, 1, 0, 1]
    assert first == again


def test_draws_at_the_limit_are_reported_apart_and_by_seat(microrts):
    result = json.loads(
        microrts("play", "passive", "passive", "--games", 3, "--max-cycles", 50, "--json")
    )
    assert [seat["time_limit_draws"] for seat in result["by_seat"]] == [2, 1]
    assert "seat 1" in microrts(
        "play", "passive", "random", "--games", 2, "--fog", "--rules", 3, "--max-cycles", 50
    )


def test_own_agents_and_policies(microrts, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    assert json.loads(microrts("play", "own_agent:Brawler", "passive", "--json"))["wins"] == 1
    planner = "naive-mc:playouts=3,evaluation=own_agent:headcount"
    assert "drew at cycle 30" in microrts("play", planner, "policy", "--max-cycles", 30)


def test_maps_lists_shows_and_converts(microrts, tmp_path):
    assert all(name in microrts("maps") for name in map_names())
    assert Map.from_text(microrts("maps", "walls12x12")) == Map.load("walls12x12")
    path = tmp_path / "[bold]x\x1b[2J.xml"
    assert "[bold]x\\x1b[2J.xml" in microrts("maps", "walls12x12", "--save", path)
    assert Map.load(path).walls == Map.load("walls12x12").walls


def test_agents_lists_every_agent_and_option(microrts):
    listing = microrts("agents")
    assert all(word in listing for word in [*agents.names(), *agents.TwoPhaseMCTS._options()])
    assert "0 to 0.99" in microrts("agents", "lsi")


def test_analyse(microrts):
    assert "Worker (0, 1)" in microrts("analyse", "lsi", "--map", "8x8-4base")
    found = json.loads(microrts("analyse", "naive-mcts:playouts=70", "--top", 2, "--json"))
    assert (found["playouts"], found["branching_factor"], len(found["top"])) == (70, 10, 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["play", "naive-mtcs"], "Did you mean 'naive-mcts'"),
        (["play", "--map", "nowhere.xml"], "nowhere.xml: no such file"),
        (["play", "--map", ROOT], "Is a directory"),
        (["play", "--games", 0], "games must be from 1"),
        (["play", "--rules", "9"], "from 1 to 3"),
        (["play", "--conflicts", "both"], "cancel-both"),
        (["play", SMALL_POLICY, "--map", "12x12-1base"], "up to 8x8"),
        (["play", f"policy:path={ROOT / 'README.md'}"], "bad zip"),
        (["maps", ROOT / "pyproject.toml"], "line 1"),
        (["maps", "16x16"], "Did you mean 'basesWorkers16x16'"),
        (["play", "mine.npz"], "policy:path=FILE"),
        (["tournament", SMALL_POLICY, "random", "--map", "12x12-1base"], "cannot play on"),
        (["analyse", "passive"], "does not search"),
        (["analyse", "--state", SAMPLES / "state.xml"], "no idle unit"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_2(microrts, arguments, cause):
    message = microrts(*arguments, code=2)
    assert cause in message
    assert len(message.strip().splitlines()) == 1


@sends_signals
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.slow
def test_ctrl_c_stops_a_long_search(tmp_path, threads):
    (tmp_path / "announcing.py").write_text(
        "import agents, microrts_env\n"
        "def make():\n"
        "    agents.NaiveMCTS().act(microrts_env.Game('8x8-1base'), 0)\n"
        "    print('ready', flush=True)\n"
        f"    return agents.NaiveMCTS(playouts=10**9, threads={threads})\n"
    )
    command = [sys.executable, "-m", "agents.cli", "play", "announcing:make"]
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes, **restore) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_replays_are_saved_printed_and_converted(microrts, tmp_path):
    microrts("play", "worker-rush", "passive", "--replays", tmp_path)
    path = tmp_path / "1.replay"
    assert "player 0 has won" in microrts("replay", path, "--at", -1)
    assert "player 1:" not in microrts("replay", path, "--at", 0, "--viewer", 0)
    for name in ("a.gif", "a.png", "a.json", "a.zip", "a.replay"):
        is_one_cycle = name.endswith((".png", ".json"))
        saving = "replay", path, "--save", tmp_path / name, "--every", 100
        microrts(*saving, "--at", 30, code=0 if is_one_cycle else 2)
        if not is_one_cycle:
            microrts(*saving)
    assert "cycle 30" in microrts("replay", tmp_path / "a.zip", "--at", 30)
    assert json.loads((tmp_path / "a.json").read_text())["time"] == 30
    assert "must end in" in microrts("replay", path, "--save", "a.mp4", code=2)


def test_a_tournament_and_its_report(microrts, tmp_path):
    path = tmp_path / "results.sqlite"
    printed = microrts("tournament", "passive", "worker-rush", "--games", 2, "--out", path)
    assert "2-0-0" in printed
    assert microrts("report", path, "--csv", tmp_path / "table.csv") == printed
    assert "worker-rush,2,0,0" in (tmp_path / "table.csv").read_text()
    assert json.loads(microrts("report", path, "--json"))["standings"][1]["losses"] == 2
    assert "tournament itself" in microrts("report", path, "--csv", path, code=2)
    assert "seed was 0, not 1" in microrts(
        "tournament", "passive", "worker-rush", "--seed", 1, "--out", path, code=2
    )
