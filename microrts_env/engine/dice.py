"""Random numbers: SplitMix64, whose whole state is one word that the caller owns."""

import numpy as np

from microrts_env.engine.jit import inline
from microrts_env.engine.span import Span

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)

DIGIT_BITS = 21
"""A roll holds three independent digits of this many bits."""


@inline
def roll(dice: Span) -> int:
    """63 random bits."""
    bits = dice[0] + _STEP
    dice[0] = bits
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def digit_below(rolled: int, digit: int, count: int) -> int:
    """One of `range(count)` from digit 0, 1 or 2 of a roll, for a small count."""
    return ((rolled >> digit * DIGIT_BITS) & ((1 << DIGIT_BITS) - 1)) * count >> DIGIT_BITS


@inline
def below(dice: Span, count: int) -> int:
    """One of `range(count)`, for a count below 2**31."""
    return (roll(dice) >> 31) * count >> 32


@inline
def uniform(dice: Span) -> float:
    """A number in [0, 1)."""
    return (roll(dice) >> 10) * 2.0**-53
