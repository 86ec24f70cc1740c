"""A solution as a chart: a row for each node, and a bar for each time that a trip holds it."""

import math
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from vspd.model.errors import quote
from vspd.model.instance import Solution
from vspd.model.units import to_ms
from vspd.solvers.figures import new_figure
from vspd.solvers.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ON_TIME, _LATE = "#2f6db5", "#e0401f"
_MOST_LABELS = 70
_MOST_JOINED_STOPS = 150
_MOST_VECTOR_STOPS = 5000
_UNIX_TIMES_FROM = 1e9
_LONGEST_LABEL = 24


def draw(problem: Problem, solution: Solution) -> "Figure":
    from matplotlib.collections import LineCollection, PolyCollection

    used = [node for node in problem.network.nodes if node in problem.visits]
    if len(used) > _MOST_LABELS:
        used.sort(key=lambda node: -len(problem.visits[node]))
    rows = {node: row for row, node in enumerate(used)}
    stops = sum(len(trip.route) for trip in problem.trips)
    zero = problem.origin // 1000 if problem.origin / 1000 > _UNIX_TIMES_FROM else 0
    figure = new_figure(11, 2.2 + 0.17 * min(len(used), _MOST_LABELS))
    axes = figure.subplots()
    for late, colour in ((False, _ON_TIME), (True, _LATE)):
        bars, paths = [], []
        for trip, solved in zip(problem.trips, solution.trips, strict=True):
            if (to_ms(solved.times[-1]) + trip.dwell[-1] > trip.deadline) != late:
                continue
            path = []
            for node, time, dwell in zip(trip.route, solved.times, trip.dwell, strict=True):
                gap = max(trip.separation, problem.network.nodes[node].separation_ms)
                start, row = time - zero, rows[node]
                end, top, bottom = start + (dwell + gap) / 1000, row - 0.36, row + 0.36
                bars.append([(start, top), (end, top), (end, bottom), (start, bottom)])
                path += [(start, row), (start + dwell / 1000, row)]
            paths.append(path)
        axes.add_collection(
            PolyCollection(
                bars,
                facecolors=(colour, 0.6),
                edgecolors=colour,
                linewidths=3 if late and len(used) > 4 * _MOST_LABELS else 0.7,
                hatch="////" if late else None,
                label=f"{'late' if late else 'on time'} ({len(paths):,})",
                rasterized=stops > _MOST_VECTOR_STOPS,
            )
        )
        if stops <= _MOST_JOINED_STOPS:
            axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=0.35))
    axes.autoscale_view()
    axes.set_ylim(max(len(used), 1) - 0.3, -0.7)
    labelled = used[:: math.ceil(len(used) / _MOST_LABELS) or 1]
    names = [quote(node)[1:-1][:_LONGEST_LABEL] for node in labelled]
    axes.set_yticks([rows[node] for node in labelled], names, fontsize=8, parse_math=False)
    axes.set_ylabel("node" if labelled == used else f"{len(used):,} nodes, busiest first")
    axes.set_xlabel(f"seconds{_since(zero)}; a bar is a stop's dwell and separation")
    axes.set_title(f"{solution.solver}: {solution.objective} = {solution.value}", loc="left")
    axes.grid(axis="x", alpha=0.25)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return figure


def _since(zero: int) -> str:
    return f" since {datetime.fromtimestamp(zero, UTC):%Y-%m-%d %H:%M:%S} UTC" if zero else ""
