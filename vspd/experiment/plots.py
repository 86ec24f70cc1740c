"""The paper's two plots."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from vspd.experiment.runs import Result, means
from vspd.solvers.figures import new_figure
from vspd.solvers.registry import Solver

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Lines often coincide, so each has a marker that shows through the others.
_STYLES: dict[Solver, dict[str, Any]] = {
    "proximity": {"color": "#7f7f7f", "marker": "s"},
    "abs": {"color": "#e69f00", "marker": "^", "linestyle": "--"},
    "rel": {"color": "#cc79a7", "marker": "v", "linestyle": "--"},
    "deadline-proximity": {"color": "#d55e00", "marker": "D"},
    "insertion": {"color": "#56b4e9", "marker": "<"},
    "bottleneck": {"color": "#009e73", "marker": ">"},
    "search": {"color": "#0072b2", "marker": "o", "markersize": 8},
    "exact": {"color": "black", "marker": "x", "linestyle": ":"},
    "mip": {"color": "#8c564b", "marker": "+", "linestyle": ":"},
}
_LINE: dict[str, Any] = {"markerfacecolor": "none", "markersize": 5, "linewidth": 1.3}


def late_against_ratio(results: Sequence[Result]) -> "Figure":
    sizes = sorted({result.trips for result in results})
    columns = min(2, len(sizes))
    rows = math.ceil(len(sizes) / columns)
    figure = new_figure(9, 0.9 + 3 * rows)
    lines = {}
    for index, size in enumerate(sizes):
        axes = figure.add_subplot(rows, columns, index + 1, title=f"{size} trips")
        of_size = [result for result in results if result.trips == size]
        for solver, points in means(of_size, lambda r: r.ratio, lambda r: r.late_fraction).items():
            style = _LINE | _STYLES[solver]
            (lines[solver],) = axes.plot(list(points), list(points.values()), **style)
        axes.set(xlabel="deadline ÷ free-flow time", ylabel="mean late fraction")
        axes.grid(alpha=0.25)
    if lines:
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=6, frameon=False)
    return figure


def time_against_size(results: Sequence[Result]) -> "Figure":
    figure = new_figure(9, 4.2)
    axes = figure.subplots()
    for solver, points in means(results, lambda r: r.trips, lambda r: r.cpu_seconds).items():
        axes.plot(list(points), list(points.values()), label=solver, **_LINE | _STYLES[solver])
    axes.set(xlabel="trips", ylabel="mean run time (CPU seconds)", yscale="log")
    axes.set_xticks(sorted({result.trips for result in results}))
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure


PLOTS = {"late-fraction.png": late_against_ratio, "run-time.png": time_against_size}
