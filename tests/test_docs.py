"""The examples and the manual's snippets run."""

import importlib.util
import re
import shlex
import shutil

import pytest
from playing import run_python
from recordings import ROOT

import agents

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HAS_SB3 = importlib.util.find_spec("sb3_contrib") is not None
RUNS_ON = re.compile("microrts serve|# a window|--size full")
"""Commands that wait for a client or a key, or take hours."""
TRAINING = ["--steps", 100, "--games", 2, "--out", "out.npz"]
TESTED_APART = ["minari_dataset.py"]
EXAMPLES = {
    "archers.py": ([], "Ranged Tally"),
    "evolving.py": ([], "evolved 9"),
    "gymnasium_loop.py": ([], "got -1.0"),
    "attention.py": ([], "wins="),
    "perceptron.py": ([], "wins="),
    "own_agent.py": ([], "wins="),
    "own_strategies.py": ([], "wins=2"),
    "pettingzoo_loop.py": ([], "player 0 has won"),
    "shift_rota.py": ([], "simple regret 0.000"),
    "text_agent.py": ([], "wins="),
    "self_play.py": (TRAINING, "against random-biased"),
    "train_ppo.py": (TRAINING, "against worker-rush from seat 1"),
}


@pytest.mark.parametrize(
    "path",
    sorted(p for p in (ROOT / "examples").glob("*.py") if p.name not in TESTED_APART),
    ids=lambda path: path.name,
)
@pytest.mark.slow
def test_every_example_runs(path, tmp_path):
    arguments, expected = EXAMPLES[path.name]
    if arguments and not HAS_SB3:
        pytest.skip("needs the extra sb3")
    done = run_python(path, *arguments, cwd=tmp_path)
    assert expected in done.stdout, done.stderr
    if arguments:
        assert agents.PolicyAgent.load(tmp_path / "out.npz").encoding.mirror


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert anchor in anchors(path) if anchor else path.exists(), (target, anchor)
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")


def test_the_architecture_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    files = [
        path.as_posix() for top in ("microrts_env", "agents") for path in (ROOT / top).rglob("*.py")
    ]
    assert [name for name in names if not any(file.endswith(f"/{name}") for file in files)] == []


# Those two run in envs/test_libraries.py and test_tutorial.py.
@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.stem not in ("libraries", "tutorial")], ids=lambda p: p.name
)
@pytest.mark.slow
def test_snippets_and_commands_run(page, tmp_path, monkeypatch, microrts):
    text, names = shortened(page.read_text("utf-8")), {}
    monkeypatch.chdir(tmp_path)
    for language, snippet in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            needs(snippet)
            exec(compile(snippet, page.name, "exec"), names)
        for line in snippet.replace("\\\n", "").splitlines() if language == "sh" else ():
            words = shlex.split(line, comments=True)
            if words[:1] == ["microrts"] and not RUNS_ON.search(line):
                needs(line)
                assert microrts(*words[1:])


def shortened(text):
    """Training gets a few decisions in place of its minutes."""
    return re.sub(
        r"--minutes \d+(?=.*\.npz)", "--steps 3000", re.sub(r"minutes=\d+", "steps=3000", text)
    )


def needs(snippet):
    for word, module in {
        "sb3": "sb3_contrib",
        "train ": "tensorboard",
        "train(": "tensorboard",
        "--plot": "matplotlib",
    }.items():
        if word in snippet:
            pytest.importorskip(module, reason=f"needs the extra with {module}")


def apply_changes(diff, root):
    """A hunk without old lines goes at the end of its file."""
    for name, changes in re.findall(r"^--- (.*)\n((?:(?!--- ).*\n)*)", diff, re.MULTILINE):
        text = (root / name).read_text("utf-8") if (root / name).exists() else ""
        for hunk in changes.split("@@\n"):
            old, new = (
                "".join(line[1:] for line in hunk.splitlines(True) if line[0] in marks)
                for marks in (" -", " +")
            )
            assert not old or text.count(old) == 1, (name, old)
            text = text.replace(old, new) if old else f"{text}\n\n{new}"
        (root / name).write_text(text, "utf-8")


@pytest.mark.slow
def test_the_guide_to_extending_works(tmp_path):
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert blocks("diff", text)
    assert blocks("py", text)
    for folder in ("microrts_env", "agents", "maps"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    apply_changes("".join(blocks("diff", text)), tmp_path)
    done = run_python("-c", "".join(blocks("py", text)), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
