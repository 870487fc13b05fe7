"""A digest of a user's function or object: its code, arguments, attributes and weights.

It is the same in every process, unlike a pickle, which has the order of sets and unseeded random
states in it.
"""

import dis
import functools
import hashlib
import inspect
import random
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np

from microrts_env import Game
from microrts_env.native.user_code.snapshots import code_digest, named_values

_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_PACKAGES = "agents", "microrts_env"
_RANDOM_STATES = random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator
_CALLED_IN_PLAY = "reset", "act", "__call__"


def is_ours(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _PACKAGES


def is_users_own(module: Any) -> bool:
    """Whether the module is a file that is neither Python's, nor installed, nor ours."""
    file = getattr(module, "__file__", None)
    if file is None or is_ours(module.__name__):
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _INSTALLED)


class Digester:
    """`describe` gives the text for one of our own agents, and None for any other value."""

    def __init__(self, describe: Callable[[Any], str | None]) -> None:
        self._describe = describe
        self._known: dict[int, tuple[Any, str]] = {}  # with the value, so that no id is reused

    def digest(self, value: Any) -> str:
        if value is None or isinstance(value, int | float | complex | str):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "what holds it"
            parts = type(value).__name__, *self._parts(value)
            self._known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._known[id(value)][1]

    def _each(self, values: Iterable[Any]) -> list[str]:
        return [self.digest(value) for value in values]

    def _parts(self, value: Any) -> list[str]:
        if isinstance(value, bytes | bytearray):
            return [hashlib.sha256(value).hexdigest()]
        if isinstance(value, np.ndarray | np.generic):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return self._each([str(value.dtype), value.shape, content])
        if type(value) in (list, tuple):
            return self._each(value)
        if type(value) in (set, frozenset):
            return sorted(self._each(value))
        if type(value) is dict:  # its order may be that of a set
            return sorted(self._each(value.items()))
        if isinstance(value, type | types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.FunctionType):
            return self._each(_function_parts(value))
        if isinstance(value, types.MethodType):
            return self._each([value.__func__, value.__self__])
        if isinstance(value, Game):
            return [str(value.key())]
        if text := self._describe(value):
            return [text]
        return self._each(_object_parts(value))

    def digest_of_attributes(self, agent: Any) -> str:
        """For a subclass of one of our agents, whose private attributes are ours and may vary."""
        attributes = _lasting(agent, vars(agent))
        return self.digest({name: attributes[name] for name in attributes if name[0] != "_"})


def _function_parts(function: types.FunctionType) -> list[Any]:
    """A library's function is known by its name, and by what it was made for."""
    module, values = sys.modules.get(function.__module__), named_values(function)
    if hasattr(module, "__file__") and not is_users_own(module):
        captured = function.__code__.co_freevars
        return [function.__qualname__, [values[path] for path in values if path[0] in captured]]
    return [code_digest(function.__code__), function.__defaults__, function.__kwdefaults__, values]


def _object_parts(value: Any) -> list[Any]:
    torch = sys.modules.get("torch")
    if isinstance(value, _RANDOM_STATES) or (torch and isinstance(value, torch.Generator)):
        return []  # `reset` seeds it
    if torch and isinstance(value, torch.Tensor):
        flat = value.detach().cpu().to_dense().contiguous().reshape(-1)
        return [str(value.dtype), tuple(value.shape), flat.view(torch.uint8).numpy()]
    if torch and isinstance(value, torch.nn.Module):
        public = {name: each for name, each in vars(value).items() if name[0] != "_"}
        public.pop("training", None)
        own = [
            dict(value.named_parameters(recurse=False)),
            dict(value.named_buffers(recurse=False)),
        ]
        return [_lasting(value, public), own, dict(value.named_children())]
    if (
        torch
        and hasattr(value, "predict")
        and isinstance(getattr(value, "policy", None), torch.nn.Module)
    ):
        return [dict(value.policy.state_dict())]  # a Stable-Baselines3 model has clocks and logs
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # a lock or a connection, which a function may name as a global
        return []
    if isinstance(reduced, str):
        return [reduced, getattr(value, "__wrapped__", None)]
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(value, Set):
        return [set(value)]
    state = _lasting(value, state) if type(state) is dict else state
    return [arguments, state, list(items or ()), dict(pairs or ())]


def _lasting(value: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that only play has given their values."""
    kind: Any = type(value)
    changing = _set_in_play(kind)
    return {name: each for name, each in attributes.items() if name not in changing}


@functools.lru_cache(maxsize=256)
def _set_in_play(kind: type) -> set[str]:
    """The attributes that its methods for playing assign, but for the constructor's arguments."""
    methods = {name: getattr(kind, name, None) for name in (*_CALLED_IN_PLAY, "__init__")}
    codes = {name: each.__code__ for name, each in methods.items() if inspect.isfunction(each)}
    arguments = codes.pop("__init__").co_varnames if "__init__" in codes else ()
    steps = (step for code in codes.values() for step in dis.get_instructions(code))
    assigned = {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return {name for name in assigned if name.lstrip("_") not in arguments}
