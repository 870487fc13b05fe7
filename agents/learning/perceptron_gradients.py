"""Backpropagation through a small perceptron, in compiled code.

Three quarters of its inputs and half its activations are 0, and few choices are allowed. Leaving
those out beats torch's dense products, and a call costs next to nothing, so workers share it well.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.batches import SAMPLE, row_at
from agents.learning.losses import (
    OBJECTIVE,
    OPTION,
    add_policy_gradients,
    softmax,
    value_gradient,
)
from microrts_env.native.bits import lowest_bit
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.callbacks import span_at
from microrts_env.native.jit import Record, bulk_kernel, inline
from microrts_env.native.span import Span, clear, copy, cut, span, view
from microrts_env.native.vectors import BLOCK, add_rows, dot, nonzero

TILE = 64
"""So many samples go through a layer together: one for each bit of a word."""
LAYER = record(
    inputs="i8",
    outputs="i8",  # a multiple of BLOCK, but in the last layer
    # The rest are addresses, of float32 but for `users`.
    weights="i8",  # a row for each input; in the last layer, for each output
    biases="i8",
    weight_gradients="i8",
    bias_gradients="i8",
    results="i8",  # scratch: a row for each sample of the tile, before the ReLU
    errors="i8",  # scratch: the loss's gradient by those
    users="i8",  # scratch: for each input, a bit for each sample in which it is positive
)


class _Layer(NamedTuple):
    inputs: int
    outputs: int
    weights: Span
    biases: Span
    weight_gradients: Span
    bias_gradients: Span
    results: Span
    errors: Span
    users: Span


class _Terms(NamedTuple):
    """Scratch for `add_rows`."""

    offsets: Span
    factors: Span


@inline
def _floats(address: int, count: int) -> Span:
    return view(span_at(address, count // 2 + 1), 0, count, np.float32)


@inline
def _open_layer(at: Record) -> _Layer:
    size, tile = at.inputs * at.outputs, TILE * at.outputs
    return _Layer(
        at.inputs,
        at.outputs,
        _floats(at.weights, size),
        _floats(at.biases, at.outputs),
        _floats(at.weight_gradients, size),
        _floats(at.bias_gradients, at.outputs),
        _floats(at.results, tile),
        _floats(at.errors, tile),
        span_at(at.users, at.inputs),
    )


@bulk_kernel
def backpropagate(
    objectives: Annotated[Records, OBJECTIVE],
    rows: Annotated[NDArray[np.uint8], 2],
    samples: Annotated[Records, SAMPLE],
    masks: Annotated[NDArray[np.bool_], 2],
    visit_shares: Annotated[NDArray[np.uint8], 2],
    indices: Buffer,
    layer_table: Annotated[Records, LAYER],
    totals: NDArray[np.float64],
    input_scales: NDArray[np.float32],
    tile_rows: Annotated[NDArray[np.uint8], 2],
    tile_masks: Annotated[NDArray[np.bool_], 2],
    offsets: NDArray[np.int32],
    factors: NDArray[np.float32],
    scratch: Annotated[Records, OPTION],
) -> None:
    """Add to the layers' gradients, and to the totals of `LOGGED`, for the samples at `indices`.

    From `tile_rows` on, all is scratch. Those rows are padded with zeros to whole blocks.
    `offsets` and `factors` have room for a tile's samples, and for any layer's inputs or outputs.
    """
    objective, layers, sums = span(objectives)[0], span(layer_table), span(totals)
    tile, scales, terms = span(tile_rows), span(input_scales), _Terms(span(offsets), span(factors))
    depth, features, choices = len(layers) - 1, rows.shape[1], masks.shape[1]
    first, top = _open_layer(layers[0]), _open_layer(layers[depth - 1])
    last, no_scales = _open_layer(layers[depth]), cut(scales, 0, 0)
    for start in range(0, len(indices), TILE):
        chosen = cut(span(indices), start, min(TILE, len(indices) - start))
        for place in range(len(chosen)):  # in one loop, so that the cache misses overlap
            mask = row_at(span(masks), chosen[place], choices)
            copy(row_at(span(tile_masks), place, choices), mask)
            row = row_at(span(rows), span(samples)[chosen[place]].first_row, features)
            copy(row_at(tile, place, tile_rows.shape[1]), row)

        _forward(first, tile, scales, len(chosen), terms)
        for number in range(1, depth):
            below = _open_layer(layers[number - 1])
            _forward(_open_layer(layers[number]), below.results, no_scales, len(chosen), terms)

        for place in range(len(chosen)):
            index, hidden = chosen[place], row_at(top.results, place, top.outputs)
            fields, mask = span(samples)[index], row_at(span(tile_masks), place, choices)
            outputs, errors = cut(last.results, 0, last.outputs), cut(last.errors, 0, last.outputs)
            count = _forward_last(last, hidden, mask, terms)
            options = softmax(outputs, mask, span(scratch))
            shares = row_at(span(visit_shares), index, visit_shares.shape[1])
            add_policy_gradients(objective, fields, options, shares, errors, sums)
            errors[choices] = value_gradient(objective, fields, outputs[choices], sums)
            _backward_last(last, hidden, row_at(top.errors, place, top.outputs), count, terms)

        for number in range(depth - 1, 0, -1):
            layer, below = _open_layer(layers[number]), _open_layer(layers[number - 1])
            _add_weight_gradients(layer, below.results, no_scales, len(chosen), terms)
            _pass_errors_down(layer, below, len(chosen))
        _add_weight_gradients(first, tile, scales, len(chosen), terms)


@inline
def _add_terms(out: Span, matrix: Span, terms: _Terms, count: int) -> None:
    for start in range(0, len(out), BLOCK):
        columns = cut(matrix, start, len(matrix) - start)
        add_rows(cut(out, start, BLOCK), columns, cut(terms.offsets, 0, count), terms.factors)


@inline
def _forward(layer: _Layer, inputs: Span, scales: Span, samples: int, terms: _Terms) -> None:
    """Work out a hidden layer's results. Taking only the positive inputs is the ReLU before it."""
    width = len(inputs) // TILE
    clear(layer.users)
    for place in range(samples):
        row, count = row_at(inputs, place, width), 0
        for start in range(0, width, BLOCK):
            bits = nonzero(row, start)
            while bits:
                index = start + lowest_bit(bits)
                bits &= bits - 1
                layer.users[index] |= 1 << place
                terms.offsets[count] = index * layer.outputs
                terms.factors[count] = np.float32(row[index]) * _scale(scales, index)
                count += 1
        results = row_at(layer.results, place, layer.outputs)
        copy(results, layer.biases)
        _add_terms(results, layer.weights, terms, count)


@inline
def _scale(scales: Span, index: int) -> np.float32:
    return np.float32(scales[index] if len(scales) else np.float32(1))


@inline
def _forward_last(layer: _Layer, hidden: Span, mask: Span, terms: _Terms) -> int:
    """Work out the allowed choices' logits and the value. List those in `terms`, and count."""
    for index in range(len(hidden)):
        hidden[index] = np.float32(0) if hidden[index] < 0 else hidden[index]
    count = 0
    for output in range(len(mask)):
        terms.offsets[count] = output
        count += mask[output]
    terms.offsets[count] = len(mask)
    for term in range(count + 1):
        output = terms.offsets[term]
        weights = row_at(layer.weights, output, layer.inputs)
        layer.results[output], layer.errors[output] = dot(hidden, weights) + layer.biases[output], 0
    return count + 1


@inline
def _backward_last(layer: _Layer, hidden: Span, errors: Span, count: int, terms: _Terms) -> None:
    """After `_forward_last`. `errors` gets the gradient by the results that gave `hidden`."""
    for term in range(count):
        output = terms.offsets[term]
        error, gradients = layer.errors[output], row_at(layer.weight_gradients, output, len(hidden))
        layer.bias_gradients[output] += error
        for index in range(len(hidden)):
            gradients[index] += error * hidden[index]
        terms.offsets[term], terms.factors[term] = output * len(hidden), error
    clear(errors)
    _add_terms(errors, layer.weights, terms, count)
    for index in range(len(hidden)):
        errors[index] = errors[index] if hidden[index] > 0 else np.float32(0)


@inline
def _add_weight_gradients(
    layer: _Layer, inputs: Span, scales: Span, samples: int, terms: _Terms
) -> None:
    width = len(inputs) // TILE
    for place in range(samples):
        terms.offsets[place], terms.factors[place] = place * layer.outputs, 1
    _add_terms(layer.bias_gradients, layer.errors, terms, samples)
    for index in range(layer.inputs):
        bits, scale, count = layer.users[index], _scale(scales, index), 0
        while bits:
            place = lowest_bit(bits)
            bits &= bits - 1
            terms.offsets[count] = place * layer.outputs
            terms.factors[count] = np.float32(inputs[place * width + index]) * scale
            count += 1
        if count:
            gradients = row_at(layer.weight_gradients, index, layer.outputs)
            _add_terms(gradients, layer.errors, terms, count)


@inline
def _pass_errors_down(layer: _Layer, below: _Layer, samples: int) -> None:
    clear(cut(below.errors, 0, samples * layer.inputs))
    for index in range(layer.inputs):
        bits, weights = layer.users[index], row_at(layer.weights, index, layer.outputs)
        while bits:
            place = lowest_bit(bits)
            bits &= bits - 1
            errors = row_at(layer.errors, place, layer.outputs)
            below.errors[place * layer.inputs + index] = dot(errors, weights)
