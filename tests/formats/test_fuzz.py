"""Every damaged file is refused with a `FormatError`, or else can be used."""

import io
import zipfile

import numpy as np
import pytest
from mangling import corrupted, mangled, rounds
from playing import play_on
from recordings import DATA, SAMPLES

import agents
from agents.arena.tournaments.standings import as_fields
from agents.experiments.runner import EXPERIMENTS
from agents.experiments.trial_store import open_trial_store
from microrts_env import FormatError, Game, Replay, Rules


def play(game):
    assert np.isfinite(game.playouts(0, 2, seed=0)).all()
    if game.time < 10**8:
        play_on(game, game.time + 30)
    assert Game.from_json(game.to_json(), game.rules).units == game.units


def use_state(path):
    play(Game.load(path, seed=0))


def use_table(path):
    rules = Rules.load(path)
    if {"Resource", "Base", "Worker"} <= {row.name for row in rules.unit_types}:
        play(Game("8x8-1base", rules, seed=0))


def use_replay(path):
    replay = Replay.load(path)
    play(replay.at(replay.end_time))


def use_policy(path):
    agent = agents.PolicyAgent.load(path, seed=0)
    encoding = agent.encoding
    if min(encoding.width, encoding.height) >= 8 and encoding.rules == Rules.standard():
        assert len(agent.act(Game("8x8-1base"), 0)) == 2


def use_results(path):
    result = agents.TournamentResult.load(path)
    assert len(as_fields(result)["games"]) == len(result.games)


def use_trials(path):
    with open_trial_store(path) as store:
        findings = store.findings(0)
    assert all(len(EXPERIMENTS[n].report(findings).panels) <= 4 for n in (2, 3, 4))


def repacked(data, rng):
    """A sound zip, with damage to its first file."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        for number, name in enumerate(old.namelist()):
            new.writestr(name, old.read(name) if number else mangled(old.read(name), rng))
    return result.getvalue()


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    Rules.standard().save(folder / "table.xml")
    agents.play("worker-rush", "light-rush", max_cycles=30, replays=folder)
    Replay.load(folder / "1.replay").to_trace().save(folder / "trace.xml")
    return {p.name: p for place in (folder, DATA, SAMPLES, DATA / "cases") for p in place.iterdir()}


CASES = [
    ("state.xml", mangled, use_state),
    ("state-run-length-terrain.xml", mangled, use_state),
    ("state.json", mangled, use_state),
    ("version-1-state.json", mangled, use_state),
    ("version-1-map.txt", mangled, use_state),
    ("unit-types-v3.json", mangled, use_table),
    ("table.xml", mangled, use_table),
    ("trace.xml", mangled, use_replay),
    ("trace-as-json.json", mangled, use_replay),
    ("trace-random-damage.xml", mangled, use_replay),
    ("version-2-map.txt", mangled, use_state),
    ("version-2.replay", repacked, use_replay),
    ("version-3.replay", repacked, use_replay),
    ("1.replay", repacked, use_replay),
    ("version-1.replay", corrupted, use_replay),
    ("version-1-policy.npz", repacked, use_policy),
    ("version-1-policy.npz", corrupted, use_policy),
    ("version-1.sqlite", corrupted, use_results),
    ("version-1-trials.sqlite", corrupted, use_trials),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "damage", "use"), CASES, ids=[f"{damage.__name__} {name}" for name, damage, _ in CASES]
)
def test_a_damaged_file_is_refused_or_works(tmp_path, samples, name, damage, use):
    clean, path, refusals = samples[name].read_bytes(), tmp_path / name, []
    path.write_bytes(clean)
    use(path)
    for rng in rounds(100):
        path.write_bytes(damage(clean, rng))
        try:
            use(path)
        except FormatError as error:
            refusals.append(str(error))
    assert refusals
    assert all(message.startswith(str(path)) and len(message) < 1000 for message in refusals)
