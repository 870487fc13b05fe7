"""The stated limits, and the checks that name what is wrong with a value."""

import difflib
import hashlib
import numbers
import operator
import reprlib
import secrets
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

_MAX_SEED = 2**128 - 1
MAX_SIDE = 256
MAX_CYCLE = 10**9
MAX_DURATION = 10**6
MAX_STAT = 10**6
MAX_AMOUNT = 2**31 - 1
MAX_PLAYOUTS = 10**9
MAX_ID = 2**62


class Blaming:
    """Marks an error with the item of a list that caused it, so a reader can name its line."""

    def __init__(self, kind: str, index: int) -> None:
        self._culprit = kind, index

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is not None:
            vars(error)["culprit"] = self._culprit


def show(value: object) -> str:
    """A short form of any value, safe to put in a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return f"a number of {value.bit_length()} bits"
    return repr(value[:60]) if isinstance(value, str) else reprlib.repr(value)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be a whole number, not {show(value)}")
        value = operator.index(value)
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {show(value)}")
    return int(value)


def whole_numbers(name: str, values: Any) -> NDArray[Any]:
    """An array of integers, or of floats that are whole."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{name} is no array of numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold whole numbers, not {show(values)}")
    if array.dtype.kind == "f":
        is_odd = ~(np.abs(array.astype(np.float64)) < MAX_AMOUNT) | (array != array.round())
        if is_odd.any():
            raise ValueError(f"{name} must hold whole numbers, not {array[is_odd][0]}")
    return array


def real(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {show(value)}")
    if not low <= value <= high:  # type: ignore[operator]
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {show(value)}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {show(value)}")
    return bool(value)


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {show(value)}")
    return value


def player_index(value: Any) -> int:
    return whole("player", value, 0, 1)


def one_of(what: str, value: Any, valid: Collection[str]) -> str:
    if isinstance(value, str) and value in valid:
        return value
    raise ValueError(unknown(what, value, valid))


def unknown(what: str, value: Any, valid: Collection[str]) -> str:
    """A message for a name that is not valid, with the nearest that is."""
    lower = {name.lower(): name for name in valid}
    typed = str(value)[:100].lower()
    near = sorted((name for name in lower if len(typed) > 3 and typed in name), key=len)
    near = near or difflib.get_close_matches(typed, lower, n=1, cutoff=0.5)
    hint = f" Did you mean {lower[near[0]]!r}?" if near else ""
    return f"unknown {what} {show(value)}.{hint} Choose from: {', '.join(valid) or 'none'}"


def seed_word(seed: Any) -> int:
    """A 64-bit random-number state. Without a seed, it comes from the operating system."""
    if seed is None:
        return secrets.randbits(64)
    is_plain = type(seed) is int and 0 <= seed <= _MAX_SEED
    given = (seed if is_plain else checked_seed(seed)).to_bytes(16, "little")
    digest = hashlib.blake2b(given, digest_size=8).digest()
    return int.from_bytes(digest, "little")


def refuse_unknown(what: str, names: Iterable[str], valid: Collection[str]) -> None:
    """Raise a ValueError for the first of the names that is not valid."""
    if strangers := sorted(set(names) - set(valid)):
        raise ValueError(unknown(what, strangers[0], valid))


def checked_seed(seed: Any) -> int:
    return whole("seed", seed, 0, _MAX_SEED)
