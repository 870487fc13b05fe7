"""Random numbers by the wyrand method, whose whole state is one word that the caller owns."""

import numpy as np

from microrts_env.native.bits import folded_product
from microrts_env.native.jit import inline
from microrts_env.native.span import Span

_STEP = np.uint64(0x2D358DCCAA6C78A5)  # unsigned, so that it may overflow
_MASK = np.uint64(0x8BB84B93962EACC9)

DIGIT_BITS = 21
"""A roll holds three independent digits of this many bits."""


@inline
def roll(dice: Span) -> int:
    """63 random bits."""
    bits = dice[0] + _STEP
    dice[0] = bits
    return folded_product(bits, bits ^ _MASK) & 0x7FFFFFFFFFFFFFFF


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
