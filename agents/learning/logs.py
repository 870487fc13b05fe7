"""A run's learning curve, in three forms: a CSV file, a plot, and TensorBoard's events."""

import contextlib
import csv
import io
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from agents.learning.progress import Progress
from microrts_env.formats.files import make_folder, replacing, write_csv_text


class Logs:
    """The logs in a run's folder. One that cannot be written is a warning, and the run goes on.

    TensorBoard is told to forget what was logged after `steps`, the checkpoint's.
    """

    def __init__(self, folder: Path, opponents: Sequence[str], steps: int) -> None:
        self._folder, self._opponents = folder, opponents
        self._failed: set[Path] = set()
        # TensorBoard reads a folder's files in the order of their names.
        name = f"events.out.tfevents.{int(time.time()):010}.{time.time_ns()}.{os.getpid()}"
        self._events = folder / "tensorboard" / name
        self._opening = [
            Event(wall_time=time.time(), file_version="brain.Event:2"),
            Event(step=steps + 1, session_log=SessionLog(status=SessionLog.START)),
        ]

    def add_to_tensorboard(self, row: Progress) -> None:
        """TensorBoard's own writer has a thread, whose errors would reach nobody."""
        scalars = {f"win_rate/{name}": rate for name, rate in row.win_rates.items()}
        scalars |= {f"train/{name}": value for name, value in row.losses.items()}
        scalars["train/steps_a_second"] = row.steps / row.seconds
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        event = Event(wall_time=time.time(), step=row.steps, summary=Summary(value=values))
        with self._writing(self._events):
            make_folder(self._events.parent)
            with self._events.open("ab") as file:
                for each in (*self._opening, event):
                    RecordWriter(file).write(each.SerializeToString())
            self._opening = []

    def write_curve(self, history: Sequence[Progress]) -> None:
        with self._writing(path := self._folder / "curve.csv"):
            write_csv_text(path, _curve_csv(history, self._opponents))

    def write_plot(self, history: Sequence[Progress]) -> None:
        with self._writing(path := self._folder / "curve.png"), replacing(path) as temporary:
            _curve_figure(history, self._opponents).savefig(temporary, dpi=110)

    @contextlib.contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if path not in self._failed:
                self._failed.add(path)
                cause = error.strerror or error
                warnings.warn(f"cannot write {path}: {cause}. Training goes on", stacklevel=1)


def _curve_csv(history: Sequence[Progress], opponents: Sequence[str]) -> str:
    text, loss_names = io.StringIO(), list(history[-1].losses)
    writer = csv.writer(text, lineterminator="\n")
    against = [f"against {name}" for name in opponents]
    writer.writerow(["seconds", "steps", "games", *against, *loss_names])
    for row in history:
        rates = [
            f"{row.win_rates[name]:.3f}" if name in row.win_rates else "" for name in opponents
        ]
        losses = [f"{row.losses[name]:.4f}" if name in row.losses else "" for name in loss_names]
        writer.writerow([f"{row.seconds:.1f}", row.steps, row.games, *rates, *losses])
    return text.getvalue()


def _curve_figure(history: Sequence[Progress], opponents: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    for name in opponents:
        rows = [row for row in history if name in row.win_rates]
        minutes, rates = [row.seconds / 60 for row in rows], [row.win_rates[name] for row in rows]
        axes.plot(minutes, rates, linewidth=1.2)
    axes.set(xlabel="minutes", ylabel="win ratio in training games", ylim=(0, 1.02), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    legend = figure.legend(axes.lines, opponents, loc="outside right upper", frameon=False)
    for label in legend.get_texts():
        label.set_parse_math(False)
    return figure
