"""What a run has achieved, and where that is kept. It is apart from the run, which needs torch."""

import math
from pathlib import Path
from typing import NamedTuple


class Progress(NamedTuple):
    """The state of a training run at one moment, as `on_progress` and `history` give it."""

    share: float
    """The share of the budget that is spent, from 0 to 1."""
    seconds: float
    steps: int
    """Decisions trained on. A decision is one cycle's orders for all the learner's idle units."""
    games: int
    win_rates: dict[str, float]
    """In the latest training games against each opponent that it has met. A draw counts half."""
    losses: dict[str, float]

    @property
    def seconds_left(self) -> float:
        """An estimate of the time that the run still needs, at the speed so far."""
        return self.seconds * (1 - self.share) / self.share if self.share else math.inf


def checkpoint_path(policy: Path) -> Path:
    """In the run's folder, which is beside its policy."""
    return policy.with_suffix(".training") / "checkpoint.npz"
