"""The action spaces: Gymnasium's, which also sample from our masks and know their encoding."""

from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray


class MaskedMultiDiscrete(spaces.MultiDiscrete):
    """A MultiDiscrete that also samples from one array of masks, the kind that trainers use."""

    encoding: Any = None
    """Trainers keep the space with their model, and so a saved model knows its layout."""

    def sample(self, mask: Any = None, probability: Any = None) -> NDArray[Any]:
        if not isinstance(mask, np.ndarray):
            return super().sample(mask, probability)
        sizes = self.nvec.ravel()
        ends = np.cumsum(sizes)
        if mask.size != ends[-1]:
            raise ValueError(f"the mask must have {ends[-1]} entries, not {mask.size}")
        allowed = np.flatnonzero(mask.astype(np.bool_, copy=False))
        starts = ends - sizes
        first = np.searchsorted(allowed, starts)
        counts = np.diff(first, append=len(allowed))
        picks = first + (self.np_random.random(len(sizes)) * counts).astype(np.int64)
        # As in Gymnasium, a component with nothing allowed is 0.
        chosen = np.where(counts > 0, np.append(allowed, 0)[picks] - starts, 0)
        return chosen.reshape(self.shape).astype(self.dtype)


@batch_space.register(MaskedMultiDiscrete)
def _batch(space: MaskedMultiDiscrete, n: int = 1) -> MaskedMultiDiscrete:
    return MaskedMultiDiscrete(np.stack([space.nvec] * n), seed=deepcopy(space.np_random))


class MaskedDiscrete(spaces.Discrete):
    """A Discrete that also samples from a mask of booleans."""

    encoding: Any = None

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, np.ndarray) and mask.dtype == np.bool_:
            mask = mask.astype(np.int8)
        return super().sample(mask, probability)


@batch_space.register(MaskedDiscrete)
def _batch_discrete(space: MaskedDiscrete, n: int = 1) -> MaskedMultiDiscrete:
    return MaskedMultiDiscrete(np.full(n, space.n), seed=deepcopy(space.np_random))
