"""Makes all that follows from docs/tutorial.md: its printed outputs, its figures and the notebook.

python docs/tools/tutorial.py             runs the tutorial, and writes all three
python docs/tools/tutorial.py --notebook  writes only the notebook, after an edit of the prose

A run needs the extras train and test-pages, and Chromium on PATH.
"""

import argparse
import contextlib
import io
import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

ROOT = Path(__file__).parents[2]
PAGE, NOTEBOOK = ROOT / "docs" / "tutorial.md", ROOT / "examples" / "tour.ipynb"
FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(
    r"```python\n(?P<code>(?s:.*?))```\n"
    r"(?:\n```text\n(?P<output>(?s:.*?))```\n)?"
    r"(?:\n!\[.*\]\(figures/(?P<figure>.*)\)\n)?"
)
"""A block of code, with what it prints and what it shows."""


def printed_by(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(compile(code, PAGE.name, "exec"), names)
    return output.getvalue()


def shown_by(block: re.Match[str]) -> str | None:
    """The variable that the block ends with, which a notebook displays."""
    last = block["code"].splitlines()[-1]
    return last if last.isidentifier() else None


def notebook_of(page: str) -> dict[str, Any]:
    """The page as cells, without the outputs and pictures that running them gives."""
    cells: list[dict[str, Any]] = []

    def add(kind: str, source: str, **fields: Any) -> None:
        if lines := source.strip().splitlines(keepends=True):
            cell = {"cell_type": kind, "id": f"cell-{len(cells)}", "metadata": {}}
            cells.append(cell | fields | {"source": lines})

    def add_prose(prose: str) -> None:
        add("markdown", re.sub(r"\]\((?!\.\./|http)", "](../docs/", prose))

    start = 0
    for block in BLOCK.finditer(page):
        add_prose(page[start : block.start()])
        add("code", block["code"], execution_count=None, outputs=[])
        keeps_figure = block["figure"] and not shown_by(block)
        start = page.rindex("![", 0, block.end()) if keeps_figure else block.end()
    add_prose(page[start:])
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}


def save_small(png: bytes, name: str) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(FIGURES / name, optimize=True)


def screenshot(path: Path, replay: Any) -> bytes:
    """Of the page at the planner's widest decision, with the pointer on one of its units."""
    from playwright.sync_api import sync_playwright

    decisions = [game for game in replay.events() if replay.reasons(game.time, 1)]
    game = max(decisions, key=lambda game: len(replay.reasons(game.time, 1).units))
    units = replay.reasons(game.time, 1).units
    unit = game.unit(max(units, key=lambda unit_id: len(units[unit_id])))
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 700}, color_scheme="dark")
        page.goto(path.resolve().as_uri())
        page.locator("input[type=range]").fill(str(game.time))
        page.wait_for_timeout(1000)
        point = page.evaluate(
            "(cell) => board.toScreen(cell)", {"x": unit.x + 0.5, "y": unit.y + 0.5}
        )
        page.locator("canvas").first.hover(position=point)
        page.wait_for_timeout(1000)
        return page.screenshot()


def run(page: str) -> str:
    """Run the tutorial in the current folder, save its figures, and give it with fresh outputs."""
    names: dict[str, Any] = {"__name__": "__main__"}

    def refreshed(block: re.Match[str]) -> str:
        output = printed_by(block["code"], names)
        if shown_by(block) == "game":
            save_small(names["game"]._repr_png_(), block["figure"])
        if block["output"] is None:
            return block[0]
        start, end = block.span("output")
        return page[block.start() : start] + output + page[end : block.end()]

    page = BLOCK.sub(refreshed, page)
    shutil.copy("raid.gif", FIGURES / "tutorial-raid.gif")
    save_small(Path("mine.training/curve.png").read_bytes(), "tutorial-curve.png")
    save_small(screenshot(Path("duel.html"), names["replay"]), "tutorial-replay.png")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--notebook", action="store_true")
    page = PAGE.read_text("utf-8")
    if not parser.parse_args().notebook:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page = run(page)
        PAGE.write_text(page, "utf-8")
    NOTEBOOK.write_text(json.dumps(notebook_of(page), indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    main()
