"""Whatever we write loads, in memory that follows its content; the rest is not written."""

import io
import json
import tracemalloc
import zipfile

import pytest
from playing import game_from
from recordings import DATA

from microrts_env import Action, FormatError, Game, Map, Placement, Replay, Rules, Trace
from microrts_env.formats import archives, documents, files
from microrts_env.formats.replays import replay_bytes

pytestmark = pytest.mark.slow

AS_JSON = (DATA / "cases" / "trace-as-json.json").read_text()


def waiting_game(side, cycles):
    units = [Placement("Worker", 0, 0, 0, id=0), Placement("Base", 1, side - 1, side - 1)]
    replay = Replay(Game(Map(side, side, units, {(x, 1) for x in range(side)})))
    for time in range(cycles):
        replay.add(time, 0, {0: Action.wait(1)})
    replay.finish(cycles)
    return replay


def test_the_trace_of_8000_cycles_on_128x128(tmp_path):
    trace = waiting_game(128, 8000).to_trace()
    trace.save(path := tmp_path / "game.zip")
    with zipfile.ZipFile(path) as archive:
        assert archive.getinfo("game.xml").file_size > 128 * 2**20
    assert Trace.load(path) == trace


def test_memory_does_not_follow_the_repeated_terrain(tmp_path):
    trace = waiting_game(256, 400).to_trace()
    tracemalloc.start()
    try:
        trace.save(tmp_path / "game.xml")
        loaded = Trace.load(tmp_path / "game.xml")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert loaded == trace
    assert peak < (tmp_path / "game.xml").stat().st_size / 2


@pytest.mark.slow
def test_a_replay_of_over_two_million_orders(tmp_path):
    """As the first release wrote it. The text is multiplied, since playing it takes long."""
    with zipfile.ZipFile(io.BytesIO(replay_bytes(waiting_game(4, 201)))) as short:
        (name,) = short.namelist()
        text = short.read(name).replace(b'"version":2', b'"version":1')
    order = b'{"ID":0,"type":0,"parameter":1}'
    with zipfile.ZipFile(tmp_path / "long.replay", "w") as long:
        long.writestr(name, text.replace(order, b",".join([order] * 10_000)))
    replay = Replay.load(tmp_path / "long.replay")
    orders = [order for turn in replay._steps for order in turn.orders]
    assert (len(orders), len(set(map(id, orders))), replay.end_time) == (2_010_000, 1, 201)


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_LONG_BYTES", 6000), ("MAX_ITEM_BYTES", 900), ("MAX_ITEM_PARTS", 9)]
)
@pytest.mark.parametrize("name", ["game.replay", "game.zip", "game.xml"])
def test_a_recording_past_a_limit_is_not_written(tmp_path, monkeypatch, limit, value, name):
    replay = waiting_game(4, 200)
    recording = replay if name == "game.replay" else replay.to_trace()
    recording.save(path := tmp_path / name)
    before = path.read_bytes()
    monkeypatch.setattr(documents, limit, value)
    with pytest.raises(ValueError, match=r"is not written: .*limit"):
        recording.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
    if limit == "MAX_LONG_BYTES":
        with pytest.raises(FormatError, match="larger than the limit"):
            Replay.load(path)


def test_a_map_or_state_past_the_limit_is_not_written(tmp_path, monkeypatch):
    game = Game("8x8-1base")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 99)
    for thing, name in ((game, "a.json"), (game.map, "b.xml"), (game.map, "c.txt")):
        with pytest.raises(ValueError, match="is not written"):
            thing.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_trace_that_would_not_load_is_not_written(tmp_path):
    first, *_, last = waiting_game(4, 2).to_trace().entries
    unsound = {
        "no entries": (),
        "time must be from 2": (last, first),
        "terrain at cycle 2": (first, last._replace(map=game_from("W b").map)),
        "unknown unit type": (first._replace(orders=((0, Action.produce(0, "Tank")),)),),
    }
    for cause, entries in unsound.items():
        with pytest.raises(ValueError, match=cause):
            Trace(Rules.standard(), entries).save(tmp_path / "game.xml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("chunk", [5, 64, 333])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["trace-as-json.json", "trace-busy-unit.xml"])
def test_it_does_not_matter_where_the_chunks_end(tmp_path, monkeypatch, chunk, encoding, name):
    text = "\n" * 9 + (DATA / "cases" / name).read_text().replace("Worker", "Ouvrière")
    (path := tmp_path / name).write_text(text, encoding, newline="\r\n")
    whole = Trace.load(path)
    monkeypatch.setattr(archives, "_CHUNK_BYTES", chunk)
    assert Trace.load(path) == whole
    assert whole.entries[-1].map.units[0].type == "Ouvrière"


@pytest.mark.parametrize("chunk", [50, 2**18])
@pytest.mark.parametrize(
    "text",
    [
        AS_JSON[:-40],
        AS_JSON + "{}",
        AS_JSON.replace(',\n{"time":10', '\n{"time":10'),
        AS_JSON.replace('"time":10', '"time" 10'),
        AS_JSON.replace('"entries":', '"entries"'),
        AS_JSON.replace('"entries"', "entries"),
        AS_JSON.replace('"actions":[]}]', '"actions":[]},]'),
    ],
    ids=range(7),
)
def test_bad_json_is_placed_where_the_library_places_it(tmp_path, monkeypatch, chunk, text):
    monkeypatch.setattr(archives, "_CHUNK_BYTES", chunk)
    (tmp_path / "bad").write_text(text)
    with pytest.raises(json.JSONDecodeError) as expected:
        json.loads(text, strict=False)
    with pytest.raises(FormatError, match=f"line {expected.value.lineno}, .*bad JSON") as ours:
        Trace.load(tmp_path / "bad")
    # Python 3.13 began to blame a trailing comma itself.
    assert f"column {expected.value.colno}:" in str(ours.value) or "trailing" in expected.value.msg
