"""Annealed local search from the best first schedule.

Nothing in it depends on the clock, so a longer run repeats a shorter one and then goes on.
"""

from collections.abc import Callable, Iterator
from itertools import count
from random import Random

from vspd.solvers.attempt import Attempt
from vspd.solvers.construction import by_dispatch, by_insertion
from vspd.solvers.plan import Plan
from vspd.solvers.prices import Prices
from vspd.solvers.problem import Schedule
from vspd.solvers.reinsertion import Reinsertion
from vspd.solvers.reordering import Reordering, can_reorder

_FIRST_ROUND_STEPS_A_TRIP = 10
_REORDERING_STEPS = 4
"""For each step of reinsertion, since they are cheaper and do less."""
_GROWTH = 1.2
_GROWTH_AFTER_A_GAIN = 1.7
_COOLING = 0.2
"""A round's last temperature, as a share of its first."""

# First temperatures, taken in turn since none suits all instances. In units of a typical setback.
_HEATS_COUNTING = (0.2, 0.12, 0.3)
_HEATS_REINSERTING = (0.3, 1.5, 0.1, 4.0)
_HEATS_REORDERING = (0.5, 2.0, 0.15)


def search(attempt: Attempt) -> None:
    by_insertion(attempt)
    by_dispatch(attempt)
    if not (attempt.settled or attempt.budget.spent()):
        _Search(attempt).run()


class _Search:
    """Rounds that start from the best schedule and cool down. Moves that gain get more steps."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._problem = attempt.problem
        self._random = Random(attempt.seed)
        self._prices = Prices(self._problem)
        self._plan = Plan(self._problem, attempt.best or ())
        self._reinsertion = Reinsertion(self._plan, self._prices, self._random)
        self._reordering: Reordering | None = None

    def run(self) -> None:
        attempt, problem = self._attempt, self._problem
        if attempt.best is None:
            self._find_any()
        first = _FIRST_ROUND_STEPS_A_TRIP * len(problem.trips)
        heats = _HEATS_COUNTING if problem.goal.counts else _HEATS_REINSERTING
        kinds = [self._rounds(self._reinsert, heats, first)]
        if can_reorder(problem) and not problem.goal.counts:
            kinds.append(self._rounds(self._reorder, _HEATS_REORDERING, _REORDERING_STEPS * first))
        for turn in count():
            if attempt.settled or attempt.budget.spent():
                return
            next(kinds[turn % len(kinds)])

    def _rounds(
        self, walk: Callable[[Iterator[float]], None], heats: tuple[float, ...], steps: float
    ) -> Iterator[None]:
        for turn in count():
            before = self._attempt.value
            self._prices.aim_below(before)
            walk(self._cooling(heats[turn % len(heats)], round(steps)))
            self._offer_plan()
            steps *= _GROWTH_AFTER_A_GAIN if self._attempt.value < before else _GROWTH
            yield

    def _cooling(self, heat: float, steps: int) -> Iterator[float]:
        for step in range(steps):
            if self._attempt.settled or not self._attempt.budget.step():
                return
            yield heat * self._prices.unit * _COOLING ** (step / steps)

    def _find_any(self) -> None:
        walk = self._reinsertion
        self._plan.tighten()
        walk.reprice()
        while walk.missing and self._attempt.budget.step():
            walk.make_room()
        self._offer_plan()

    def _offer_plan(self) -> None:
        self._plan.tighten()
        self._attempt.offer(self._plan.schedule())

    def _reinsert(self, temperatures: Iterator[float]) -> None:
        """Leaves the best that it saw in the plan."""
        attempt, plan, walk = self._attempt, self._plan, self._reinsertion
        plan.restore(enumerate(attempt.best or ()))
        walk.reprice()
        if self._problem.goal.counts:
            walk.set_late_trips_aside()
        best, least = list(plan.times), walk.total
        for temperature in temperatures:
            walk.step(temperature)
            if walk.total <= least and not walk.missing:
                best, least = list(plan.times), walk.total
                if not least and not self._problem.goal.worst:
                    break
                if not least:
                    least = self._raise_the_bar(walk, best)
        plan.restore(enumerate(best))

    def _reorder(self, temperatures: Iterator[float]) -> None:
        """Leaves the best that it saw in the plan."""
        self._reordering = self._reordering or Reordering(self._problem, self._prices, self._random)
        walk = self._reordering
        walk.load(self._attempt.best or ())
        best, least = walk.schedule(), walk.total
        for temperature in temperatures:
            if not least:
                least = self._raise_the_bar(walk, best)
            walk.step(temperature)
            if walk.total < least:
                best, least = walk.schedule(), walk.total
        self._plan.restore(enumerate(best))

    def _raise_the_bar(self, walk: Reinsertion | Reordering, free: Schedule) -> float:
        """No trip has a price in this schedule, so it is a new best."""
        self._attempt.offer(free)
        self._prices.aim_below(self._attempt.value)
        walk.reprice()
        return walk.total
