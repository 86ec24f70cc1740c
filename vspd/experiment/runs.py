"""Running the solvers over the instances, and the table of results."""

import csv
import io
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from statistics import fmean
from typing import NamedTuple

from vspd.experiment.instances import paper_instance
from vspd.model.instance import Instance
from vspd.solvers import registry
from vspd.solvers.problem import Problem
from vspd.solvers.registry import Solver


class Design(NamedTuple):
    sizes: list[int]
    ratios: list[float]
    instances: int
    solvers: list[Solver]
    steps: int
    """For `search` and `bottleneck`."""
    time_limit: float
    """For `exact` and `mip`."""
    tie_window_ms: int
    seed: int

    @property
    def cases(self) -> int:
        return len(self.sizes) * len(self.ratios) * self.instances


class Result(NamedTuple):
    trips: int
    ratio: float
    instance: int
    solver: Solver
    late: int | None
    """None if no valid schedule was found."""
    late_fraction: float | None
    optimal: bool
    bound: float | None
    seconds: float
    cpu_seconds: float


def run_cases(design: Design, interrupt: threading.Event) -> Iterator[list[Result]]:
    """The results of all solvers on one case after another, until interrupted.

    All sizes and ratios come before the next instance, so a run that is cut short is balanced.
    """
    for instance, trips, ratio in product(range(design.instances), design.sizes, design.ratios):
        batch = Instance.from_json(paper_instance(trips, ratio, f"{design.seed}/{instance}"))
        results = [
            Result(trips, ratio, instance + 1, solver, *_measure(design, batch, solver, interrupt))
            for solver in design.solvers
        ]
        if interrupt.is_set():
            return
        yield results


def _measure(
    design: Design, batch: Instance, solver: Solver, interrupt: threading.Event
) -> tuple[int | None, float | None, bool, float | None, float, float]:
    proves = solver in registry.PROVERS
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        solution = registry.run(
            Problem(batch, "late"),
            solver,
            time_limit=design.time_limit if proves else None,
            steps=None if proves else design.steps,
            seed=design.seed,
            tie_window_ms=design.tie_window_ms,
            interrupt=interrupt,
        )
    except registry.NoScheduleError:
        solution = None
    took = round(time.perf_counter() - wall, 6), round(time.process_time() - cpu, 6)
    if solution is None:
        return None, None, False, None, *took
    fraction = round(solution.value / len(batch.specs), 6)
    return int(solution.value), fraction, solution.optimal, solution.bound, *took


def as_csv(results: Iterable[Result]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([Result._fields, *results])
    return text.getvalue().encode()


def means(
    results: Iterable[Result],
    by: Callable[[Result], float],
    of: Callable[[Result], float | None],
) -> dict[Solver, dict[float, float]]:
    """By solver and then in order of `by`. Missing values are left out."""
    groups: dict[Solver, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        if (value := of(result)) is not None:
            groups[result.solver][by(result)].append(value)
    return {
        solver: {key: fmean(group[key]) for key in sorted(group)}
        for solver, group in groups.items()
    }
