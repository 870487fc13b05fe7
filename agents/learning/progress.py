"""What a run has achieved at one moment. It is apart from the run, which needs torch."""

from typing import NamedTuple


class Progress(NamedTuple):
    share: float
    """The share of the budget that is spent, from 0 to 1."""
    seconds: float
    steps: int
    """Decisions trained on. A decision is one cycle's orders for all the learner's idle units."""
    games: int
    win_rates: dict[str, float]
    """In the latest training games against each opponent that it has met. A draw counts half."""
    losses: dict[str, float]
