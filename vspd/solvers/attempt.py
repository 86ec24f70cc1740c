"""The interface of every solver: it is handed an `Attempt`, and records there what it finds."""

import math

from vspd.solvers.budget import Budget
from vspd.solvers.one_node import queueing_bound
from vspd.solvers.problem import Problem, Schedule


class Attempt:
    def __init__(
        self, problem: Problem, budget: Budget, seed: int = 0, tie_window_ms: int = 0
    ) -> None:
        self.problem = problem
        self.budget = budget
        self.seed = seed
        self.tie_window_ms = tie_window_ms
        self.best: Schedule | None = None
        self.value = math.inf
        self.bound = queueing_bound(problem) if problem.goal.worst else problem.floor
        """Proved for these routes; infinite if they have no valid schedule."""

    @property
    def settled(self) -> bool:
        """Nothing better exists."""
        return self.value <= self.bound

    def offer(self, schedule: Schedule | None) -> None:
        """Keep a valid schedule unless a better one is known."""
        if schedule is not None and (value := self.problem.value(schedule)) <= self.value:
            self.best, self.value = list(schedule), value
