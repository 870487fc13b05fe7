"""The Java game's maps, by name and by Java path."""

import pytest
from java_game import require_fetched, use_empty_cache
from recordings import SHARED, require_shared

from agents.arena.tournaments.schedule import Schedule
from microrts_env import Game, Map, competition_maps, map_names, official_map_names
from microrts_env.compat import MicroRTSGridModeVecEnv, microrts_maps


def layout(board):
    units = [unit._replace(id=None) for unit in Game(board).units]
    return board.width, board.height, board.walls, board.banks, units


def test_each_official_map_is_found_by_its_java_path_and_its_name():
    require_fetched()
    require_shared()
    files = sorted((SHARED / "official" / "maps").rglob("*.xml"))
    assert files
    for file in files:
        java_path = file.relative_to(SHARED / "official").as_posix()
        if file.stem == "barricades24x24":
            with pytest.raises(FileNotFoundError, match="newer than the release"):
                Map.load(java_path)
        else:
            assert layout(Map.load(java_path)) == layout(Map.load(file)), java_path
            assert Map.load(file.stem).walls == Map.load(file).walls


def test_the_named_lists_load(microrts):
    require_fetched()
    assert len(competition_maps()) == 8
    assert set(competition_maps()) <= set(official_map_names())
    assert not any(Game(name).done for name in competition_maps())
    assert len(set(microrts_maps.ALL16x16_MAPS)) == 18
    env = MicroRTSGridModeVecEnv(18, 0, map_paths=microrts_maps.ALL16x16_MAPS)
    assert (env.width, env.height) == (16, 16)
    assert "maps/BroodWar/(4)BloodBath.scmB.xml" in microrts("maps", "--official")
    assert "8000" in microrts("maps", "--competition")


def test_the_set_of_2025_loads_and_makes_a_tournament(microrts):
    require_fetched()
    limits = competition_maps(2025)
    assert (len(limits), set(limits.values())) == (10, {5000})
    games = [Game(name, 2) for name in limits]
    assert {(game.width, game.height, game.done) for game in games} == {(16, 16, False)}
    schedule = Schedule(["passive", "random"], list(limits), 2, False, 2, 0, 5000, False, 60)
    assert list(schedule.settings.maps) == list(limits)
    assert "melee16x16Mixed12" in microrts("maps", "--competition", "--year", 2025)


def test_a_year_without_a_set_is_refused(microrts):
    assert "Choose from: 2020, 2025" in microrts("maps", "--competition", "--year", 2024, code=2)
    assert "goes with --competition" in microrts("maps", "--year", 2025, code=2)


def test_a_bundled_name_and_a_file_go_first(tmp_path, monkeypatch):
    require_fetched()
    monkeypatch.chdir(tmp_path)
    assert "NoWhereToRun9x8" not in map_names()
    assert Map.load("FourBasesWorkers8x8").name == "8x8-4base"
    assert Map.load("maps\\NoWhereToRun9x8.xml").width == 9
    with pytest.raises(FileNotFoundError, match="Did you mean the official map"):
        Map.load("mine/NoWhereToRun9x8.xml")
    with pytest.raises(FileNotFoundError, match="Did you mean 'NoWhereToRun9x8'"):
        Map.load("NowhereToRun")
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "NoWhereToRun9x8.xml").write_text("W w")
    assert Map.load("maps/NoWhereToRun9x8.xml").width == 2


@pytest.mark.parametrize(
    "source", ["NoWhereToRun9x8", "(4)BloodBath.scmB", "maps/16x16/TwoBasesBarracks16x16.xml"]
)
def test_before_a_fetch_the_error_names_the_command(source, tmp_path, monkeypatch, microrts):
    use_empty_cache(monkeypatch, tmp_path)
    assert "microrts fetch" in microrts("maps", source, code=2)
    assert "microrts fetch" in microrts("maps", "--official", code=2)
    with pytest.raises(FileNotFoundError, match="microrts fetch"):
        MicroRTSGridModeVecEnv(2, 0, map_paths=[source])
    assert list(tmp_path.iterdir()) == []
