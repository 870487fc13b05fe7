"""A user's torch module as a policy: it is called without gradients, on the rows that it needs."""

import copy
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding, Mask, Observation, action_from_scores, codec_of
from microrts_env.model.game import Game
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.networks.modules import run_module, takes_arguments, weights_of
from microrts_env.networks.outputs import require_finite
from microrts_env.networks.perceptron import Array
from microrts_env.networks.rows_needed import Rows, count_used_rows, rows_needed
from microrts_env.networks.training_conditions import warn_if_unlike


class ModuleNetwork:
    """A module with its encoding. It follows the module as that learns, unless it `is_frozen`.

    `learned_under` is all the rules that it was trained with. A *chooser* is an actor that has
    more than one option, and is numbered `state * actors + actor` in a batch.
    """

    def __init__(
        self,
        module: nn.Module,
        encoding: Encoding,
        learned_under: Sequence[Rules] = (),
        is_frozen: bool = False,
    ) -> None:
        self.module, self.encoding, self.is_frozen = module, encoding, is_frozen
        self.learned_under = tuple(learned_under) or (encoding.rules,)

    @property
    def weights(self) -> dict[str, NDArray[Any]]:
        return weights_of(self.module)

    def expect(self, start: Game, fog: bool) -> None:
        """Before an env's game. Refuse one that it does not fit, and warn of an unfamiliar one."""
        codec_of(self.encoding).check_fit(start)
        warn_if_unlike(self, self.encoding, start.rules, fog)

    def frozen(self) -> "ModuleNetwork":
        """A network that keeps the weights of this moment."""
        if self.is_frozen:
            return self
        # Deepcopy refuses the results of a pass with gradients, which a module may have kept.
        kept = (value for part in _parts(self.module) for value in vars(part).values())
        detached = {id(value): value.detach() for value in kept if _is_result(value)}
        module = copy.deepcopy(self.module, detached).eval()
        return ModuleNetwork(module, self.encoding, self.learned_under, is_frozen=True)

    def __deepcopy__(self, memo: object) -> "ModuleNetwork":
        return self.frozen()

    def __reduce__(self) -> tuple[Any, ...]:
        return ModuleNetwork, (self.module, self.encoding, self.learned_under, self.is_frozen)

    @functools.cached_property
    def _rows_for_logits(self) -> Rows:
        return rows_needed(self.module, self.encoding, with_values=False)

    @functools.cached_property
    def _rows_for_both(self) -> Rows:
        return rows_needed(self.module, self.encoding)

    def logits_of(self, observations: Observation, choosers: Buffer) -> Array:
        """A row of logits for each of some choosers, from one call of the module."""
        if self._rows_for_logits is Rows.OWN:
            rows = observations.reshape(-1, 1, observations.shape[-1]).take(choosers, axis=0)
            return self._run(rows)[0][:, 0]
        states, actors = np.divmod(choosers, codec_of(self.encoding).actors)
        with_choosers, states = np.unique(states, return_inverse=True)
        if len(with_choosers) < len(observations):
            observations = observations[with_choosers]
        if self._rows_for_logits is Rows.USED:
            observations = observations[:, : count_used_rows(self.encoding, observations)]
        return self._run(observations)[0][states, actors]

    def logits_and_values(self, observations: Observation) -> tuple[Array, Array | None]:
        """The outputs for all actors of a batch. Those of an empty row may be left as 0."""
        if self._rows_for_both is Rows.ALL:
            return self._run(observations)
        used = count_used_rows(self.encoding, observations)
        logits, values = self._run(observations[:, :used])
        empty = 0, self.encoding.max_units - used
        if values is not None:  # the last is repeated, since it may be the state's one value
            values = np.pad(values, [(0, 0), empty], "edge")
        return np.pad(logits, [(0, 0), empty, (0, 0)]), values

    def __call__(
        self, observation: Observation, mask: Mask, rng: np.random.Generator | None
    ) -> NDArray[np.int64]:
        """Sample an action; or, with no generator, take the likeliest."""
        codec = codec_of(self.encoding)
        allowed = mask.reshape(codec.actors, -1)
        choosers = np.flatnonzero(np.count_nonzero(allowed, axis=1) > len(codec.part_sizes))
        logits = np.zeros(allowed.shape)
        if len(choosers):
            logits[choosers] = self.logits_of(observation[None], choosers)
        return action_from_scores(self.encoding, logits, mask, rng).reshape(codec.action_shape)

    def _run(self, observations: Observation) -> tuple[Array, Array | None]:
        """Call the module in evaluation mode, and leave it in the mode that it had."""
        training = [] if self.is_frozen else [p for p in _parts(self.module) if p.training]
        for part in training:
            part.training = False
        try:
            with torch.no_grad():
                outputs = run_module(self.module, self.encoding, np.ascontiguousarray(observations))
        finally:
            for part in training:
                part.training = True
        logits = _as_array(outputs[0])
        values = None if outputs[1] is None else _as_array(outputs[1])
        require_finite(logits, values)
        return logits, values


def gives_logits(module: Any, encoding: Encoding) -> bool:
    """Whether a module gives logits, and not an action for an observation and a mask.

    If its signature allows both, it is tried as the first.
    """
    forward = getattr(module, "forward", module)
    if not takes_arguments(forward, 2):
        return True
    if not takes_arguments(forward, 1):
        return False
    codec = codec_of(encoding)
    observations = np.ones((1, *codec.observation_shape), codec.observation_dtype)
    try:
        with torch.random.fork_rng([]):
            ModuleNetwork(module, encoding)._run(observations)
    except Exception:
        return False
    return True


def _parts(module: Any) -> Iterable[nn.Module]:
    """Informed-mcts also takes an object that merely has `parameters`, and so has no parts."""
    return module.modules() if isinstance(module, nn.Module) else ()


def _is_result(value: object) -> bool:
    return isinstance(value, Tensor) and not value.is_leaf


def _as_array(tensor: Tensor) -> Array:
    return tensor.float().numpy(force=True)
