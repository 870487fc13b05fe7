"""Options written as text: `name=value,...`."""

import contextlib
import re
from typing import Any

from microrts_env.support.checks import show

_WORDS = {"true": True, "false": False, "none": None}


def parse_options(text: str) -> dict[str, Any]:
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
        return int(number) if (number := float(text)).is_integer() and "e" in text else number
    return _WORDS.get(text.lower(), text)
