"""One batched distribution over the choices of the idle units, and of no other cell."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

_FORBIDDEN = -1e8


class UnitDistribution:
    """`masks` is (batch, cells, choices). `logits_of(rows, cells)` is asked only for units."""

    def __init__(
        self,
        masks: Tensor,
        part_sizes: Sequence[int],
        logits_of: Callable[[Tensor, Tensor], Tensor],
    ) -> None:
        self._part_sizes = part_sizes
        self._shape = (*masks.shape[:2], len(part_sizes))
        has_choice = masks.sum(dim=2) > len(part_sizes)
        self._rows, self._cells = has_choice.nonzero(as_tuple=True)
        allowed = masks[self._rows, self._cells] > 0
        logits = logits_of(self._rows, self._cells).masked_fill(~allowed, _FORBIDDEN)
        widest = max(part_sizes)
        padded = [
            torch.nn.functional.pad(part, (0, widest - part.shape[1]), value=_FORBIDDEN)
            for part in logits.split(list(part_sizes), dim=1)  # type: ignore[no-untyped-call]
        ]
        self._log_probs = torch.stack(padded, dim=1).log_softmax(dim=2)

    def _sum_by_row(self, values: Tensor) -> Tensor:
        return values.new_zeros(self._shape[0]).index_add(0, self._rows, values.sum(dim=(1, 2)))

    def get_actions(self, deterministic: bool = False) -> Tensor:
        scores = self._log_probs.detach()
        if not deterministic:
            # The highest score plus Gumbel noise is a sample.
            scores = scores - torch.empty_like(scores).exponential_().clamp(min=1e-20).log()
        actions = self._rows.new_zeros(self._shape)
        actions[self._rows, self._cells] = scores.argmax(dim=2)
        return actions.flatten(1)

    def log_prob(self, actions: Tensor) -> Tensor:
        chosen = actions.reshape(self._shape)[self._rows, self._cells].long()
        return self._sum_by_row(self._log_probs.gather(2, chosen[..., None]))

    def log_probabilities(self) -> Tensor:
        """In the shape of the flat masks; 0 for a cell without a choice."""
        parts = [self._log_probs[:, n, :size] for n, size in enumerate(self._part_sizes)]
        whole = self._log_probs.new_zeros(*self._shape[:2], sum(self._part_sizes))
        return whole.index_put((self._rows, self._cells), torch.cat(parts, dim=1)).flatten(1)

    def entropy(self) -> Tensor:
        return -self._sum_by_row(self._log_probs.exp() * self._log_probs)
