"""Replays, traces, GIFs and the window."""

import bisect
import sys
import zipfile

import gymnasium
import numpy as np
import pytest
from PIL import Image
from playing import arbitrary_orders, game_from, random_game
from recordings import DATA, require_shared, shared_files

import agents
from microrts_env import Action, FormatError, Replay, Trace, save_gif
from microrts_env.compat import MicroRTSGridModeVecEnv
from microrts_env.render.pixels import draw_array


def recorded(seed):
    """A careless game, and each of its states. With an odd seed, player 1 orders busy units."""
    game, random = random_game(seed), np.random.default_rng(seed)
    replay, states = Replay(game), {}
    for _ in range(70):
        for player in (0, 1):
            orders, busy_units = arbitrary_orders(game, random), player * seed % 2 == 1
            if busy_units:
                orders = [*orders.items(), *arbitrary_orders(game, random).items()][::3]
            replay.add(game.time, player, orders, busy_units=busy_units)
            game.issue(player, orders, busy_units=busy_units)
        states[game.time] = game.units, game.banks
        game.advance()
    replay.finish(game.time)
    return replay, states


@pytest.mark.parametrize("seed", range(9))
def test_a_saved_replay_gives_every_state_again_under_any_rules(tmp_path, seed):
    replay, states = recorded(seed)
    replay.save(tmp_path / "game.replay")
    loaded = Replay.load(tmp_path / "game.replay")
    for time in np.random.default_rng(0).permutation(list(states)).tolist():
        assert (loaded.at(time).units, loaded.at(time).banks) == states[time]


@pytest.mark.parametrize("suffix", [".zip", ".xml"])
@pytest.mark.parametrize("seed", [0, 1, 6, 7])
def test_an_exported_trace_replays(tmp_path, seed, suffix):
    replay, states = recorded(seed)
    replay.to_trace().save(tmp_path / f"trace{suffix}")
    Trace.load(tmp_path / f"trace{suffix}").check()
    loaded = Replay.load(tmp_path / f"trace{suffix}")
    assert {time: (loaded.at(time).units, loaded.at(time).banks) for time in states} == states


@pytest.mark.filterwarnings("ignore:.*recorded boards")
@pytest.mark.parametrize("seed", [2, 5, 8])
def test_a_trace_with_random_rules_is_shown_and_converted_from_its_boards(tmp_path, seed):
    def boards(replay):
        games = (replay.at(entry.time) for entry in trace.entries)
        return [([unit[1:7] for unit in game.units], game.banks) for game in games]

    original = recorded(seed)[0]
    trace = original.to_trace()
    with pytest.warns(UserWarning, match="rules are random"):
        shown = Replay.from_trace(trace)
    shown.save(tmp_path / "game.replay")
    shown.to_trace().save(tmp_path / "game.zip")
    for replay in (shown, *map(Replay.load, tmp_path.iterdir())):
        assert boards(replay) == boards(original)


@pytest.mark.filterwarnings("ignore:.*recorded boards")
@pytest.mark.parametrize("from_boards", [False, True])
@pytest.mark.parametrize("seed", [2, 5])
def test_the_events_are_every_change_in_either_kind_of_replay(seed, from_boards):
    replay = recorded(seed)[0]
    if from_boards:
        trace = replay.to_trace()
        replay = Replay.from_trace(Trace(trace.rules, trace.entries[::3]))
    events = list(replay.events())
    times = [game.time for game in events]
    assert times == sorted({replay.start_time, *times, replay.end_time})
    for game in replay.frames():
        event = events[bisect.bisect(times, game.time) - 1]
        assert (game.units, game.pending, game.banks) == (event.units, event.pending, event.banks)


@pytest.mark.parametrize("path", shared_files("official/traces/4x4/*.zip"))
def test_the_java_games_traces_convert(path):
    require_shared()
    replay, last = Replay.load(path), Trace.load(path).entries[-1]
    assert [unit[1:7] for unit in replay.at(last.time).units] == [u[:6] for u in last.map.units]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'{"version":1,"p', b'{"version":5,"p', "newer release"),
        (b'"check":"', b'"check":"0', "do not lead"),
    ],
)
def test_a_changed_replay_is_refused(tmp_path, old, new, cause):
    with (
        zipfile.ZipFile(DATA / "version-1.replay") as good,
        zipfile.ZipFile(tmp_path / "bad", "w") as bad,
    ):
        (name,) = good.namelist()
        bad.writestr(name, good.read(name).replace(old, new))
    with pytest.raises(FormatError, match=cause):
        Replay.load(tmp_path / "bad")


def test_recording_a_match_does_not_change_it_and_overwrites_nothing(tmp_path):
    options = {"games": 2, "seed": 3, "rules": 3}
    plain = agents.play("random-biased", "worker-rush", **options)
    assert [game[:4] for game in plain.games] == [
        game[:4]
        for game in agents.play("random-biased", "worker-rush", replays=tmp_path, **options).games
    ]
    agents.play("passive", "passive", max_cycles=9, replays=tmp_path)
    second, third = (Replay.load(tmp_path / f"{number}.replay") for number in (2, 3))
    assert (second.players[0], second.end_time) == ("worker-rush", plain.games[1].cycles)
    assert second.at(second.end_time).winner == plain.games[1].winner
    assert third.end_time == 9
    assert (tmp_path / "2.replay").stat().st_size < 5000


def test_the_picture_shows_each_thing_that_matters(tmp_path):
    busy = game_from("W . . . . b")
    busy.issue(0, {1: Action.move(1)})
    later = game_from("W . . . . b")
    later.tick()
    headings = "", "banks: 6", "unit: 5,0 hp=3", "unit: 0,0 resources=1"
    games = [busy, later, *(game_from(f"{heading}\nW . . . . b") for heading in headings)]
    games += map(game_from, ("L . . . . b", "w . . . . B", "W . # . . b"))
    pictures = [*map(draw_array, games), draw_array(later, viewer=0)]
    assert len({picture.tobytes() for picture in pictures}) == len(pictures)
    save_gif(games, tmp_path / "game.gif")
    with Image.open(tmp_path / "game.gif") as gif:
        assert gif.n_frames == len(games)


@pytest.fixture
def pygame(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    return pytest.importorskip("pygame", reason="needs the extra window")


def test_the_window_pauses_steps_and_seeks(pygame):
    from microrts_env.render.window import Playback

    replay = Replay.load(DATA / "version-1.replay")
    playback = Playback(replay)

    def after(kind, **fields):
        pygame.event.post(pygame.event.Event(kind, **fields))
        playback.show_frame()
        return playback.time

    playback.show_frame()
    keys = pygame.K_UP, pygame.K_SPACE, pygame.K_RIGHT, pygame.K_LEFT, pygame.K_END, pygame.K_RIGHT
    assert [after(pygame.KEYDOWN, key=key) for key in keys] == [6, 6, 7, 6, *[replay.end_time] * 2]
    middle = pygame.display.get_surface().get_width() // 2
    assert after(pygame.MOUSEBUTTONDOWN, pos=(middle, 0)) == pytest.approx(
        replay.end_time / 2, abs=2
    )
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    playback.run()
    assert not pygame.display.get_init()


def test_envs_show_each_step_to_a_human(pygame):
    def on_screen():
        return pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)

    env = gymnasium.make("MicroRTS-v0", render_mode="human")
    env.reset(seed=0)
    env.step(np.zeros(64, int))
    assert (on_screen() == draw_array(env.game)).all()
    env.close()
    env.close()
    old = MicroRTSGridModeVecEnv(2, 0)
    old.reset()
    old.render("human")
    assert (on_screen() == old.render("rgb_array")).all()
    old.close()


def test_without_pygame_the_human_mode_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    monkeypatch.delitem(sys.modules, "microrts_env.render.window", raising=False)
    with pytest.warns(UserWarning, match="extra 'window'"):
        gymnasium.make("MicroRTS-v0", render_mode="human").reset()


def test_a_replay_keeps_its_maps_name(tmp_path):
    Replay.load(DATA / "version-4.replay").save(tmp_path / "again.replay")
    assert Replay.load(tmp_path / "again.replay").at(20).map.name == "melee8x8"
    assert Replay.load(DATA / "version-3.replay").at(0).map.name == ""
