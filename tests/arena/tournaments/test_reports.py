"""Reports of large tournaments, in narrow terminals, for spreadsheets, and progress in logs."""

import io
import itertools
import pickle
import re

import pytest
from rich.console import Console

import agents
from agents.arena.tally import brief
from agents.arena.tournaments.standings import as_fields
from agents.arena.tournaments.store import GameRecord
from agents.cli import output, tournament
from agents.cli.progress import ProgressBar, resumable


def round_robin(names, record=GameRecord):
    games = tuple(
        record(first, second, "map", 0, (0, 1, None, 0, 0)[number % 5], "played", 1, 0.5, 0)
        for number, (first, second) in enumerate(itertools.permutations(names, 2))
    )
    return agents.TournamentResult(tuple(names), games, len(games))


def test_a_report_looks_at_each_game_equally_often_whatever_the_field():
    looks = []

    class Counted(GameRecord):
        def __getitem__(self, index):
            looks.append(index)
            return super().__getitem__(index)

        @property
        def winner(self):
            return self[4]

    def looks_a_game(size):
        looks.clear()
        result = round_robin([*map(str, range(size))], Counted)
        as_fields(result)
        return len(looks) / len(result.games)

    assert 0 < looks_a_game(20) == looks_a_game(5)


def test_a_result_pickles_the_same_after_a_report():
    result = round_robin("abc")
    before = pickle.dumps(result)
    assert result.tally("a", "b", seat=0) == (1, 0, 0, 0)
    assert pickle.dumps(result) == before
    with pytest.raises(ValueError, match="'d'"):
        result.tally("a", "d")


@pytest.mark.parametrize("stem", ["agent-", "naive-mcts:playouts=1000,epsilon_local=0.3,depth="])
def test_the_cross_table_keeps_its_cells_whole_at_80_columns(monkeypatch, stem):
    screen = Console(file=io.StringIO(), width=80)
    monkeypatch.setattr(output, "console", lambda stderr=False: screen)
    result = round_robin([f"{stem}{number}" for number in range(15)])
    tournament._print(result, as_json=False)
    lines, names = screen.file.getvalue().splitlines(), [r.agent for r in result.standings()]
    assert max(map(len, lines)) <= 80
    for rank, name in enumerate(names, 1):
        row = " ".join(line for line in lines if line.startswith(f"{rank} "))
        tallies = [result.tally(name, other) for other in names if other != name]
        tallies += [result.tally(name, seat=seat) for seat in (0, 1)]
        assert re.findall(r"\d+-\d+-\d+", row) == [*map(brief, tallies)]


@pytest.mark.parametrize(("name", "start"), [("naïve", b"\xef\xbb\xbfagent"), ("naive", b"agent")])
def test_a_csv_has_a_byte_order_mark_when_excel_needs_one(
    microrts, monkeypatch, tmp_path, name, start
):
    monkeypatch.setattr(agents.TournamentResult, "load", lambda _: round_robin([name, "b"]))
    microrts("report", "any", "--csv", tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes().startswith(start)
    assert name in (tmp_path / "table.csv").read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("seconds", "quiet", "lines"), [(1, 0, 2), (1, 5, 0), (1000, 0, 11), (36_000, 0, 61)]
)
def test_progress_in_a_log_is_a_few_lines(seconds, quiet, lines):
    log, now = io.StringIO(), 0
    with ProgressBar(Console(file=log, get_time=lambda: now), quiet) as bar:
        task = bar.add_task("games")
        bar.update(task, completed=0, total=600)
        for done in range(1, 601):
            now = seconds * done / 600
            bar.advance(task)
    written = log.getvalue().splitlines()
    assert len(written) == lines
    assert all(re.fullmatch(r"games: \d+ of 600 after \d+:\d\d:\d\d", line) for line in written)
    assert not written or written[-1].startswith("games: 600 of")


def test_piped_progress_goes_to_standard_error(capsys):
    with resumable("trials") as progress:
        progress(3, 4)
        progress(4, 4)
    printed = capsys.readouterr()
    assert (printed.out, re.findall(r"trials: (\d) of 4", printed.err)) == ("", ["3", "4"])
