"""Options declared once, as dataclass fields: checked, listed, and read from text."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from microrts_env.support.checks import flag, one_of, real, show, whole


@dataclass(frozen=True)
class Option:
    default: Any
    meaning: str
    allowed: str
    check: Callable[[str, Any], Any]


def option(default: Any, meaning: str, allowed: str, check: Callable[[str, Any], Any]) -> Any:
    described = Option(default, meaning, allowed, check)
    return dataclasses.field(default=default, metadata={"option": described})


def count(default: int | None, low: int, high: int, meaning: str) -> Any:
    return option(default, meaning, f"{low} to {high}", lambda n, v: whole(n, v, low, high))


def number(default: float | None, low: float, high: float, meaning: str) -> Any:
    return option(default, meaning, f"{low:g} to {high:g}", lambda n, v: real(n, v, low, high))


def chance(default: float | None, meaning: str) -> Any:
    return number(default, 0, 1, meaning)


def choice(default: str, names: Collection[str], meaning: str) -> Any:
    return option(default, meaning, ", ".join(names), lambda n, v: one_of(n, v, names))


def by_keyword(declared: Any) -> Any:
    """An option that takes no place among the positional arguments."""
    declared.kw_only = True
    return declared


def switch(meaning: str) -> Any:
    return option(False, meaning, "true, false", flag)


def options_of(owner: Any) -> dict[str, Option]:
    return {field.name: field.metadata["option"] for field in dataclasses.fields(owner)}


@dataclass(frozen=True)
class Checked:
    """A frozen dataclass of options. One whose default is None may be left as None."""

    def __post_init__(self) -> None:
        for name, described in options_of(self).items():
            value = getattr(self, name)
            if not (value is None and described.default is None):
                object.__setattr__(self, name, described.check(name, value))


_WORDS = {"true": True, "false": False, "none": None}


def parse_options(text: str) -> dict[str, Any]:
    """Read `name=value,...`."""
    options = {}
    # Only a comma before `name=` separates, so a path may hold commas.
    for item in filter(str.strip, re.split(r",(?=\s*[\w-]+\s*=|\s*$)", text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"expected an option as name=value, not {show(item)}")
        if name in options:
            raise ValueError(f"the option {name} is given twice")
        options[name] = value if name == "path" else _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        value = float(text)
        return int(value) if value.is_integer() and "e" in text else value  # such as 1e6
    return _WORDS.get(text.lower(), text)
