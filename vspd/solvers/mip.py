"""The paper's big-M model, on SCIP: a time for each stop, and a binary for who goes first."""

import math
from itertools import chain
from typing import Any

from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from vspd.model.errors import InputError, quote
from vspd.solvers.attempt import Attempt
from vspd.solvers.construction import by_insertion
from vspd.solvers.formulation import Arc, Choice, Formulation
from vspd.solvers.plan import Plan

_MOST_BINARIES = 200_000
"""SCIP cannot be stopped while it loads a model, and gets nowhere long before this size."""


def mip(attempt: Attempt) -> None:
    """Insertion gives it a first schedule, so that it has an answer whenever it is stopped."""
    by_insertion(attempt)
    if not (attempt.settled or attempt.budget.out_of_time()):
        prove(attempt)


def prove(attempt: Attempt) -> None:
    form = Formulation(attempt.problem, attempt.value)
    for ends, capacity, _ in form.shared_lanes():
        raise InputError(
            f"capacity: the solver mip takes none above 1, but the link {quote(ends)} "
            f"has {capacity}; use the solver exact"
        )
    model = _Model(form, form.from_schedule(attempt.best) if attempt.best else None)
    at_nodes = map(form.node_choices, attempt.problem.visits)
    for count, choice in enumerate(chain(*at_nodes, form.lane_choices())):
        if attempt.budget.out_of_time():
            return
        if count >= _MOST_BINARIES:
            raise InputError(
                f"the solver mip would need over {_MOST_BINARIES:,} binaries for this instance; "
                "use the solver exact or search"
            )
        model.add_choice(choice)
    status = model.solve(attempt)
    if status == pywraplp.Solver.INFEASIBLE and attempt.best is None:
        attempt.bound = math.inf
    if status not in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE):
        return
    # Big-M times are only nearly right, so take the order alone and work out the times exactly.
    if times := form.earliest(model.chosen()):
        plan = Plan(attempt.problem, form.to_schedule(times))
        plan.tighten()
        attempt.offer(plan.schedule())
    bound = form.bound(model.solver.Objective().BestBound())
    same = math.isclose(bound, attempt.value, rel_tol=1e-14, abs_tol=1e-6 * form.worth)
    if same or bound < attempt.value:
        attempt.bound = attempt.value if same else max(attempt.bound, bound)


class _Model:
    def __init__(self, form: Formulation, start: list[int] | None) -> None:
        self.solver = pywraplp.Solver.CreateSolver("SCIP")
        self._form = form
        self._start = start or form.low
        self._hints: list[tuple[Any, float]] | None = [] if start else None
        self._choices: list[tuple[Any, Choice]] = []
        # Each variable is a stop's delay, which keeps the numbers near zero.
        self._delays = [
            self._variable(high - low, time - low)
            for low, high, time in zip(form.low, form.high, self._start, strict=True)
        ]
        for arc in form.arcs:
            self._add_arc(arc, 0)
        self._add_objective()

    def add_choice(self, choice: Choice) -> None:
        start = self._start
        hint = all(start[a] + lag <= start[b] for a, b, lag in choice[0])
        picked = self._variable(1, hint, integer=True)
        self._choices.append((picked, choice))
        for side, waived in zip(choice, (1 - picked, picked), strict=True):
            for arc in side:
                self._add_arc(arc, waived)

    def solve(self, attempt: Attempt) -> int:
        solver = self.solver
        if self._hints:
            solver.SetHint(*map(list, zip(*self._hints, strict=True)))
        if attempt.budget.seconds < math.inf:
            solver.SetTimeLimit(max(1, round(attempt.budget.seconds * 1000)))
        solver.SetSolverSpecificParametersAsString(
            f"misc/catchctrlc = FALSE\nrandomization/randomseedshift = {attempt.seed % 2**30}\n"
            # Cuts barely tighten a big-M model, yet SCIP goes on adding them before it branches.
            "separating/maxroundsroot = 5\n"
        )
        parameters = pywraplp.MPSolverParameters()
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
        parameters.SetDoubleParam(parameters.PRIMAL_TOLERANCE, 1e-7)
        return int(attempt.budget.oversee(lambda: solver.Solve(parameters), solver.InterruptSolve))

    def chosen(self) -> list[Arc]:
        sides = (choice[picked.solution_value() < 0.5] for picked, choice in self._choices)
        return list(chain.from_iterable(sides))

    def _add_arc(self, arc: Arc, waived: Any) -> None:
        a, b, lag = arc
        form, delays = self._form, self._delays
        big_m = max(0, form.high[a] + lag - form.low[b])
        self.solver.Add(delays[b] - delays[a] + big_m * waived >= form.low[a] + lag - form.low[b])

    def _add_objective(self) -> None:
        form, goal = self._form, self._form.problem.goal
        endings = [ending for ending in form.endings if form.most_over(ending)]
        hints = [max(0, form.slope * self._start[stop] + offset) for stop, offset, _ in endings]
        if goal.worst:
            worst = self._variable(max(map(form.most_over, endings), default=0), max([0, *hints]))
        objective = self.solver.Objective()
        for ending, hint in zip(endings, hints, strict=True):
            stop, offset, weight = ending
            if goal.counts:
                cost = self._variable(1, hint > 0, integer=True)
                allowed = form.most_over(ending) * cost
            else:
                allowed = cost = (
                    worst if goal.worst else self._variable(form.most_over(ending), hint)
                )
            self.solver.Add(form.slope * (self._delays[stop] + form.low[stop]) + offset <= allowed)
            objective.SetCoefficient(cost, weight)
        objective.SetMinimization()

    def _variable(self, high: int, hint: int, integer: bool = False) -> Any:
        variable = self.solver.Var(0, high, integer, "")
        if self._hints is not None:
            self._hints.append((variable, float(hint)))
        return variable
