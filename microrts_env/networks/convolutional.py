"""A trained convolutional policy as plain arrays: it runs without torch, and loads without code."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from microrts_env.encoding.encoding import Encoding, Mask, Observation, action_from_scores, codec_of
from microrts_env.networks.perceptron import Array
from microrts_env.support.checks import MAX_SIDE, whole

_MAX_BLOCKS = 400


class Network:
    """The acting half of `microrts_env.sb3.ConvPolicy`, with the same names for its weights."""

    def __init__(
        self, encoding: Encoding, dilations: list[int], weights: Mapping[str, Array]
    ) -> None:
        if encoding.layout not in ("grid", "gridnet"):
            raise ValueError("a convolutional policy needs the grid or gridnet layout")
        self.encoding = encoding
        whole("the number of dilations", len(dilations), 0, _MAX_BLOCKS)
        self._dilations = [whole("a dilation", step, 1, MAX_SIDE) for step in dilations]
        channels = np.size(weights.get("stem.bias", ()))
        layers = {
            "stem": (channels, len(encoding.feature_names), 3, 3),
            **{f"blocks.{n}": (channels, channels, 3, 3) for n in range(len(dilations))},
            "context": (channels, 2 * channels),
            "choose": (int(codec_of(encoding).part_sizes.sum()), channels),
        }
        self._weights = {}
        for layer, shape in layers.items():
            for name, expected in ((f"{layer}.weight", shape), (f"{layer}.bias", shape[:1])):
                if name not in weights or weights[name].shape != expected or not channels:
                    raise ValueError(f"{name} is missing, or does not have the shape {expected}")
                if not np.isfinite(weights[name]).all():
                    raise ValueError(f"{name} holds numbers that are not finite")
                self._weights[name] = weights[name]

    @property
    def weights(self) -> dict[str, Array]:
        return self._weights

    @property
    def dilations(self) -> list[int]:
        return self._dilations

    def logits(self, observation: Observation) -> Array:
        """A row for each cell."""
        values = codec_of(self.encoding).unpacked(observation)
        planes = values if self.encoding.layout == "gridnet" else values.transpose(1, 2, 0)
        hidden = self._convolve("stem", planes, 1)
        for number, dilation in enumerate(self._dilations):
            hidden = hidden + self._convolve(f"blocks.{number}", hidden, dilation)
        cells = hidden.reshape(-1, hidden.shape[-1])
        summary = np.concatenate([cells.mean(axis=0), cells.max(axis=0)])
        return self._linear("choose", np.maximum(cells + self._linear("context", summary), 0))

    def _linear(self, layer: str, inputs: Array) -> Array:
        weight = self._weights[f"{layer}.weight"]
        return inputs @ weight.reshape(len(weight), -1).T + self._weights[f"{layer}.bias"]

    def _convolve(self, layer: str, planes: Array, step: int) -> Array:
        """A 3×3 convolution with the dilation `step`, and a ReLU."""
        height, width, depth = planes.shape
        padded = np.zeros((height + 2 * step, width + 2 * step, depth), np.float32)
        padded[step:-step, step:-step] = planes
        offsets = (0, step, 2 * step)
        windows = np.stack([padded[y:, x:][:height, :width] for y in offsets for x in offsets], -1)
        outputs = self._linear(layer, windows.reshape(height * width, -1))
        return np.maximum(outputs, 0).reshape(height, width, -1)

    def __call__(
        self, observation: Observation, mask: Mask, rng: np.random.Generator | None
    ) -> NDArray[np.int64]:
        """Sample an action; or, with no generator, take the likeliest."""
        return action_from_scores(self.encoding, self.logits(observation), mask, rng)
