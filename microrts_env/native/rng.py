"""Random numbers by the wyrand method, whose whole state is one word that the caller owns."""

import numpy as np

from microrts_env.native.bits import folded_product
from microrts_env.native.jit import inline
from microrts_env.native.span import Span

_STEP = np.uint64(0x2D358DCCAA6C78A5)  # unsigned, so that it may overflow
_MASK = np.uint64(0x8BB84B93962EACC9)

DIGIT_BITS = 21
"""The result of `random_bits` holds three independent digits of this many bits."""


@inline
def random_bits(rng: Span) -> int:
    """63 random bits."""
    bits = rng[0] + _STEP
    rng[0] = bits
    return folded_product(bits, bits ^ _MASK) & 0x7FFFFFFFFFFFFFFF


@inline
def digit_below(drawn_bits: int, digit: int, count: int) -> int:
    """One of `range(count)` from digit 0, 1 or 2 of random bits, for a small count."""
    return ((drawn_bits >> digit * DIGIT_BITS) & ((1 << DIGIT_BITS) - 1)) * count >> DIGIT_BITS


@inline
def below(rng: Span, count: int) -> int:
    """One of `range(count)`, for a count below 2**31."""
    return (random_bits(rng) >> 31) * count >> 32


@inline
def uniform(rng: Span) -> float:
    """A number in [0, 1)."""
    return (random_bits(rng) >> 10) * 2.0**-53
