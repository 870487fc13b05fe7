"""The public API is `api.txt`. Lines may be added, and arguments with defaults; none may go."""

import importlib
import inspect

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


def docstrings(name, thing):
    """Of the thing and its methods and properties, unless those are MicroRTS-Py's."""
    yield name, thing.__doc__
    if inspect.isclass(thing) and not thing.__module__.startswith("microrts_env.compat"):
        for base in filter(api_surface.is_ours, thing.__mro__):
            for key, member in vars(base).items():
                if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
                    yield f"{name}.{key}", inspect.getdoc(getattr(base, key))


@pytest.mark.parametrize("module_name", MODULES)
def test_every_exported_name_has_a_docstring(module_name):
    """The reference is made from them. A tuple or a dataclass without one shows its signature."""
    module = importlib.import_module(module_name)
    found = [each for name in module.__all__ for each in docstrings(name, getattr(module, name))]
    assert [name for name, text in found if not text or text.startswith(f"{name}(")] == []
