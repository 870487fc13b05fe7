"""How the packages' `migrations` folders keep the pickles of earlier releases loadable."""

import pkgutil
import sys
import types
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

Migration = Callable[[Any], Any]
_migrations: defaultdict[type, list[Migration]] = defaultdict(list)


def migration(kind: type) -> Callable[[Migration], Migration]:
    """Declare a function that brings a pickled state of this class up to date.

    It gets every state, and returns a current one as it is. Declare the oldest change first.
    """

    def declare(function: Migration) -> Migration:
        _migrations[kind].append(function)
        return function

    return declare


def migrated(kind: type, state: Any) -> Any:
    """For `__setstate__`: the state as the class has it today."""
    for function in _migrations[kind]:
        state = function(state)
    return state


def keep_loadable(moved: Mapping[str, str]) -> None:
    """Let each old `module:name` lead to the present one."""
    for old, present in moved.items():
        path, _, name = old.partition(":")
        module = sys.modules.setdefault(path, _FormerModule(path))
        if isinstance(module, _FormerModule):
            module.present_paths[name] = present
        else:
            setattr(module, name, pkgutil.resolve_name(present))


class _FormerModule(types.ModuleType):
    """Imports what it once held only when asked, since some of that needs an extra."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.present_paths: dict[str, str] = {}

    def __getattr__(self, name: str) -> Any:
        if name not in self.present_paths:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(self.present_paths[name])
