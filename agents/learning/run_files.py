"""A run's learning curve: as CSV, as a plot, and for TensorBoard."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from torch.utils.tensorboard.writer import SummaryWriter

from agents.learning.progress import Progress
from microrts_env.formats.files import replacing, write_csv_text


def write_csv(path: Path, history: Sequence[Progress], opponents: Sequence[str]) -> None:
    text, losses = io.StringIO(), list(history[0].losses)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["seconds", "steps", "games", *(f"against {name}" for name in opponents), *losses]
    )
    for row in history:
        rates = (
            f"{row.win_rates[name]:.3f}" if name in row.win_rates else "" for name in opponents
        )
        writer.writerow(
            [
                f"{row.seconds:.1f}",
                row.steps,
                row.games,
                *rates,
                *(f"{row.losses[name]:.4f}" for name in losses),
            ]
        )
    write_csv_text(path, text.getvalue())


def write_plot(path: Path, history: Sequence[Progress], opponents: Sequence[str]) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    for name in opponents:
        rows = [row for row in history if name in row.win_rates]
        minutes, rates = [row.seconds / 60 for row in rows], [row.win_rates[name] for row in rows]
        axes.plot(minutes, rates, linewidth=1.2)
    axes.set(xlabel="minutes", ylabel="win rate in training games", ylim=(0, 1.02), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    legend = figure.legend(axes.lines, opponents, loc="outside right upper", frameon=False)
    for label in legend.get_texts():
        label.set_parse_math(False)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)


class Board:
    """TensorBoard's log. On resuming, it forgets what came after the checkpoint."""

    def __init__(self, folder: Path, steps: int) -> None:
        self._writer = SummaryWriter(str(folder), purge_step=steps + 1, flush_secs=10)

    def add(self, row: Progress) -> None:
        scalars = {f"win_rate/{name}": rate for name, rate in row.win_rates.items()}
        scalars |= {f"train/{name}": value for name, value in row.losses.items()}
        scalars["train/steps_a_second"] = row.steps / row.seconds
        for tag, value in scalars.items():
            self._writer.add_scalar(tag, value, row.steps)

    def close(self) -> None:
        self._writer.close()
