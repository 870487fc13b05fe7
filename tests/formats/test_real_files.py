"""Small cases of the kinds of file that the field has recorded."""

import dataclasses
import json
import zipfile

import pytest
from recordings import DATA

from microrts_env import Action, Direction, FormatError, Game, Map, Replay, Rules, Trace

CASES = DATA / "cases"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def worker_cell(replay, time):
    return replay.at(time).unit(1)[3:5]


@pytest.mark.parametrize(
    ("name", "time", "cell"),
    [
        ("trace-two-orders.xml", 10, (0, 1)),
        ("trace-busy-unit.xml", 13, (0, 1)),
        ("trace-no-table.xml", 10, (1, 0)),
        ("trace-as-json.json", 10, (1, 0)),
    ],
)
def test_a_trace_replays_exactly_and_converts(tmp_path, name, time, cell):
    Trace.load(CASES / name).check()
    replay = Replay.load(CASES / name)
    replay.save(tmp_path / "ours.replay")
    replay.to_trace().save(tmp_path / "theirs.zip")
    with zipfile.ZipFile(tmp_path / "zipped", "w") as archive:
        archive.write(CASES / name, name)
    for each in (replay, *map(Replay.load, tmp_path.iterdir())):
        assert (worker_cell(each, time - 1), worker_cell(each, time)) == ((0, 0), cell)


def test_orders_for_unknown_ids_are_skipped():
    with pytest.warns(UserWarning, match="1 in all, the first for 77 at cycle 0") as caught:
        replay = Replay.load(CASES / "trace-unknown-id.xml")
    assert (worker_cell(replay, 10), len(caught), caught[0].filename) == ((1, 0), 1, __file__)


def test_given_rules_are_for_a_trace_without_a_table(microrts):
    bare = CASES / "trace-no-table.xml"
    assert Trace.load(bare).rules == Rules.standard(1)
    assert Trace.load(bare, 2).rules == Replay.load(bare, 2).at(0).rules == Rules.standard(2)
    assert "Worker 1 at (1, 0)" in microrts("replay", bare, "--rules", 2, "--at", 10)
    for path in (CASES / "trace-busy-unit.xml", DATA / "version-2.replay"):
        with pytest.warns(UserWarning, match="table of its own"):
            assert Replay.load(path, 2).at(0).rules == Rules.standard(1)


def test_the_table_may_follow_the_entries(tmp_path):
    fields = json.loads((CASES / "trace-as-json.json").read_text().replace("Worker", "Peon"))
    (tmp_path / "sorted.json").write_text(json.dumps(fields, sort_keys=True))
    assert Replay.load(tmp_path / "sorted.json").at(10).unit_at(1, 0).type == "Peon"


def test_random_damage_is_shown_as_recorded(tmp_path):
    with pytest.warns(UserWarning, match="damage.xml: at cycle 5 .* rules are random"):
        replay = Replay.load(CASES / "trace-random-damage.xml")
    replay.save(tmp_path / "game.replay")
    for each in (replay, Replay.load(tmp_path / "game.replay")):
        assert [game.unit_at(1, 0).hp for game in each.frames(5)] == [10, 9, 6, 5]


def unexplained():
    """The bank leaps by cycle 5, in the middle of a move; a second order never happens."""
    trace = Trace.load(CASES / "trace-no-table.xml")
    first, last = trace.entries
    rich = first._replace(time=5, map=dataclasses.replace(first.map, banks=(9, 5)), orders=())
    moved = last._replace(map=dataclasses.replace(last.map, banks=(9, 5)), orders=first.orders)
    return Trace(trace.rules, (first, rich, moved, moved._replace(time=30, orders=())))


def test_boards_that_the_orders_do_not_explain_are_shown_and_nothing_is_made_up():
    with pytest.warns(UserWarning, match="at cycle 5 the trace's board is not") as caught:
        replay = Replay.from_trace(unexplained())
    assert len(caught) == 1
    assert [replay.at(time).banks[0] for time in (4, 5, 30)] == [5, 9, 9]
    assert replay.at(7).unit(1)[7:] == (Action.move(Direction.RIGHT), 0)
    assert [worker_cell(replay, time) for time in (9, 10, 25, 30)] == [(0, 0), *[(1, 0)] * 3]


def test_check_checks_at_once_and_replay_as_it_goes():
    with pytest.raises(ValueError, match="at cycle 5"):
        unexplained().check()
    games = unexplained().replay()
    assert next(games).time == 0
    with pytest.raises(ValueError, match="at cycle 5"):
        next(games)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('x="1" y="0"', 'x="2" y="2"', "line 30: two units are on one cell"),
        ('ID="1" player="0" x="1"', 'ID="2" player="0" x="1"', "line 30: the id 2 is repeated"),
        ('x="1" y="0"', 'x="3" y="0"', "line 29: .* is off the 3x3 map"),
        ("000000000", "000000010", "line 22: its terrain is not that of the first"),
        ("</entries>", "</entries><entries/>", "line 1: entries is repeated"),
        ("</entries>", "<entry/></entries>", "line 35: expected <rts.TraceEntry>"),
    ],
)
def test_a_bad_later_entry_is_named(tmp_path, old, new, message):
    (tmp_path / "bad").write_text((CASES / "trace-no-table.xml").read_text().replace(old, new, 1))
    with pytest.raises(FormatError, match=message):
        Trace.load(tmp_path / "bad")


def test_an_unknown_conflict_policy_is_cancel_both():
    with pytest.warns(UserWarning, match="is 0, .* cancel-both"):
        assert Rules.load(CASES / "table-policy-0.json") == Rules.standard(1, "cancel-both")


@pytest.mark.parametrize("name", ["state.json", "state.xml"])
def test_a_state_keeps_its_clock_as_a_game_and_warns_as_a_map(tmp_path, name):
    Game.load(CASES / "state-mid-game.json").save(path := tmp_path / name)
    game = Game.load(path)
    assert (game.time, [unit.action for unit in game.pending]) == (4, [Action.move(1)])
    for read in (Map.load, Game, lambda path: Map.from_text(path.read_text())):
        with pytest.warns(UserWarning, match="clock and pending actions are dropped"):
            read(path)
    Game(game.map).save(path)
    assert Map.load(path) == game.map


@pytest.mark.parametrize("read", [Map.load, Game.load, Rules.load, Trace.load, Replay.load])
@pytest.mark.parametrize("name", ["file.xml", "file.json", "file.txt"])
def test_an_empty_file_is_called_empty(tmp_path, read, name):
    for content in (b"", b"\xef\xbb\xbf \r\n"):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(FormatError, match=r"it is empty$"):
            read(tmp_path / name)


def test_what_is_named_xml_is_not_blamed_as_a_grid(tmp_path):
    (path := tmp_path / "map.XML").write_text("404: Not Found")
    with pytest.raises(FormatError, match="expected XML or JSON, but it starts with '404"):
        Map.load(path)
    path.write_text("W . b")
    assert Map.load(path).width == 3
