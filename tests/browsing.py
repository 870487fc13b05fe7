"""Chromium, driven by Playwright."""

import contextlib
import importlib
import os
import shutil

import pytest

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MILLIS = 120_000


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def required(module, extra="test-pages"):
    try:
        return importlib.import_module(module)
    except ImportError:
        missing(f"{module}, from the extra {extra}")


@contextlib.contextmanager
def chromium():
    playwright = required("playwright.sync_api")
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        missing("Chromium, on PATH or named by CHROMIUM")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@contextlib.contextmanager
def tab(browser, **options):
    """A page, which must end with no error of its scripts or its content policy."""
    context = browser.new_context(**{"viewport": {"width": 1100, "height": 700}} | options)
    context.set_default_timeout(PATIENCE_MILLIS)
    page, faults = context.new_page(), []
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    try:
        yield page
    finally:
        context.close()
        assert faults == []


def until(page, condition, argument=None):
    """Playwright's own waiting uses eval, which the pages' content policy forbids."""
    page.evaluate(
        f"""async (arg) => {{
          const end = Date.now() + {PATIENCE_MILLIS};
          do {{
            if (Date.now() > end) throw new Error("waited in vain");
            await new Promise((wake) => setTimeout(wake, 20));
          }} while (!(window.board && !board.isStale && ({condition})));
        }}""",
        argument,
    )


def drawn(page):
    until(page, "true")


def screen_point(page, x, y):
    """Of a cell's centre."""
    return page.evaluate(
        """([x, y]) => {
          const [box, at] = [board.canvas.getBoundingClientRect(), board.toScreen({x, y})];
          return [box.left + at.x, box.top + at.y];
        }""",
        [x + 0.5, y + 0.5],
    )
