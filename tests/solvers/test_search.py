import json

import pytest

import vspd
from tests.support import needs
from tests.support.batches import on_a_line, random_batch, solved
from vspd.bench.solvers import as_one_batch, job_shop
from vspd.check import check_solution
from vspd.experiment.instances import paper_instance
from vspd.model.instance import OBJECTIVES


@pytest.mark.parametrize("objective", ["late", "tardiness"])
def test_the_same_seed_and_steps_give_the_same_schedule(objective):
    batch = paper_instance(50, 1.05, seed=1)
    once, again, other = (
        solved(batch, "search", objective, steps=800, seed=seed) for seed in (7, 7, 8)
    )
    assert once == again == solved(batch, "search", objective, steps=800, seed=7, time_limit=200)
    assert once.trips != other.trips


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_is_never_worse_than_its_starts(objective):
    for seed in range(5):
        batch, _ = random_batch(seed, trips=10, stops=4, hard_slack=(70, 120))
        starts = (solved(batch, name, objective) for name in ("deadline-proximity", "insertion"))
        assert solved(batch, "search", objective, steps=20).value <= min(s.value for s in starts)


@pytest.mark.parametrize("objective", ["late", "weighted-late", "tardiness", "completion"])
def test_it_improves_on_them(objective):
    batch = paper_instance(100, 1.1, seed=2)
    start, end = (solved(batch, "search", objective, steps=steps).value for steps in (0, 1500))
    assert end < start


def test_it_stops_at_a_lower_bound():
    """With an endless budget, only the bound ends these."""
    easy = solved(paper_instance(50, 1.2, seed=1), "search", steps=10**12)
    queue = solved(on_a_line(*[{"route": "AB"}] * 9), "search", "makespan", steps=10**12)
    assert (easy.value, easy.optimal) == (0, True)
    assert (queue.value, queue.optimal) == (90, True)


def test_late_trips_are_not_left_where_they_were_parked():
    trip = {"route": "AB", "deadline": 50, "hard_deadline": 1000}
    solution = solved(on_a_line(trip, trip, trip), "search")
    assert sorted(trip.times[-1] for trip in solution.trips) == [50, 55, 60]


def test_it_meets_hard_deadlines_that_only_just_fit():
    batch = paper_instance(50, 1.0, seed=4)
    least = solved(batch, "exact", "max-lateness").value
    for trip in batch["trips"]:
        trip["hard_deadline"] = trip["deadline"] + least
    assert solved(batch, "search", "max-lateness", steps=2000).value == least


def test_it_is_within_five_percent_of_the_best_known_on_the_papers_instances():
    known = json.loads(needs.data("paper/late_trips.json").read_text())
    late = sum(
        solved(json.loads(needs.data(f"paper/{name}.json").read_text()), "search", steps=4000).value
        for name in known
    )
    assert late <= 1.05 * sum(row["best_known"] for row in known.values())


@pytest.mark.parametrize(("waiting", "best"), [(True, 55), (False, 73)])
def test_it_solves_a_small_job_shop(waiting, best):
    shop = job_shop(needs.data("jobshop/ft06.json"), waiting)
    assert vspd.solve(shop, "search", "makespan", steps=6000).value == best


def test_it_schedules_an_hour_of_vienna_as_one_batch():
    batch = as_one_batch(needs.data("vienna/network.json"), needs.data("vienna/ultra.jsonl"))
    solution = vspd.solve(batch, steps=2000)
    assert check_solution(batch, solution) == []
    assert solution.value <= 5
