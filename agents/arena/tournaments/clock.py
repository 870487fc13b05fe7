"""How long an agent has been silent, not counting what the machine took."""

from typing import Any

from agents.arena.tournaments.worker import NOBODY

LOAD_SECONDS = 15
"""What unpickling may take beyond the timeout."""
_LONGEST_STEP = 0.5
"""The clock is read far more often than this, unless the job is suspended."""


class DecisionClock:
    def __init__(self, timeout: float, status: Any, now: float) -> None:
        self._timeout = self._left = timeout
        self._last, self._last_time = status, now

    def has_run_out(self, status: Any, now: float) -> bool:
        """Call it many times a second, each time with a new copy of the worker's status."""
        last, self._last = self._last, status
        step, self._last_time = now - self._last_time, now
        if status["seat"] == NOBODY or any(status[f] != last[f] for f in ("calls", "seat")):
            self._left = self._timeout + (LOAD_SECONDS if status["is_loading"] else 0)
        else:
            self._left -= min(step, _LONGEST_STEP)
        if status["delays"] != last["delays"] and status["delayed_call"] == status["calls"]:
            self._left = max(self._left, self._timeout + status["extra_seconds"])
        return bool(self._left < 0)
