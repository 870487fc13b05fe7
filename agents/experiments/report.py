"""An experiment's report: its tables and plots, and the files that they are written as."""

import csv
import io
import math
import re
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.arena.tally import Z_95, Tally
from microrts_env.formats.files import PathLike, replacing
from microrts_env.support.extras import needing_extra

_MARKERS = "osD^v<>PX*hd"
_MARKUP = re.compile(r"[|<`\\\[]")  # the options of a user's strategy may hold any text


class Point(NamedTuple):
    """A measured `y`, with its 95% interval from `low` to `high`."""

    x: float
    y: float
    low: float
    high: float
    samples: int


class Panel(NamedTuple):
    """One plot of a figure."""

    title: str
    x_label: str
    y_label: str
    series: dict[str, list[Point]]
    log_x: bool = True
    log_y: bool = False
    plotted: Sequence[str] | None = None
    """The series to draw, where all would crowd the figure."""


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Report(NamedTuple):
    tables: list[Table]
    panels: list[Panel]


def mean_point(x: float, values: Sequence[float]) -> Point:
    """The mean, with its normal 95% interval. One sample has none, so the ends are then NaN."""
    mean, count = statistics.fmean(values), len(values)
    reach = Z_95 * statistics.stdev(values) / math.sqrt(count) if count > 1 else math.nan
    return Point(x, mean, mean - reach, mean + reach, count)


def win_ratio_point(x: float, tally: Tally) -> Point:
    return Point(x, tally.win_ratio, *tally.interval, tally.games)


def in_percent(point: Point) -> str:
    return f"{100 * point.y:.0f} ({100 * point.low:.0f}-{100 * point.high:.0f})"


def plus_minus(point: Point, digits: int) -> str:
    reach = point.high - point.y
    return f"{point.y:.{digits}f}" + ("" if math.isnan(reach) else f" ± {reach:.{digits}f}")


def as_markdown(tables: Sequence[Table]) -> str:
    def block(table: Table) -> str:
        rows = [table.columns, ["---"] * len(table.columns), *table.rows]
        lines = (" | ".join(_MARKUP.sub(r"\\\g<0>", cell) for cell in row) for row in rows)
        return f"{table.title}\n\n" + "".join(f"| {line} |\n" for line in lines)

    return "\n".join(map(block, tables))


def as_csv(panels: Sequence[Panel]) -> str:
    """Every point, plotted or not."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["panel", "series", *Point._fields])
    for panel in panels:
        for label, points in panel.series.items():
            writer.writerows([panel.title, label, *point] for point in points)
    return text.getvalue()


def save_figure(panels: Sequence[Panel], path: PathLike) -> None:
    with needing_extra("plot"):
        from matplotlib.figure import Figure
    columns = 2 if len(panels) == 4 else len(panels)
    rows = len(panels) // columns
    figure = Figure(figsize=(max(4.2 * columns, 7), 3.3 * rows + 0.7), layout="constrained")
    shares_legend = len({tuple(panel.series) for panel in panels}) == 1
    for axes, panel in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        _draw_panel(axes, panel)
        if not shares_legend:
            axes.legend(fontsize="x-small", frameon=False)
    if shares_legend:
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=100)


def _draw_panel(axes: Any, panel: Panel) -> None:
    for index, label in enumerate(panel.plotted or panel.series):
        points, marker = panel.series[label], _MARKERS[index % len(_MARKERS)]
        x, y = [point.x for point in points], [point.y for point in points]
        low, high = [point.low for point in points], [point.high for point in points]
        text = label.replace("$", r"\$")  # or it would be read as a formula
        (line,) = axes.plot(x, y, marker=marker, markersize=3.5, linewidth=1.3, label=text)
        if len(points) == 1:  # side by side, so that the intervals can be told apart
            x = [x[0] * (0.93 + 0.03 * index)]
            line.set_xdata(x)
            axes.vlines(x, low, high, color=line.get_color(), alpha=0.5)
        else:
            axes.fill_between(x, low, high, color=line.get_color(), alpha=0.13, linewidth=0)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_yscale("log" if panel.log_y else "linear")
    if panel.log_x:
        axes.set_xscale("log")
        ticks = sorted({point.x for points in panel.series.values() for point in points})
        if len(ticks) <= 8:
            axes.set_xticks(ticks, [f"{t / 1000:g}k" if t >= 1000 else f"{t:.0f}" for t in ticks])
            axes.set_xticks([], minor=True)
            if len(ticks) == 1:
                axes.set_xlim(ticks[0] / 2, ticks[0] * 2)
            axes.tick_params("x", labelsize="x-small")
    axes.spines[["top", "right"]].set_visible(False)
