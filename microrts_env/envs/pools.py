"""Weighted pools, such as the maps, opponents or seats that an episode is drawn from."""

import collections
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from microrts_env.support.checks import real

T = TypeVar("T")
_HEAVIEST = 1e100


@dataclass(frozen=True, eq=False)
class Pool(Generic[T]):
    given: Any
    """The value that the pool was made of, as the user wrote it."""
    items: tuple[T, ...]
    names: tuple[str, ...]
    chances: NDArray[np.float64] | None = None
    """The cumulative chances of the items. Without them, all are equally likely."""

    def draw(self, rng: np.random.Generator) -> tuple[T, str]:
        """An item and its name."""
        if self.chances is not None:
            index = int(self.chances.searchsorted(rng.random(), "right"))
        else:
            index = int(rng.integers(len(self.items))) if len(self.items) > 1 else 0
        return self.items[index], self.names[index]


def make_pool(
    what: str, given: Any, convert: Callable[[Any], T], name_of: Callable[[Any], str] = str
) -> Pool[T]:
    """A pool of one item, a list of them, or a mapping of them to weights.

    `what` names the items in errors, and `convert` loads or checks each.
    """
    is_several = isinstance(given, list | tuple | Mapping)
    listed = list(given) if is_several else [given]
    if not listed:
        raise ValueError(f"the list of {what} is empty")
    items, names = tuple(map(convert, listed)), _told_apart(listed, name_of)
    chances = None
    if isinstance(given, Mapping):
        pairs = zip(names, given.values(), strict=True)
        totals = np.cumsum(
            [real(f"the weight of {n}", weight, 0, _HEAVIEST) for n, weight in pairs]
        )
        if not totals[-1]:
            raise ValueError(f"the weights of the {what} are all 0")
        chances = totals / totals[-1]
    return Pool(copy.copy(given) if is_several else given, items, names, chances)


def _told_apart(listed: list[Any], name_of: Callable[[Any], str]) -> tuple[str, ...]:
    """The items' names. Objects that share one are numbered; the same text or object keeps one."""
    seen: dict[str, list[Any]] = collections.defaultdict(list)
    names = []
    for item in listed:
        name, identity = name_of(item), item if isinstance(item, str) else id(item)
        if identity not in seen[name]:
            seen[name].append(identity)
        place = seen[name].index(identity)
        names.append(f"{name} #{place + 1}" if place else name)
    return tuple(names)
