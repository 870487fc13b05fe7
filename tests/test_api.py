"""The public API is `api.txt`. Lines may be added, and arguments with defaults; none may go."""

import importlib
import re

import api_surface
import pytest
from api_surface import MODULES, SB3
from recordings import ROOT

PINNED = (ROOT / "tests" / "api.txt").read_text("utf-8").splitlines()


def test_the_api_is_as_pinned():
    assert list(api_surface.without_extras()) == [x for x in PINNED if not x.startswith(SB3)]


def test_the_api_for_sb3_is_as_pinned():
    pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    assert list(api_surface.exported(SB3)) == [x for x in PINNED if x.startswith(SB3)]


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_has_every_exported_name(module):
    listed = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert set(importlib.import_module(module).__all__) <= listed
