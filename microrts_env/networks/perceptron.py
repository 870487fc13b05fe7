"""A multilayer perceptron with ReLUs, compiled for one sparse input at a time.

Most inputs and most activations are 0, so a layer adds up only the rows of the others. Of the
outputs, only those that are asked for are worked out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microrts_env.native.bits import lowest_bit
from microrts_env.native.buffers import Buffer, aligned_bytes, record, records
from microrts_env.native.jit import Record, inline, routine
from microrts_env.native.span import Span, copy, cut, view, words
from microrts_env.native.vectors import BLOCK, add_rows, dot, nonzero

Array = NDArray[np.float32]
Layers = Sequence[tuple[Array, Array]]
"""For each layer a weight, of shape (outputs, inputs), and a bias. The last has no ReLU."""

MAX_LAYERS, MAX_WIDTH = 8, 1024
_ARRAY_WORDS = MAX_WIDTH // 2  # of a scratch array, whose elements have four bytes
SCRATCH_WORDS = 3 * _ARRAY_WORDS
_SHAPE = record(layers="i8", outputs="i8")
_LINE_WORDS = 8  # of a cache line
_WIDTHS_AT, _WEIGHTS_AT = words(_SHAPE), 2 * _LINE_WORDS


class Perceptron(NamedTuple):
    shape: Record
    widths: Span  # padded: the input's, and each hidden layer's
    weights: Span
    offsets: Span  # scratch: where in a layer's matrix the row of each positive input is
    factors: Span  # scratch: those inputs
    hidden: Span  # scratch: the latest layer's activations


def padded(width: int) -> int:
    """Rounded up to whole vector blocks."""
    return (width + BLOCK - 1) // BLOCK * BLOCK


def pack(layers: Layers) -> Buffer:
    """One buffer, which starts a cache line: the shape, the padded widths and the weights.

    A hidden layer is a matrix with its bias in the first row, and then a row for each input.
    The last layer has a row for each output, and then its bias.
    """
    *hidden_layers, (last_weight, last_bias) = layers
    widths = [padded(weight.shape[1]) for weight, _ in layers]
    parts = []
    for number, (weight, bias) in enumerate(hidden_layers):
        outputs, inputs = weight.shape
        matrix = np.zeros((1 + widths[number], widths[number + 1]), np.float32)
        matrix[0, :outputs] = bias
        matrix[1 : 1 + inputs, :outputs] = weight.T
        parts.append(matrix.ravel())
    parts.append(np.pad(last_weight, [(0, 0), (0, widths[-1] - last_weight.shape[1])]).ravel())
    parts.append(np.pad(last_bias, (0, len(last_bias) % 2)))  # to a whole word
    weights = np.concatenate(parts, dtype=np.float32).view(np.int64)

    _, aligned = aligned_bytes(8 * (_WEIGHTS_AT + len(weights)))
    buffer = aligned.view(np.int64)
    buffer[:_WEIGHTS_AT] = 0
    records(buffer, 0, _SHAPE)[0] = len(hidden_layers), len(last_bias)
    buffer[_WIDTHS_AT : _WIDTHS_AT + len(widths)] = widths
    buffer[_WEIGHTS_AT:] = weights
    return buffer


@inline
def open_perceptron(packed: Span, scratch: Span) -> Perceptron:
    shape = view(packed, 0, 1, _SHAPE)[0]
    return Perceptron(
        shape,
        cut(packed, _WIDTHS_AT, shape.layers + 1),
        view(packed, _WEIGHTS_AT, 2 * (len(packed) - _WEIGHTS_AT), np.float32),
        view(scratch, 0, MAX_WIDTH, np.int32),
        view(scratch, _ARRAY_WORDS, MAX_WIDTH, np.float32),
        view(scratch, 2 * _ARRAY_WORDS, MAX_WIDTH, np.float32),
    )


@routine
def run_hidden(net: Perceptron, row: Span) -> int:
    """Run the hidden layers on bytes padded with zeros. Return where the last layer starts."""
    at = 0
    for layer in range(net.shape.layers):
        inputs, width = net.widths[layer], net.widths[layer + 1]
        if layer == 0:
            count = _gather_positive(net, row, inputs, width)
        else:
            count = _gather_positive(net, net.hidden, inputs, width)
        matrix, offsets = cut(net.weights, at, (1 + inputs) * width), cut(net.offsets, 0, count)
        copy(net.hidden, cut(matrix, 0, width))
        for start in range(0, width, BLOCK):
            columns = cut(matrix, start, len(matrix) - start)
            add_rows(cut(net.hidden, start, BLOCK), columns, offsets, net.factors)
        at += len(matrix)
    # Gathering was the ReLU of the earlier layers. This is the last one's.
    for start in range(0, net.widths[net.shape.layers], BLOCK):
        bits = ~nonzero(net.hidden, start)
        while bits:
            net.hidden[start + lowest_bit(bits)] = 0
            bits &= bits - 1
    return at


@inline
def _gather_positive(net: Perceptron, values: Span, inputs: int, width: int) -> int:
    """List the positive values in `net.offsets` and `net.factors`. Return how many there are."""
    count = 0
    for start in range(0, inputs, BLOCK):
        bits = nonzero(values, start)
        while bits:
            index = start + lowest_bit(bits)
            bits &= bits - 1
            net.offsets[count], net.factors[count] = (1 + index) * width, values[index]
            count += 1
    return count


@inline
def output(net: Perceptron, last_layer: int, index: int) -> float:
    """One output for the row that `run_hidden` last ran on, which returned `last_layer`."""
    width = net.widths[net.shape.layers]
    total = dot(cut(net.hidden, 0, width), cut(net.weights, last_layer + index * width, width))
    return float(total + net.weights[last_layer + net.shape.outputs * width + index])
