"""`vspd solve`: schedule a batch offline."""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from vspd.cli import flags
from vspd.formats.instance import read_instance, write_solution
from vspd.formats.output import open_output, refuse_overwriting
from vspd.model.errors import InputError, quote
from vspd.model.instance import OBJECTIVES, Solution
from vspd.model.units import FOREVER, show, to_ms
from vspd.solvers import chart, figures, registry
from vspd.solvers.budget import catching_ctrl_c
from vspd.solvers.problem import Problem

_MOST_ROWS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a JSON file with network and trips")
    parser.add_argument(
        "--solver", choices=registry.SOLVERS, default="search", help="(default: search)"
    )
    parser.add_argument(
        "--objective", choices=OBJECTIVES, default="late", help="what to minimise (default: late)"
    )
    parser.add_argument(
        "--time-limit",
        type=flags.seconds,
        metavar="SECONDS",
        help=f"(default: {registry.DEFAULT_SECONDS}, or none with --steps; "
        f"{registry.DEFAULT_PROVING_SECONDS} for exact and mip)",
    )
    parser.add_argument(
        "--steps",
        type=flags.count,
        metavar="N",
        help="step budget; the same seed and steps give the same schedule "
        f"(default: {registry.DEFAULT_STEPS_A_TRIP} a trip, or none with --time-limit)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--tie-window",
        type=flags.milliseconds,
        default=0,
        metavar="SECONDS",
        help="in the dispatch, slack decides among trips that could arrive this close together "
        "(default: 0, the paper's own)",
    )
    parser.add_argument("--out", metavar="SOLUTION", help="write the solution; - for stdout")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw each node's use over time (PNG, SVG, PDF)"
    )


def run(args: argparse.Namespace) -> int:
    plot_format = figures.plot_format(args.plot) if args.plot else ""
    if args.out and args.plot and os.path.realpath(args.out) == os.path.realpath(args.plot):
        raise InputError("--out, --plot: each needs a file of its own")
    for path in filter(None, (args.out, args.plot)):
        refuse_overwriting(path, args.instance)
        _check_writable(Path(path))
    instance = read_instance(args.instance)
    try:
        problem = Problem(instance, args.objective)
    except InputError as error:
        raise InputError(f"{args.instance}: {error}") from None
    registry.load(args.solver)  # So that the time shown is that of solving, not of importing.
    started = time.monotonic()
    with catching_ctrl_c() as interrupt:
        try:
            solution = registry.run(
                problem,
                args.solver,
                time_limit=args.time_limit,
                steps=args.steps,
                seed=args.seed,
                tie_window_ms=args.tie_window,
                interrupt=interrupt,
            )
        except registry.NoScheduleError as error:
            print(f"vspd: {error}", file=sys.stderr)
            return 1
        seconds = time.monotonic() - started
        if args.out:
            write_solution(args.out, solution)
    if interrupt.is_set():
        print("vspd: interrupted; this is the best schedule so far", file=sys.stderr)
    if args.plot:
        with open_output(args.plot) as file:
            figures.save(chart.draw(problem, solution), file, plot_format)
    lines = [] if args.out else [*_timetable(problem, solution), ""]
    lines += _summary(problem, solution, seconds)
    print(*lines, sep="\n", file=sys.stderr if args.out == "-" else sys.stdout)
    return 0


def _check_writable(path: Path) -> None:
    """Now, and not after an hour of solving."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if str(path) != "-" and not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: Permission denied")


def _completions(problem: Problem, solution: Solution) -> list[int]:
    return [
        to_ms(solved.times[-1]) + trip.dwell[-1]
        for trip, solved in zip(problem.trips, solution.trips, strict=True)
    ]


def _timetable(problem: Problem, solution: Solution) -> Iterator[str]:
    rows = [("trip", "start", "end", "deadline", "late by")]
    ends = _completions(problem, solution)
    for trip, solved, end in zip(problem.trips, solution.trips, ends[:_MOST_ROWS], strict=False):
        deadline = show(trip.deadline) if trip.deadline < FOREVER else ""
        over = show(end - trip.deadline) if end > trip.deadline else ""
        rows.append((quote(trip.id)[1:-1], show(to_ms(solved.times[0])), show(end), deadline, over))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *numbers in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]).rstrip()
    if len(ends) > _MOST_ROWS:
        yield f"... and {len(ends) - _MOST_ROWS:,} more; --out FILE writes every time"


def _summary(problem: Problem, solution: Solution, seconds: float) -> Iterator[str]:
    ends = _completions(problem, solution)
    late = sum(end > trip.deadline for trip, end in zip(problem.trips, ends, strict=True))
    yield f"solver     {solution.solver}, {seconds:.2f} s"
    yield f"trips      {len(ends):,}, of which {late:,} late"
    proof = "optimal" if solution.optimal else f"lower bound {solution.bound}"
    yield f"objective  {solution.objective} = {solution.value} ({proof})"
    if problem.routed:
        yield "routes     trips that gave only their ends fly the quickest path"
