"""A multilayer perceptron with ReLUs, compiled for one sparse input at a time.

Most inputs and most activations are 0, so a layer adds up only the rows of the others. Of the
outputs, only those that are asked for are worked out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.bits import lowest_bit
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.callbacks import address_of
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, copy, cut, view, words
from microrts_env.native.vectors import BLOCK, add_rows, dot, nonzero

MAX_LAYERS, MAX_WIDTH = 8, 1024
ROOM_WORDS = 4 * MAX_WIDTH // 2
SHAPE = record(layers="i8", outputs="i8")
"""Followed by the padded widths, the input's first; then, a cache line on, by the weights."""
_WIDTHS_AT, _WEIGHTS_AT, _LINE = words(SHAPE), 16, 8
Array = NDArray[np.float32]


def padded(width: int) -> int:
    return -(-width // BLOCK) * BLOCK


def pack(layers: Sequence[tuple[Array, Array]]) -> Buffer:
    """Each layer is a weight, of shape (outputs, inputs), and a bias. The last has no ReLU."""
    widths = [padded(weight.shape[1]) for weight, _ in layers]
    parts = []
    for number, (weight, bias) in enumerate(layers[:-1]):
        block = np.zeros((1 + widths[number], widths[number + 1]), np.float32)
        block[0, : len(bias)], block[1 : 1 + weight.shape[1], : len(bias)] = bias, weight.T
        parts.append(block.ravel())
    weight, bias = layers[-1]
    parts.append(np.pad(weight, [(0, 0), (0, widths[-1] - weight.shape[1])]).ravel())
    parts.append(np.pad(bias, (0, len(bias) % 2)))
    weights = np.concatenate(parts, dtype=np.float32).view(np.int64)
    spacious = np.zeros(_WEIGHTS_AT + len(weights) + _LINE, np.int64)
    buffer = spacious[-address_of(spacious) // 8 % _LINE :][: _WEIGHTS_AT + len(weights)]
    buffer[: _WIDTHS_AT + len(widths)] = len(layers) - 1, len(bias), *widths
    buffer[_WEIGHTS_AT:] = weights
    return buffer


class Perceptron(NamedTuple):
    shape: Record
    widths: Span
    weights: Span
    offsets: Span  # from here on, room to work in
    factors: Span
    hidden: Span


@inline
def open_perceptron(packed: Span, room: Span) -> Perceptron:
    shape = view(packed, 0, 1, SHAPE)[0]
    return Perceptron(
        shape,
        cut(packed, _WIDTHS_AT, shape.layers + 1),
        view(packed, _WEIGHTS_AT, 2 * (len(packed) - _WEIGHTS_AT), np.float32),
        view(room, 0, MAX_WIDTH, np.int32),
        view(room, MAX_WIDTH // 2, MAX_WIDTH, np.float32),
        view(room, MAX_WIDTH, MAX_WIDTH, np.float32),
    )


@inline
def _gather(net: Perceptron, values: Span, inputs: int, width: int) -> int:
    count = 0
    for start in range(0, inputs, BLOCK):
        bits = nonzero(values, start)
        while bits:
            index = start + lowest_bit(bits)
            bits &= bits - 1
            net.offsets[count], net.factors[count] = (1 + index) * width, values[index]
            count += 1
    return count


@routine
def run_hidden(net: Perceptron, row: Span) -> int:
    """`row` is bytes, padded with zeros. Return where the last layer's weights are."""
    at = 0
    for layer in range(net.shape.layers):
        inputs, width = net.widths[layer], net.widths[layer + 1]
        count = (
            _gather(net, net.hidden, inputs, width) if layer else _gather(net, row, inputs, width)
        )
        matrix, offsets = cut(net.weights, at, (1 + inputs) * width), cut(net.offsets, 0, count)
        copy(net.hidden, cut(matrix, 0, width))
        for start in range(0, width, BLOCK):
            columns = cut(matrix, start, len(matrix) - start)
            add_rows(cut(net.hidden, start, BLOCK), columns, offsets, net.factors)
        at += len(matrix)
    for start in range(0, net.widths[net.shape.layers], BLOCK):
        bits = ~nonzero(net.hidden, start)
        while bits:
            net.hidden[start + lowest_bit(bits)] = 0
            bits &= bits - 1
    return at


@inline
def output(net: Perceptron, at: int, index: int) -> float:
    """After `run_hidden`, which gives `at`."""
    width = net.widths[net.shape.layers]
    total = dot(cut(net.hidden, 0, width), cut(net.weights, at + index * width, width))
    return float(total + net.weights[at + net.shape.outputs * width + index])
