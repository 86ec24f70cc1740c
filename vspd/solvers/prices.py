"""What the search minimises: a price for each trip that ends after it is due.

The prices add up to the objective, less its floor. Where the objective is the worst trip's cost,
they measure instead how far all trips are from beating the best value so far, which tells apart
the many schedules that have the same worst trip.
"""

import math

from vspd.model.units import FOREVER
from vspd.solvers.problem import Problem


class Prices:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        goal, trips = problem.goal, problem.trips
        self._counts = goal.counts
        self._weights = [goal.weight(trip) for trip in trips]
        if goal.counts:
            for number, trip in enumerate(trips):
                if problem.soonest[number] > trip.deadline:
                    self._weights[number] = 0
        weights = [weight for weight in self._weights if weight] or [1]
        self.unit = sum(weights) / len(weights) * (1 if goal.counts else problem.typical_hold)
        """The price of a typical small setback."""
        one_by_one = sum(t.free_flow() + len(t.route) * problem.typical_hold for t in trips)
        self.unplaced = 10 * sum(weights) * (1 if goal.counts else one_by_one / len(trips))
        """The price of a missed hard deadline: more than any trip would pay to wait for all."""
        self.due: list[int] = []
        """Up to this completion a trip is free."""
        self.aim_below(math.inf)

    def aim_below(self, value: float) -> None:
        """Set the value to beat. It matters only where the worst trip counts."""
        problem, goal = self._problem, self._problem.goal
        self.due = []
        for trip, soonest in zip(problem.trips, problem.soonest, strict=True):
            if goal.worst:
                due = FOREVER if value == math.inf else goal.last_completion(trip, value - 1)
            else:
                due = soonest if goal.measure == "completion" else trip.deadline
            due = max(soonest, min(due, trip.hard_deadline))
            self.due.append(due if goal.measure == "tardiness" else problem.on_grain(due))

    def of(self, number: int, completion: int) -> float:
        over = completion - self.due[number]
        if over <= 0:
            return 0
        return self._weights[number] if self._counts else self._weights[number] * over

    def idle(self, number: int) -> bool:
        """Whether the trip's completion makes no difference."""
        return not self._weights[number]
