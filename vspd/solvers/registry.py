"""The solvers by name, and one way to run any of them."""

import importlib
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Literal, get_args

from vspd.model.errors import InputError, quote
from vspd.model.extras import how_to_install
from vspd.model.instance import Solution, SolvedTrip
from vspd.model.units import show
from vspd.solvers.attempt import Attempt
from vspd.solvers.bottleneck import bottleneck
from vspd.solvers.budget import Budget
from vspd.solvers.construction import by_dispatch, by_insertion
from vspd.solvers.problem import Problem
from vspd.solvers.search import search

Solver = Literal[
    "proximity",
    "abs",
    "rel",
    "deadline-proximity",
    "insertion",
    "search",
    "bottleneck",
    "exact",
    "mip",
]
SOLVERS: tuple[Solver, ...] = get_args(Solver)
PROVERS: tuple[Solver, ...] = "exact", "mip"

DEFAULT_SECONDS = 10
DEFAULT_PROVING_SECONDS = 60
DEFAULT_STEPS_A_TRIP = 3000

_BUILT_IN: dict[Solver, Callable[[Attempt], None]] = {
    "proximity": partial(by_dispatch, modes=["proximity"]),
    "abs": partial(by_dispatch, modes=["abs"]),
    "rel": partial(by_dispatch, modes=["rel"]),
    "deadline-proximity": by_dispatch,
    "insertion": by_insertion,
    "search": search,
    "bottleneck": bottleneck,
}


class NoScheduleError(Exception):
    """No valid schedule was found. One may exist."""


class InfeasibleError(NoScheduleError):
    """It is proved that no valid schedule exists."""


def load(solver: Solver) -> Callable[[Attempt], None]:
    if solver in _BUILT_IN:
        return _BUILT_IN[solver]
    try:
        module = importlib.import_module(f"vspd.solvers.{solver}")
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("ortools"):
            raise
        raise InputError(
            f"the solver {solver} needs OR-Tools, {how_to_install('exact', 'ortools')}"
        ) from None
    method: Callable[[Attempt], None] = getattr(module, solver)
    return method


def run(
    problem: Problem,
    solver: Solver,
    *,
    time_limit: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    tie_window_ms: int = 0,
    interrupt: threading.Event | None = None,
) -> Solution:
    method = load(solver)
    _check_each_alone(problem)
    if time_limit is None and solver in PROVERS:
        time_limit = DEFAULT_PROVING_SECONDS
    elif time_limit is None and steps is None:
        time_limit, steps = DEFAULT_SECONDS, DEFAULT_STEPS_A_TRIP * len(problem.trips)
    budget = Budget(
        math.inf if time_limit is None else time_limit,
        math.inf if steps is None else steps,
        interrupt,
    )
    attempt = Attempt(problem, budget, seed, tie_window_ms)
    if problem.trips:
        method(attempt)
    else:
        attempt.offer([])
    return _solution(attempt, solver)


def _check_each_alone(problem: Problem) -> None:
    for trip, soonest in zip(problem.trips, problem.soonest, strict=True):
        if soonest > trip.hard_deadline:
            raise InfeasibleError(
                f"proved infeasible: even alone, trip {quote(trip.id)} ends at {show(soonest)}, "
                f"after its hard_deadline {show(trip.hard_deadline)}"
            )


def _solution(attempt: Attempt, solver: Solver) -> Solution:
    problem, goal = attempt.problem, attempt.problem.goal
    if attempt.best is None:
        raise _failure(attempt, solver)
    bound = min(attempt.value, problem.floor if problem.routed else attempt.bound)
    return Solution(
        solver,
        goal.name,
        goal.reported(attempt.value),
        attempt.value <= bound,
        goal.reported(bound),
        [
            SolvedTrip(trip.id, trip.route, [time / 1000 for time in times])
            for trip, times in zip(problem.trips, attempt.best, strict=True)
        ],
    )


def _failure(attempt: Attempt, solver: Solver) -> NoScheduleError:
    if attempt.bound == math.inf and not attempt.problem.routed:
        return InfeasibleError("proved infeasible: no schedule meets every hard deadline")
    if attempt.bound == math.inf:
        advice = "on the quickest routes none meets every hard deadline, but other routes may"
    elif attempt.budget.interrupt.is_set():
        advice = "it was interrupted"
    elif solver in PROVERS:
        advice = "one may exist, so try a longer time limit"
    else:
        advice = "a hard deadline was always missed; the solver exact can tell whether one exists"
    return NoScheduleError(f"no valid schedule found by {solver}: {advice}")
