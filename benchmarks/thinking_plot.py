"""The plot of strength against thinking time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agents import Tally


def draw(rows: Sequence[tuple[str, int, Tally]], path: Path) -> None:
    """An agent at 0 ms does not search, and is a level line."""
    figure = Figure((7, 4), layout="constrained")
    axes, budgets = figure.subplots(), sorted({millis for _, millis, _ in rows if millis})
    for name in dict.fromkeys(name for name, _, _ in rows):
        own = [(millis, tally) for each, millis, tally in rows if each == name]
        own = own if own[0][0] else [(millis, own[0][1]) for millis in budgets]
        millis, scores = [m for m, _ in own], [100 * tally.win_ratio for _, tally in own]
        style = {"color": "black", "linestyle": "--"} if name == "policy" else {"marker": "o"}
        (line,) = axes.plot(millis, scores, label=name, **style)
        low, high = 100 * np.transpose([tally.interval for _, tally in own])
        axes.fill_between(millis, low, high, color=line.get_color(), alpha=0.12, linewidth=0)
    axes.set(xscale="log", xlabel="Milliseconds a decision", ylabel="Score, %", ylim=(0, 102))
    axes.set_xticks(budgets, list(map(str, budgets)))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
