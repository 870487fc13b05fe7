"""The tutorial runs and prints what it shows, and the tour notebook is made from it."""

import json
import re
import shlex

import pytest
from browsing import required
from playing import run_python
from tutorial import BLOCK, NOTEBOOK, PAGE, notebook_of

TEXT = PAGE.read_text("utf-8")
BLOCKS = list(BLOCK.finditer(TEXT))
TRAINING = next(n for n, block in enumerate(BLOCKS) if "agents.train(" in block["code"])
"""From this block on, the outputs depend on the machine."""


def shortened(code):
    return re.sub(r"games=\d+", "games=2", re.sub(r"steps=[\d_]+", "steps=3000", code))


def test_the_notebook_is_made_from_the_tutorial():
    stored = json.loads(NOTEBOOK.read_text("utf-8"))
    assert stored == notebook_of(TEXT), "run python docs/tools/tutorial.py --notebook"


@pytest.mark.slow
def test_as_one_file_it_prints_what_it_shows(tmp_path):
    pytest.importorskip("tensorboard", reason="needs the extra train")
    codes = [block["code"] for block in BLOCKS]
    program = "".join(codes[:TRAINING]) + shortened("".join(codes[TRAINING:]))
    (tmp_path / "whole.py").write_text(program, "utf-8")
    done = run_python("whole.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    shown = "".join(block["output"] or "" for block in BLOCKS[:TRAINING])
    assert done.stdout[: len(shown)] == shown
    assert done.stdout.count("\n") == sum((block["output"] or "").count("\n") for block in BLOCKS)
    for name in ("raid.gif", "mine.training/curve.png", "duel.html"):
        assert (tmp_path / name).exists()

    (tmp_path / "mybots.py").write_text(next(c for c in codes if "@script" in c), "utf-8")
    (command,) = re.findall(r"^microrts (play mybots.*)", TEXT, re.MULTILINE)
    assert (
        "harvesters=0" in run_python("-m", "agents.cli", *shlex.split(command), cwd=tmp_path).stdout
    )


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_pictures(tmp_path, monkeypatch):
    nbformat, nbclient = required("nbformat"), required("nbclient")
    required("torch")
    notebook = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        cell.source = shortened(cell.source).replace("playouts=500", "playouts=20")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    client = nbclient.NotebookClient(notebook, startup_timeout=600, timeout=1200)
    client.execute(cwd=str(tmp_path))
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert [data["text/html"][:7] for data in shown if "text/html" in data] == ["<iframe"]
    assert sum("image/png" in data for data in shown) == 2
