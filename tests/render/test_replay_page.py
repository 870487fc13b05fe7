"""The replay page, in a real browser."""

import dataclasses
import html
import re

import numpy as np
import pytest
from browsing import chromium, drawn, screen_point, tab, until
from playing import random_game
from recordings import DATA

import agents
from agents.arena.game_loop import play_game
from microrts_env import (
    Action,
    ActionKind,
    Bot,
    Game,
    Map,
    OptionScore,
    Placement,
    Reasons,
    Replay,
    Rules,
    save_page,
)
from microrts_env.formats.replays import RecordedBoard
from microrts_env.model.action import target_of
from microrts_env.model.internal import due_cycles
from microrts_env.model.rules import type_names
from microrts_env.render.replay_page import recording_fields

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)><!--\"'&amp;"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    with tab(browser) as opened:
        yield opened


def recorded(game, first, second, cycles, reasons=False):
    replay, players = Replay(game, (first, second)), (first, second)
    players = tuple(agents.make(name, seed=seat) for seat, name in enumerate(players))
    play_game(game, players, cycles, False, replay, reasons)
    return replay


@pytest.fixture(scope="module")
def rush():
    return recorded(Game("basesWorkers8x8", 3, seed=0), "worker-rush", "ranged-rush", 3000)


def show(page, replay, folder, viewer=None):
    save_page(replay, folder / "game.html", viewer)
    page.goto((folder / "game.html").as_uri())
    drawn(page)


def seek(page, time):
    page.fill("#slider", str(time))
    drawn(page)


def cycle(page):
    drawn(page)
    return int(page.inner_text("#cycle"))


def painted(page, colour, x, y):
    """The share of a cell's pixels that have this colour of the palette."""
    data = page.evaluate(
        """(corner) => {
          const [at, side] = [board.toScreen(corner), board.scale];
          return board.pen.getImageData(at.x, at.y, side, side).data.join(" ");
        }""",
        {"x": x, "y": y},
    )
    wanted = list(bytes.fromhex(page.evaluate("board.palette")[colour][1:]))
    return (np.array(data.split(), int).reshape(-1, 4)[:, :3] == wanted).all(axis=1).mean()


def assert_board(page, game, viewer=None):
    scene = page.evaluate(
        "({...board.scene, hidden: board.scene.hidden && [...board.scene.hidden]})"
    )
    known, names = game if viewer is None else game.view(viewer), type_names(game.rules)
    shown = {
        (int(u["id"]), names[u["type"]], u["owner"], u["x"], u["y"], u["hp"], u["load"]): u
        for u in scene["units"]
    }
    assert (scene["time"], set(shown)) == (game.time, {unit[:7] for unit in known.units})
    for unit in known.units:
        fields = shown[unit[:7]]
        assert (fields["action"] or {}).get("label") == (unit.action and str(unit.action))
        if unit.action and unit.action.kind != ActionKind.WAIT:
            assert (fields["started"], fields["due"]) == (unit.started, due_cycles(game)[unit.id])
    assert scene["hidden"] == (None if viewer is None else (~game.visible(viewer)).ravel().tolist())


@pytest.mark.filterwarnings("ignore:.*recorded boards")
@pytest.mark.parametrize("source", ["rush", "random", "trace"])
def test_seeking_shows_the_engines_board(page, tmp_path, rush, source):
    replay = rush
    if source != "rush":
        replay = recorded(random_game(5, side=12), "random-biased", "random-biased", 400)
    if source == "trace":  # under random rules, so it is shown from its boards
        replay = Replay.from_trace(replay.to_trace())
        assert any(isinstance(step, RecordedBoard) for step in replay._steps)
    show(page, replay, tmp_path)
    times = np.random.default_rng(0).integers(replay.end_time, size=5).tolist()
    for viewer in (None, 0, 1):
        page.select_option("#fog", "" if viewer is None else str(viewer))
        for time in (replay.end_time, *times, 0):
            seek(page, time)
            assert_board(page, replay.at(time), viewer)


def test_the_canvas_has_each_unit_in_its_owners_colour(page, tmp_path, rush):
    show(page, rush, tmp_path)
    seek(page, 130)
    game = rush.at(130)
    for unit in game.units:
        assert painted(page, f"owner{unit.owner}", unit.x, unit.y) > 0.1, unit
        assert painted(page, f"owner{int(unit.owner == 0)}", unit.x, unit.y) < 0.05, unit
    assert len(game.units) > 6


def test_it_makes_no_request(page, tmp_path, rush):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    show(page, rush, tmp_path, viewer=1)
    assert_board(page, rush.at(0), viewer=1)
    assert page.is_hidden("#why")
    for key in ("End", "t", "f", "?", "Escape", "Home", "Space"):
        page.keyboard.press(key)
    until(page, "board.scene.time > 3")
    assert requests == [(tmp_path / "game.html").as_uri()]


def test_keys_buttons_and_charts_seek(page, tmp_path, rush):
    show(page, rush, tmp_path)
    for key, expected in [
        ("ArrowRight", 1),
        ("Shift+ArrowRight", 51),
        ("ArrowLeft", 50),
        ("End", rush.end_time),
        ("ArrowRight", rush.end_time),
        ("Home", 0),
    ]:
        page.keyboard.press(key)
        assert cycle(page) == expected
    page.click("#next-fight")
    before, after = rush.at(cycle(page) + 14), rush.at(cycle(page) + 15)
    assert any(getattr(after.unit(u.id), "hp", 0) < u.hp for u in before.units)
    assert page.locator("#fights i").count() > 0

    page.locator(".plot").last.click()
    assert cycle(page) == pytest.approx(rush.end_time / 2, abs=3)
    game = rush.at(cycle(page))
    evaluation, *armies, _, _, first, second = page.locator("figcaption b").all_inner_texts()
    assert (int(first), int(second)) == game.banks
    assert float(evaluation.replace("−", "-")) == pytest.approx(game.evaluate(0), abs=0.006)
    kinds = [(unit.owner, game.rules.unit_type(unit.type)) for unit in game.units]
    assert armies == [str(sum(k.cost for o, k in kinds if o == p and k.can_attack)) for p in (0, 1)]

    page.keyboard.press("Space")
    until(page, "board.scene.units.some(u => (board.placeOf(u).x + board.placeOf(u).y) % 1)")
    for _ in range(3):
        page.keyboard.press("ArrowUp")
    until(page, "board.scene.time == arg && !board.glide", rush.end_time)
    assert page.get_attribute("#play", "aria-label") == "Play"


@pytest.mark.parametrize("cell", [(3, 3), (60, 30), (20, 62)])
def test_the_wheel_keeps_the_cell_under_the_pointer(page, tmp_path, cell):
    page.set_viewport_size({"width": 1600, "height": 700})
    show(page, Replay(Game(Map(64, 64, [Placement("Base", 0, 3, 3)]))), tmp_path)
    before = [round(number) for number in screen_point(page, *cell)]
    page.mouse.move(*before)
    for notch in range(1, 6):
        page.mouse.wheel(0, -100)
        until(page, f"board.zoom > 1.25 ** {notch}")
        assert screen_point(page, *cell) == pytest.approx(before, abs=3)


@pytest.mark.parametrize("size", [(1366, 768), (1100, 700), (1000, 720)])
def test_the_card_hides_no_unit(page, tmp_path, size):
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    show(page, Replay(game := Game("basesWorkers16x16")), tmp_path)
    places = [screen_point(page, unit.x, unit.y) for unit in game.units]
    for place in places[0], places[-1]:
        page.mouse.move(*place)
        until(page, "!document.getElementById('card').hidden")
        left, top, width, height = page.locator("#card").bounding_box().values()
        assert not [1 for x, y in places if 0 < x - left < width and 0 < y - top < height]


def test_a_notebook_has_room_for_options_and_a_legend_explains_the_notes(page, tmp_path):
    page.set_viewport_size({"width": 900, "height": 720})
    replay = Replay(game := Game("basesWorkers8x8"))
    worker = next(unit for unit in game.idle_units(0) if unit.type == "Worker")
    options = game.options(worker)[:7]
    scores = [
        OptionScore(option, 1000 * (number == 0), 0.0) for number, option in enumerate(options)
    ]
    notes = dict.fromkeys(("playouts", "harvesters", "guards", "barracks", "soldier", "odds"), 1000)
    replay.add_reasons(0, 0, Reasons({worker.id: scores}, notes))
    replay.save(tmp_path / "game.replay")
    page.add_init_script(
        "window.written = []; const fill = CanvasRenderingContext2D.prototype.fillText;"
        "CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {"
        " written.push(text); fill.call(this, text, ...rest); };"
    )
    show(page, Replay.load(tmp_path / "game.replay"), tmp_path)
    panel, last = (page.locator(name).last.bounding_box() for name in ("#reasons", "#reasons tr"))
    assert (len(options), last["y"] + last["height"] <= panel["y"] + panel["height"]) == (7, True)
    assert {text for text in page.evaluate("written") if "%" in text} == {"100%"}
    assert "basesWorkers8x8" in page.inner_text("#about")
    assert "percent of the enemy's" in page.locator(".notes li").last.get_attribute("title")
    page.keyboard.press("l")
    assert re.search(r"Barracks.*Gold dot.*odds", page.inner_text("#legend"), re.DOTALL)


def test_zoom_and_pan_on_a_large_map(page, tmp_path):
    units = [Placement("Base", 0, 3, 3), Placement("Heavy", 1, 120, 100, hp=3)]
    show(page, Replay(Game(Map(128, 128, units))), tmp_path)
    page.mouse.move(*screen_point(page, 120, 100))
    page.mouse.wheel(0, -1000)
    until(page, "board.scale > 40")
    x, y = screen_point(page, 120, 100)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 60, y + 90)
    page.mouse.up()
    assert screen_point(page, 120, 100)[1] == pytest.approx(y + 90, abs=5)
    page.mouse.move(*screen_point(page, 120, 100))
    drawn(page)
    assert re.search(r"Heavy.*120, 100.*3 of 4.*idle", page.inner_text("#card"), re.DOTALL)
    page.keyboard.press("0")
    until(page, "board.zoom == 1 && board.centre.x == 64")


def test_why_that_move(page, tmp_path):
    replay = recorded(Game("melee8x8"), "guided-mcts:playouts=40", "passive", 40, reasons=True)
    time, reasons = next((t, r) for (t, _), r in replay._reasons.items() if t > 0)
    unit_id, scores = max(reasons.units.items(), key=lambda item: len(item[1]))
    unit = replay.at(time).unit(unit_id)
    show(page, replay, tmp_path)
    page.keyboard.press(".")
    assert cycle(page) == time
    page.mouse.move(*screen_point(page, unit.x, unit.y))
    drawn(page)
    rows = [row.split("\t") for row in page.locator("#reasons tr").all_inner_texts()[1:]]
    shown = {row[0].strip(): int(row[-2]) for row in rows}
    assert shown == {str(score.action): score.visits for score in scores}
    assert page.inner_text(".played td") == str(unit.action)
    assert f"harvesters {reasons.notes['harvesters']}" in page.inner_text(".notes")


def test_probabilities_are_drawn_on_the_board(page, tmp_path):
    game = Game("melee8x8")
    replay, unit = Replay(game), game.idle_units(0)[0]
    scores = [
        OptionScore(a, probability=p)
        for a, p in zip(game.options(unit), (0.25, 0.75), strict=False)
    ]
    replay.add_reasons(0, 0, Reasons({unit.id: scores}))
    show(page, replay, tmp_path)
    assert re.search(r"Probability.*75\.0%.*25\.0%", page.inner_text("#reasons"), re.DOTALL)
    target = target_of(scores[1].action, unit.x, unit.y)
    assert painted(page, "why", *target) > 0.05
    page.keyboard.press("w")
    drawn(page)
    assert painted(page, "why", *target) == 0


def test_names_stay_text(page, tmp_path):
    odd = "<img src=x onerror=alert(1)>"
    kind = dataclasses.replace(Rules.standard().unit_type("Light"), name=odd, produces=(odd,))
    board = Map(3, 3, [Placement(odd, 0, 0, 0), Placement(odd, 1, 2, 2)], name=MARKUP)
    replay = Replay(Game(board, Rules((kind,))), (MARKUP, "$x$ \u202e"))
    replay.add_reasons(0, 0, Reasons({0: [OptionScore(Action.produce(1, odd))]}, {MARKUP: MARKUP}))
    show(page, replay, tmp_path)
    page.mouse.move(*screen_point(page, 0, 0))
    drawn(page)
    for place, text in [
        ("#players", MARKUP),
        ("#about", MARKUP),
        ("#card", odd),
        ("#reasons table", odd),
        (".notes", f"{MARKUP} {MARKUP}"),
    ]:
        assert text in page.text_content(place)
    assert page.locator("img").count() == 0
    assert page.title().startswith(MARKUP)


def test_a_phone_and_the_themes(browser, tmp_path, rush):
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    with tab(browser, color_scheme="dark", **phone) as page:
        show(page, rush, tmp_path)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.evaluate("board.scale") > 40
        base = next(unit for unit in rush.at(0).units if unit.type == "Base")
        page.touchscreen.tap(*screen_point(page, base.x, base.y))
        drawn(page)
        assert "Base" in page.inner_text("#card")
        dark = page.evaluate("board.palette.ground")
        page.tap("#theme")
        assert dark < "#4" < "#e" < page.evaluate("board.palette.ground")


def test_replays_in_one_notebook_do_not_interfere(page, tmp_path, rush):
    other = Replay.load(DATA / "version-1.replay")
    cells = f"<h1>{html.escape(MARKUP)}</h1>{rush._repr_html_()}{other._repr_html_()}"
    (tmp_path / "notebook.html").write_text(cells, encoding="utf-8-sig")
    page.goto((tmp_path / "notebook.html").as_uri())
    first, second = (frame.content_frame() for frame in page.query_selector_all("iframe"))
    drawn(first)
    first.click("#forward")
    page.keyboard.press("End")
    assert cycle(first) == rush.end_time
    page.locator("iframe").last.scroll_into_view_if_needed()
    assert cycle(second) == 0
    assert_board(second, other.at(0))
    assert page.evaluate("[typeof board, document.styleSheets.length]") == ["undefined", 0]


def test_income_counts_the_deliveries_of_the_last_100_cycles():
    replay = recorded(Game("basesWorkers8x8"), "light-rush", "passive", 450)
    (chart,) = (c for c in recording_fields(replay)["charts"] if c["title"] == "Income")
    banks = np.array([game.banks[0] for game in replay.frames()])
    gains = np.maximum(np.diff(banks, prepend=banks[0]), 0)
    blue, orange = chart["series"]
    shown = np.array(blue["values"])[np.searchsorted(blue["times"], range(451), "right") - 1]
    assert shown.tolist() == np.convolve(gains, np.ones(100))[:451].tolist()
    assert (shown.max() > 0, orange["values"]) == (True, [0])


def test_a_long_crowded_game_is_small(tmp_path):
    rules = Rules.standard().with_type("Worker", hp=10**4)  # so that the crowd lasts
    cells = [(x, y) for x in range(0, 16, 2) for y in range(16)]
    game = Game(Map(16, 16, [Placement("Worker", y // 8, x, y) for x, y in cells]), rules)
    play_game(
        game, (Bot("random-biased", 0), Bot("random", 1)), 3000, False, replay := Replay(game)
    )
    save_page(replay, tmp_path / "game.html")
    assert (game.time, len(game.units)) == (3000, 128)
    assert (tmp_path / "game.html").stat().st_size < 10**6


def test_cycles_without_events_cost_nothing(tmp_path):
    units = [Placement("Base", 0, 3, 3), Placement("Base", 1, 120, 100)]
    replay, sizes = Replay(Game(Map(128, 128, units))), []
    for end in (1, 10**9):
        replay.finish(end)
        save_page(replay, tmp_path / "game.html")
        sizes.append((tmp_path / "game.html").stat().st_size)
    assert sizes[1] < sizes[0] + 100 < 80_000


def test_the_command_writes_the_page(microrts, tmp_path):
    replay = DATA / "version-1.replay"
    microrts("replay", replay, "--save", tmp_path / "a.html", "--viewer", 1)
    save_page(Replay.load(replay), tmp_path / "b.html", viewer=1)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    assert "whole game" in microrts(
        "replay", replay, "--save", tmp_path / "c.html", "--at", 5, code=2
    )
    with pytest.raises(TypeError, match="must be a Replay"):
        save_page(Game("melee8x8"), tmp_path / "c.html")
    assert not (tmp_path / "c.html").exists()
