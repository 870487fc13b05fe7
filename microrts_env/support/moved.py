"""Keeps the paths that users' pickles name loadable, after a class has moved."""

import importlib
import sys
import types
from collections.abc import Mapping
from typing import Any


def keep_loadable(moved: Mapping[str, Mapping[str, str]]) -> None:
    """For each module that is gone: its names, and where each is now, as `module:name`."""
    for module, names in moved.items():
        sys.modules.setdefault(module, _Forwarding(module, names))


class _Forwarding(types.ModuleType):
    def __init__(self, module: str, names: Mapping[str, str]) -> None:
        super().__init__(module)
        self._names = names

    def __getattr__(self, name: str) -> Any:
        if name not in self._names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, present = self._names[name].partition(":")
        return getattr(importlib.import_module(module), present)
