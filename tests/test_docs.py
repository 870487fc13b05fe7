"""The examples and the manual's snippets run."""

import importlib.util
import re

import pytest
from playing import run_python
from recordings import ROOT

import agents

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HAS_SB3 = importlib.util.find_spec("sb3_contrib") is not None
TRAINING = ["--steps", 100, "--games", 2, "--out", "out.npz"]
EXAMPLES = {
    "gymnasium_loop.py": ([], "got -1.0"),
    "own_agent.py": ([], "wins="),
    "pettingzoo_loop.py": ([], "player 0 has won"),
    "shift_rota.py": ([], "simple regret 0.000"),
    "self_play.py": (TRAINING, "against random-biased"),
    "train_ppo.py": (TRAINING, "against worker-rush from seat 1"),
}


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_every_example_runs(path, tmp_path):
    arguments, expected = EXAMPLES[path.name]
    if arguments and not HAS_SB3:
        pytest.skip("needs the extra sb3")
    done = run_python(path, *arguments, cwd=tmp_path)
    assert expected in done.stdout, done.stderr
    if arguments:
        assert agents.PolicyAgent.load(tmp_path / "out.npz").encoding.mirror


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if "sb3" in snippet and not HAS_SB3:
            pytest.skip("needs the extra sb3")
        exec(compile(snippet, page.name, "exec"), names)
