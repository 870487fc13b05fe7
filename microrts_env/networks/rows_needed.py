"""Finding out which rows of an observation a user's module needs.

Most rows of the `units` and `egocentric` layouts are empty, and few units have a choice, so a
module that can do without the other rows runs tens of times faster.
"""

import copy
import enum
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.encoding.spec import ANY_SIZE
from microrts_env.networks.modules import run_module

_TOLERANCE = 1e-4  # of the largest output; a product's rounding depends on its shape
_FEW_ROWS = 3


class Rows(enum.Enum):
    """What the outputs for a row depend on."""

    OWN = "that row alone"
    USED = "the rows that are not empty"
    ALL = "the whole observation"


def rows_needed(module: nn.Module, encoding: Encoding, with_values: bool = True) -> Rows:
    """Try a copy of the module on random observations, whole and cut, and compare its outputs.

    The copy has random weights, since a layer that starts as zeros would hide what it mixes.
    Without `with_values`, only the logits count.
    """
    if encoding.layout not in ANY_SIZE or getattr(module, "whole_observations", False):
        return Rows.ALL
    with torch.random.fork_rng([]), torch.no_grad():
        torch.default_generator.manual_seed(0)
        try:
            trial = _Trial(module, encoding, with_values)
            if trial.needs_own_row_only():
                return Rows.OWN
            return Rows.USED if trial.ignores_empty_rows() else Rows.ALL
        except Exception:  # it takes no other shape; any other fault shows when it is called
            return Rows.ALL


def count_used_rows(encoding: Encoding, observations: NDArray[Any]) -> int:
    """How many rows the fullest of these observations has, and at least 1."""
    empty = _empty_row(encoding)
    is_used = observations.max(axis=0) != empty
    if not codec_of(encoding).is_egocentric:  # which has nothing below its empty row's zeros
        is_used |= observations.min(axis=0) != empty
    return int(np.flatnonzero(is_used.any(axis=1)).max(initial=0)) + 1


def _empty_row(encoding: Encoding) -> NDArray[Any]:
    codec = codec_of(encoding)
    _, offsets, _ = codec.byte_levels
    return (offsets * codec.compact).astype(codec.observation_dtype)


class _Trial:
    """A module's copy with random weights, and the questions that it answers."""

    def __init__(self, module: nn.Module, encoding: Encoding, with_values: bool) -> None:
        self._module = copy.deepcopy(module).cpu().float().eval()
        self._encoding, self._with_values = encoding, with_values
        self._outputs(self._observations(encoding.max_units))  # which gives lazy layers weights
        for weight in self._module.parameters():
            inputs = weight[0].numel() if weight.dim() > 1 else 1
            weight.normal_(0, inputs**-0.5)

    def needs_own_row_only(self) -> bool:
        rows = self._encoding.max_units
        whole, changed = self._observations(rows), self._observations(rows)
        changed[0, 0] = whole[0, 0]
        outputs = self._outputs(whole)
        # With the shapes the same there is no rounding to allow for, so any influence shows.
        if not torch.equal(outputs[0, 0], self._outputs(changed)[0, 0]):
            return False
        apart = self._outputs(whole.reshape(-1, 1, whole.shape[-1]))
        return _agree(outputs, apart.reshape(outputs.shape)) and self.ignores_empty_rows()

    def ignores_empty_rows(self) -> bool:
        for used in (1, min(_FEW_ROWS, self._encoding.max_units)):
            whole = self._observations(used)
            if not _agree(self._outputs(whole)[:, :used], self._outputs(whole[:, :used].clone())):
                return False
        return True

    def _observations(self, used: int) -> Tensor:
        """Two whose first rows are random, and whose others are empty."""
        empty = torch.tensor(_empty_row(self._encoding), dtype=torch.float32)
        observations = empty.repeat(2, self._encoding.max_units, 1)
        observations[:, :used] = torch.randint(2, (2, used, len(empty)))
        return observations

    def _outputs(self, observations: Tensor) -> Tensor:
        """For each row its logits and, if they count, its value or that of its state."""
        logits, values = run_module(self._module, self._encoding, observations.clone())
        if values is None or not self._with_values:
            return logits
        return torch.cat([logits, values.expand(logits.shape[:2])[..., None]], dim=2)


def _agree(first: Tensor, second: Tensor) -> bool:
    largest = float(first.nan_to_num(0, 0, 0).abs().max())
    return torch.allclose(first, second, rtol=0, atol=_TOLERANCE * largest)
