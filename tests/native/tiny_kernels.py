"""Kernels that compile in a moment, and use each decorator."""

from typing import NamedTuple

import numpy as np

from microrts_env.native.callbacks import call
from microrts_env.native.jit import inline, kernel, routine, with_methods
from microrts_env.native.span import span


@with_methods
class Ceiling(NamedTuple):
    height: int

    def clip(self, number):
        return min(number, self.height)


@inline
def doubled(number):
    return 2 * number


@routine
def total(numbers):
    found = 0
    for index in range(len(numbers)):
        found += doubled(numbers[index])
    return found


@kernel
def clipped_total(numbers):
    return Ceiling(50).clip(total(span(numbers)))


def add_one(numbers):
    for index in range(len(numbers)):
        numbers[index] += 1


@kernel
def run_callback(address, numbers):
    call(address, (span(numbers),))


def answers():
    return clipped_total(np.arange(5)), clipped_total(np.arange(50))
