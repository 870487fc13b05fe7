"""The checks of what a user's module or function gives for a batch: logits, and perhaps values."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def split_outputs(given: Any) -> tuple[Any, Any]:
    """The logits, and the values or None."""
    return given if isinstance(given, tuple) and len(given) == 2 else (given, None)


def shaped_logits(logits: Any, states: int, actors: int, choices: int) -> Any:
    """An array or a tensor of logits in the shape (states, actors, choices)."""
    shape = tuple(logits.shape)
    if shape == (states, actors, choices):
        return logits
    if shape[:1] != (states,) or math.prod(shape[1:]) != actors * choices:
        raise ValueError(
            f"the policy's logits have the shape {shape}, and must have {actors * choices} for "
            f"each of the batch's {states} states, as in {(states, actors, choices)}"
        )
    if len(shape) > 2 and shape[1] == choices and shape[-1] != choices and actors > 1:
        raise ValueError(
            f"the policy's logits have the shape {shape}, and must have the {choices} choices "
            "last. Return logits.movedim(1, -1)"
        )
    return logits.reshape(states, actors, choices)


def shaped_values(values: Any, states: int, actors: int) -> Any:
    """An array or a tensor of values in the shape (states, 1) or (states, actors)."""
    shape = tuple(values.shape)
    if shape[:1] != (states,) or math.prod(shape[1:]) not in (1, actors):
        each = " or ".join(map(str, sorted({1, actors})))
        raise ValueError(
            f"the policy's values have the shape {shape}, and must have {each} for each of the "
            f"batch's {states} states"
        )
    return values.reshape(states, -1)


def require_finite(logits: NDArray[Any], values: NDArray[Any] | None) -> None:
    """Refuse a NaN or an infinity. A logit may be minus infinity, which rules out its choice."""
    if not logits.max() < np.inf:  # the maximum is NaN if any is
        raise ValueError("the policy's logits hold numbers that are not finite (NaN or infinity)")
    if values is not None and not np.isfinite(values).all():
        raise ValueError("the policy's values hold numbers that are not finite (NaN or infinity)")
