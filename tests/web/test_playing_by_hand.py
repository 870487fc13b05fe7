"""The page for playing, in a real browser."""

import contextlib
import dataclasses
import functools
import http.server
import threading

import pytest
from browsing import chromium, drawn, screen_point, tab, until

from agents.web.live_game import LiveGame
from agents.web.server import serving
from microrts_env import Bot, Game, Map, Placement, Replay, Rules

pytestmark = pytest.mark.slow

BASE, BARRACKS, WORKER, LIGHT = 1, 2, 3, 4


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@contextlib.contextmanager
def playing(browser, game, seat=0, name="passive", fog=False, **options):
    names = (name, "human") if seat else ("human", name)
    live = LiveGame(game, Bot("passive"), seat, names, 10**6, fog)
    runner = threading.Thread(target=live.run, daemon=True)
    with serving(live) as site, tab(browser, **options) as page:
        runner.start()
        try:
            page.goto(site.url)
            drawn(page)
            page.click("#close-guide")
            yield live, page
        finally:
            live.obey({"do": "quit"})
            runner.join()


def click(page, x, y, **options):
    page.mouse.click(*screen_point(page, x, y), **options)


def drag(page, first, last):
    page.mouse.move(*screen_point(page, *first))
    page.mouse.down()
    page.mouse.move(*screen_point(page, *last), steps=2)
    page.mouse.up()


def run_until(page, condition):
    """And pause, so that the clicks that follow do not race the clock."""
    page.get_by_label("Play", exact=True).click()
    until(page, condition)
    page.get_by_label("Pause", exact=True).click()
    until(page, "!document.body.classList.contains('running') && !board.glide")


def count(owner, kind):
    return f"board.scene.units.filter(u => u.owner == {owner} && u.type == {kind}).length"


def cell_of(game, owner, kind):
    return next((u.x, u.y) for u in game.units if (u.owner, u.type) == (owner, kind))


@pytest.mark.slow
def test_winning_by_clicks_alone(browser, tmp_path):
    game = Game("basesWorkers8x8", 2)
    with playing(browser, game) as (live, page):
        assert page.is_hidden("#ending")
        page.select_option("#speed", "160")
        click(page, *cell_of(game, 0, "Worker"))
        page.get_by_role("button", name="Build Barracks").click()
        click(page, 1, 3)
        run_until(page, count(0, BARRACKS))

        click(page, *cell_of(game, 0, "Worker"))
        click(page, 0, 0, button="right")
        click(page, 1, 3)
        page.get_by_role("button", name="Train Light").click()
        run_until(page, count(0, LIGHT))

        click(page, *cell_of(game, 0, "Light"))
        click(page, *cell_of(game, 1, "Worker"), button="right")
        run_until(page, f"!{count(1, WORKER)}")

        drag(page, (-0.4, -0.4), (7.4, 7.4))
        assert "2 units" in page.inner_text("#selection")
        click(page, *cell_of(game, 1, "Base"), button="right")
        page.click("#play")
        page.get_by_text("You win").wait_for()
        assert (game.winner, live.result.winner) == (0, 0)

        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(tmp_path / "game.replay")
        assert Replay.load(tmp_path / "game.replay").at(game.time).units == game.units
        with page.context.expect_page() as opened:
            page.click("#watch")
        drawn(opened.value)
        assert f"blue wins at cycle {game.time}" in opened.value.inner_text("#about")
        page.click("#quit")
        assert live.has_quit.wait(120)


def test_keys_fog_and_reloading_in_the_second_seat(browser):
    game = Game("basesWorkers16x16")
    with playing(browser, game, seat=1, fog=True) as (_, page):
        assert page.evaluate("board.scene.units.filter(u => u.owner == 0).length") == 0
        click(page, *cell_of(game, 1, "Base"))
        page.keyboard.press("w")
        page.keyboard.press("w")
        click(page, *cell_of(game, 1, "Worker"))
        page.keyboard.press("a")
        click(page, 10, 14)
        page.keyboard.press("]")
        run_until(page, "board.scene.time > 2")
        before = page.evaluate("board.scene.units")
        page.reload()
        drawn(page)
        assert page.evaluate("board.scene.units") == before
        assert (page.inner_text("#cycle"), page.input_value("#speed")) == (str(game.time), "20")
        page.select_option("#speed", "160")
        run_until(page, f"{count(1, WORKER)} == 3")
        assert game.unit_at(10, 14).type == "Worker"

        page.on("dialog", lambda question: question.accept())
        page.click("#resign")
        page.get_by_text("You lose").wait_for()
        page.goto(page.url.partition("#")[0])
        page.get_by_text("with the part after #").wait_for()


def test_another_site_in_the_browser_can_neither_read_nor_steer(browser, tmp_path):
    (tmp_path / "index.html").write_text("Another site")
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    live = LiveGame(Game("basesWorkers8x8"), Bot("passive"), 0, ("human", "passive"))
    with (
        serving(live) as site,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as other,
        tab(browser) as page,
    ):
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
        outcomes = page.evaluate(
            """async ([address, token]) => {
              const headers = {Authorization: `Bearer ${token}`};
              const post = {method: "POST", body: '{"do": "pause", "paused": false}', headers};
              const settled = await Promise.allSettled([
                fetch(`${address}/state`, {headers}),
                fetch(`${address}/command`, post),
                fetch(`${address}/command`, {...post, mode: "no-cors"}),
              ]);
              return settled.map((outcome) => outcome.status);
            }""",
            [f"http://127.0.0.1:{site.port}", site.token],
        )
        assert (outcomes, live.state()["paused"]) == (["rejected"] * 3, True)


def test_taps_on_a_phone_with_names_that_stay_text(browser):
    odd = "<img src=x onerror=alert(1)>"
    kind = dataclasses.replace(Rules.standard().unit_type("Light"), name=odd, produces=(odd,))
    board = Map(4, 4, [Placement(odd, 0, 0, 0), Placement(odd, 1, 3, 3)], name=odd)
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    with playing(browser, Game(board, Rules((kind,))), name=odd, **phone) as (_, page):
        page.touchscreen.tap(*screen_point(page, 0, 0))
        page.touchscreen.tap(*screen_point(page, 2, 0))
        page.get_by_text("moving 2, 0").wait_for()
        for place in ("#players", "#about", "#selection", "#orders"):
            assert odd in page.text_content(place)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
