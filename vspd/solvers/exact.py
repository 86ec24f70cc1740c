"""CP-SAT, started from the search's schedule."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

from ortools.sat.python import cp_model

from vspd.solvers.attempt import Attempt
from vspd.solvers.budget import Budget
from vspd.solvers.formulation import Choice, Formulation
from vspd.solvers.plan import Plan
from vspd.solvers.search import search

_START_STEPS_A_TRIP = 40
_START_SHARE = 0.3
"""Of the time limit, at most."""
_MOST_RIGID_AT_A_NODE = 40
_FEWEST_WORKERS = 8
"""Each runs a strategy of its own, and the mix is worth having even on fewer cores."""


def exact(attempt: Attempt) -> None:
    budget = attempt.budget
    steps = budget.steps
    if steps == math.inf:
        steps = _START_STEPS_A_TRIP * len(attempt.problem.trips)
    attempt.budget = Budget(_START_SHARE * budget.seconds, steps, budget.interrupt)
    search(attempt)
    attempt.budget = budget
    if not (attempt.settled or budget.out_of_time()):
        prove(attempt)


def prove(attempt: Attempt) -> None:
    model = _Model(attempt)
    if not model.build():
        return
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0, attempt.budget.seconds)
    solver.parameters.random_seed = attempt.seed % 2**31
    solver.parameters.num_workers = max(_FEWEST_WORKERS, os.cpu_count() or 1)
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 1e-9
    status = attempt.budget.oversee(lambda: solver.solve(model.cp), solver.stop_search)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.cp.validate()}")
    if status == cp_model.INFEASIBLE:
        attempt.bound = attempt.value
        return
    if status != cp_model.UNKNOWN:
        found = model.form.to_schedule([solver.value(time) for time in model.times])
        plan = Plan(attempt.problem, found)
        plan.tighten()
        attempt.offer(plan.schedule())
    bound = (
        math.inf if status == cp_model.OPTIMAL else model.form.bound(solver.best_objective_bound)
    )
    attempt.bound = max(attempt.bound, min(bound, attempt.value))


class _Model:
    def __init__(self, attempt: Attempt) -> None:
        self._budget = attempt.budget
        self._problem = attempt.problem
        self.form = Formulation(attempt.problem, attempt.value)
        self.cp = cp_model.CpModel()
        self._hint = self.form.from_schedule(attempt.best) if attempt.best else None
        self.times = [
            self._variable(low, high, self._hinted(stop))
            for stop, (low, high) in enumerate(zip(self.form.low, self.form.high, strict=True))
        ]

    def build(self) -> bool:
        """False if the time ran out first."""
        for a, b, lag in self.form.arcs:
            self.cp.add(self.times[a] + lag <= self.times[b])
        for node in self._problem.visits:
            if self._budget.out_of_time():
                return False
            self._add_node(node)
        self._add_rigid_pairs()
        self._add_choices(self.form.lane_choices())
        for _, capacity, stops in self.form.shared_lanes():
            self.cp.add_cumulative(map(self._passage, stops), [1] * len(stops), capacity)
        self._add_objective()
        return not self._budget.out_of_time()

    def _add_node(self, node: str) -> None:
        """No-overlap says it all if every pair needs the same gap. Otherwise it only helps."""
        form, visits = self.form, self._problem.visits[node]
        least, most = self._problem.gaps[node]
        one_each = [form.number(visit) for visit in dict(visits).items()]
        gap = least // self._problem.grain
        if len(one_each) > 1:
            self.cp.add_no_overlap(
                self.cp.new_fixed_size_interval_var(self.times[stop], form.dwell[stop] + gap, "")
                for stop in one_each
            )
        if least < most or len(one_each) < len(visits):
            self._add_choices(form.node_choices(node))

    def _add_rigid_pairs(self) -> None:
        """Two trips that cannot wait clash at known offsets, often with no room in between.

        The nodes' constraints imply this, but proofs are many times quicker with it spelt out.
        """
        form, problem = self.form, self._problem
        rigid = [trip.min_times == trip.max_times for trip in problem.trips]
        clashes = defaultdict(list)
        for visits in problem.visits.values():
            meetings = [visit for visit in visits if rigid[visit[0]]]
            if self._budget.out_of_time() or len(meetings) > _MOST_RIGID_AT_A_NODE:
                continue
            for a, b in combinations(meetings, 2):
                one, other = form.number(a), form.number(b)
                if a[0] != b[0]:
                    starts = one - a[1], other - b[1]
                    shift = form.low[one] - form.low[starts[0]]
                    shift -= form.low[other] - form.low[starts[1]]
                    first, last = 1 - form.passes(b, a)[2], form.passes(a, b)[2] - 1
                    if first <= last:
                        clashes[starts].append([shift + first, shift + last])
        for (one, other), offsets in clashes.items():
            if len(offsets) > 1:
                allowed = cp_model.Domain.from_intervals(offsets).complement()
                self.cp.add_linear_expression_in_domain(
                    self.times[other] - self.times[one], allowed
                )

    def _add_choices(self, choices: Iterable[Choice]) -> None:
        for one, other in choices:
            if self._budget.out_of_time():
                return
            hint = all(self._hinted(a) + lag <= self._hinted(b) for a, b, lag in one)
            picked = self._variable(0, 1, hint)
            for side, literal in ((one, picked), (other, ~picked)):
                for a, b, lag in side:
                    self.cp.add(self.times[a] + lag <= self.times[b]).only_enforce_if(literal)

    def _passage(self, stop: int) -> cp_model.IntervalVar:
        form = self.form
        entry = self.times[stop] + form.dwell[stop]
        hint = max(1, self._hinted(stop + 1) - self._hinted(stop) - form.dwell[stop])
        length = self._variable(1, form.high[stop + 1] - form.low[stop] + 1, hint)
        end = self._variable(
            form.low[stop + 1],
            form.high[stop + 1] + 1,
            self._hinted(stop) + form.dwell[stop] + hint,
        )
        self.cp.add_max_equality(end, [self.times[stop + 1], entry + 1])
        return self.cp.new_interval_var(entry, length, end, "")

    def _add_objective(self) -> None:
        form, goal = self.form, self._problem.goal
        endings = [ending for ending in form.endings if form.most_over(ending)]
        overs = [form.slope * self.times[stop] + offset for stop, offset, _ in endings]
        hints = [max(0, form.slope * self._hinted(stop) + offset) for stop, offset, _ in endings]
        if goal.worst:
            most = max(map(form.most_over, endings), default=0)
            worst = self._variable(0, most, max(hints, default=0))
            for over in overs:
                self.cp.add(over <= worst)
            self.cp.minimize(worst)
            return
        costs = []
        for ending, over, hint in zip(endings, overs, hints, strict=True):
            if goal.counts:
                cost = self._variable(0, 1, hint > 0)
                self.cp.add(over <= 0).only_enforce_if(~cost)
            else:
                cost = self._variable(0, form.most_over(ending), hint)
                self.cp.add(over == cost if goal.measure == "completion" else over <= cost)
            costs.append(cost)
        weights = [ending.weight for ending in endings]
        self.cp.minimize(cp_model.LinearExpr.weighted_sum(costs, weights))

    def _hinted(self, stop: int) -> int:
        return self._hint[stop] if self._hint else 0

    def _variable(self, low: int, high: int, hint: int) -> cp_model.IntVar:
        variable = self.cp.new_int_var(low, high, "")
        if self._hint:
            self.cp.add_hint(variable, min(high, int(hint)))
        return variable
