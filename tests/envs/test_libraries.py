"""The recipes for other libraries run, each by itself."""

import importlib.util
import os
import re

import gymnasium
import pytest
from recordings import ROOT

_, *SECTIONS = (ROOT / "docs" / "libraries.md").read_text("utf-8").split("\n## ")
RECIPES = {s.partition("\n")[0]: re.findall(r"```python\n(.*?)```", s, re.DOTALL) for s in SECTIONS}
NEEDS = {"TorchRL": "torchrl", "Tianshou": "tianshou", "SuperSuit": "supersuit"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("title", RECIPES)
@pytest.mark.slow
def test_a_recipe_runs(title):
    if title in NEEDS and not importlib.util.find_spec(NEEDS[title]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {NEEDS[title]}")
    names = {}
    assert RECIPES[title]
    for snippet in RECIPES[title]:
        exec(compile(snippet, title, "exec"), names)


def test_every_library_has_a_recipe():
    assert NEEDS.keys() <= RECIPES.keys()


@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_an_unknown_option_is_both_kinds_of_error(kind):
    with pytest.raises(kind, match="unexpected keyword argument 'frameskip'"):
        gymnasium.make("MicroRTS-v0", frameskip=1)
