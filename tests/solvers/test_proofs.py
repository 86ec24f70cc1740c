"""`exact` and `mip` against brute force, each other and published optima."""

import json
import os
from functools import cache

import pytest

import vspd
from tests.support import needs
from tests.support.batches import random_batch, solved
from tests.support.brute_force import best_values
from vspd.bench.solvers import job_shop
from vspd.check import check_solution
from vspd.experiment.instances import paper_instance
from vspd.model.instance import OBJECTIVES
from vspd.solvers import exact, mip
from vspd.solvers.attempt import Attempt
from vspd.solvers.budget import Budget
from vspd.solvers.problem import Problem

SEEDS = range(600 if os.environ.get("HYPOTHESIS_PROFILE") == "long" else 30)


@cache
def tiny(seed):
    batch, unit = random_batch(seed)
    return batch, best_values(batch, unit)


def about(value):
    return pytest.approx(value, abs=2e-4, rel=0)


def test_the_tiny_batches_are_a_real_test():
    outcomes = [tiny(seed) for seed in SEEDS]
    contested = [best["completion"] > _alone(batch) for batch, best in outcomes if best]
    assert sum(contested) > len(SEEDS) / 2
    assert any(best is None for _, best in outcomes)


def _alone(batch):
    return Problem(vspd.Instance.from_json(batch), "completion").floor / 1000 + 1e-4


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", ["exact", "mip"])
def test_equals_brute_force(solver, seed):
    batch, best = tiny(seed)
    for objective in OBJECTIVES:
        try:
            solution = solved(batch, solver, objective, steps=5)
        except vspd.InfeasibleError:
            assert best is None
            return
        except vspd.InputError as error:
            assert solver == "mip" and "capacity" in str(error)
        else:
            assert solution.value == about(best[objective])
            assert solution.optimal


def test_search_nearly_always_equals_brute_force():
    hits = [
        solved(batch, "search", objective, steps=400).value == about(best[objective])
        for batch, best in map(tiny, SEEDS)
        for objective in (OBJECTIVES if best else ())
    ]
    assert sum(hits) >= 0.98 * len(hits)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", [exact, mip], ids=["exact", "mip"])
def test_the_model_needs_no_first_schedule(model, seed):
    """Otherwise a model that cuts off the optimum could hide behind a good start."""
    batch, best = tiny(seed)
    for objective in OBJECTIVES if best else ["late"]:
        problem = Problem(vspd.Instance.from_json(batch), objective)
        attempt = Attempt(problem, Budget())
        try:
            model.prove(attempt)
        except vspd.InputError as error:
            assert model is mip and "capacity" in str(error)
            return
        assert attempt.settled
        if best is None:
            assert attempt.best is None
        else:
            assert problem.goal.reported(attempt.value) == about(best[objective])


@pytest.mark.parametrize("objective", ["late", "weighted-late"])
def test_mip_equals_exact_on_the_papers_grid(objective):
    batch = paper_instance(22, 1.02, seed=3)
    for number, trip in enumerate(batch["trips"]):
        trip["weight"] = 1 + number % 4 * 0.7
    by_mip, by_exact = solved(batch, "mip", objective), solved(batch, "exact", objective)
    assert by_mip.optimal and by_exact.optimal
    assert by_mip.value == by_exact.value > 0


@pytest.mark.parametrize(
    ("form", "name"),
    [("wait", name) for name in ("ft06", "la01", "la02", "la03", "la04", "la05")]
    + [("no_wait", name) for name in ("ft06", "la01", "la04")],
)
def test_exact_proves_job_shops(form, name):
    makespan = json.loads(needs.data("jobshop/makespans.json").read_text())[form][name]
    shop = job_shop(needs.data(f"jobshop/{name}.json"), waiting=form == "wait")
    solution = vspd.solve(shop, "exact", "makespan", time_limit=200)
    assert check_solution(shop, solution) == []
    assert (solution.value, solution.bound, solution.optimal) == (makespan, makespan, True)


def test_mip_proves_the_smallest_job_shop():
    shop = job_shop(needs.data("jobshop/ft06.json"), waiting=True)
    solution = vspd.solve(shop, "mip", "makespan", time_limit=30)
    assert check_solution(shop, solution) == []
    assert (solution.value, solution.optimal) == (55, True)


def test_exact_proves_the_papers_small_instances():
    known = json.loads(needs.data("paper/late_trips.json").read_text())
    for name in (name for name in known if name.startswith("n25")):
        solution = solved(json.loads(needs.data(f"paper/{name}.json").read_text()), "exact")
        assert (solution.value, solution.optimal) == (known[name]["best_known"], True)


@pytest.mark.parametrize("model", [exact, mip], ids=["exact", "mip"])
def test_an_interrupt_stops_the_native_solver(model):
    """With no time limit on an instance that neither can prove, only the interrupt ends it."""

    class InterruptedInside(Budget):
        def oversee(self, work, stop):
            self.interrupt.set()
            return super().oversee(work, stop)

    problem = Problem(vspd.Instance.from_json(paper_instance(70, 1.0, seed=1)), "tardiness")
    attempt = Attempt(problem, InterruptedInside(steps=10))
    (exact.exact if model is exact else mip.mip)(attempt)
    assert attempt.budget.interrupt.is_set()
    assert attempt.best is not None
    assert problem.floor <= attempt.bound < attempt.value
