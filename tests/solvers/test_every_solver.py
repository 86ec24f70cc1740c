"""One suite for all solvers. `solved` passes each result through the checker."""

import threading

import pytest

import vspd
from tests.support.batches import on_a_line, random_batch, solved, times
from vspd.check import check_solution
from vspd.experiment.instances import paper_instance
from vspd.model.instance import OBJECTIVES
from vspd.solvers import registry
from vspd.solvers.problem import Problem

pytestmark = pytest.mark.parametrize("solver", registry.SOLVERS)

DISPATCH = "proximity", "abs", "rel", "deadline-proximity"


def test_two_trips_keep_their_separation(solver):
    trip = {"route": "ABC", "earliest": 10}
    solution = solved(on_a_line(trip, trip), solver, "completion")
    assert sorted(times(solution).values()) == [[10, 60, 110], [15, 65, 115]]
    assert (solution.solver, solution.objective, solution.value) == (solver, "completion", 225)


def test_no_trips(solver):
    for objective in OBJECTIVES:
        solution = solved(on_a_line(), solver, objective)
        assert (solution.trips, solution.value, solution.optimal) == ([], 0, True)


def test_a_trip_needs_no_separation_from_itself(solver):
    solution = solved(on_a_line({"route": "ABAB"}, link={"min_time": 1}), solver)
    assert times(solution) == {"t0": [0, 1, 2, 3]}


def test_max_lateness_may_be_negative_and_ignores_trips_with_no_deadline(solver):
    batch = on_a_line({"route": "AB", "deadline": 80}, {"route": "C", "earliest": 500})
    assert solved(batch, solver, "max-lateness").value == -30
    assert solved(on_a_line({"route": "A"}, {"route": "A"}), solver, "max-lateness").value == 0


@pytest.mark.parametrize("gap", [0, 2, 40])
def test_a_pair_of_stops_has_its_own_separation(solver, gap):
    pair = {"a": "t0", "a_stop": 0, "b": "t1", "b_stop": 0, "separation": gap}
    batch = on_a_line({"route": "B"}, {"route": "B"}, separations=[pair])
    assert solved(batch, solver, "makespan").value == gap


def test_opposing_trips_take_turns_on_a_single_lane(solver):
    trips = {"route": "AB", "earliest": 10}, {"route": "BA", "earliest": 10}
    solution = solved(on_a_line(*trips, link={"single_lane": True}), solver, "makespan")
    assert sorted(times(solution).values()) == [[10, 60], [65, 115]]


def test_capacity_is_kept_or_refused_by_name(solver):
    batch = on_a_line(*[{"route": "AB"}] * 3, link={"capacity": 2})
    if solver == "mip":
        with pytest.raises(vspd.InputError, match=r'capacity: .* \["A", "B"\] has 2'):
            solved(batch, solver, "makespan")
    else:
        assert solved(batch, solver, "makespan").value == 100


def test_a_hard_deadline_comes_before_another_trips_deadline(solver):
    batch = on_a_line({"route": "AB", "deadline": 50}, {"route": "AB", "hard_deadline": 50})
    assert times(solved(batch, solver)) == {"t0": [5, 55], "t1": [0, 50]}


def test_a_vehicle_that_cannot_hover_waits_on_the_ground(solver):
    parked = {"route": "B", "earliest": 40, "dwell": [20], "hard_deadline": 60}
    batch = on_a_line({"route": "AB", "max_times": [50]}, parked)
    assert times(solved(batch, solver, "makespan"))["t0"] == [15, 65]


def test_only_a_proof_is_called_infeasible(solver):
    trip = {"route": "AB", "hard_deadline": 52}
    with pytest.raises(vspd.NoScheduleError) as caught:
        solved(on_a_line(trip, trip), solver)
    proves = solver in registry.PROVERS
    assert isinstance(caught.value, vspd.InfeasibleError) == proves
    assert str(caught.value).startswith(
        "proved infeasible" if proves else "no valid schedule found"
    )


def test_a_trip_that_is_impossible_alone_is_named(solver):
    with pytest.raises(vspd.InfeasibleError, match=r'trip "t0" ends at 50, .* hard_deadline 49'):
        solved(on_a_line({"route": "AB", "hard_deadline": 49}), solver)


def test_nothing_is_proved_about_routes_that_we_chose(solver):
    trip = {"origin": "A", "destination": "C", "deadline": 100}
    solution = solved(on_a_line(trip, trip), solver)
    assert solution.trips[0].route == ("A", "B", "C")
    assert (solution.value, solution.optimal, solution.bound) == (1, False, 0)
    with pytest.raises(vspd.NoScheduleError, match="no valid schedule found"):
        solved(on_a_line(*[trip | {"hard_deadline": 100}] * 2), solver)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_random_batches_with_every_feature_are_valid(solver, objective):
    proves = solver in registry.PROVERS
    for seed in range(3 if proves else 8):
        batch, _ = random_batch(
            f"{objective}{seed}",
            trips=4 if proves else 9,
            stops=4,
            hard_slack=(60, 90) if seed % 2 else None,
            capacities=[1] if solver == "mip" else [1, 2],
        )
        solution = solved(batch, solver, objective, steps=120, tie_window=seed % 3)
        assert solution.optimal or not proves


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_objective_decides_who_goes_first(solver, objective):
    """Only the dispatch ignores it. Each trip holds A for its dwell and the separation."""
    batch = on_a_line(
        {"route": "A", "dwell": [20], "deadline": 20, "weight": 10},
        {"route": "AB", "dwell": [5, 0], "deadline": 66},
        {"route": "A", "deadline": 3},
    )
    best = {"late": 1, "weighted-late": 2, "tardiness": 15, "max-lateness": 15}
    best |= {"makespan": 55, "completion": 95, "weighted-completion": 310}
    value = solved(batch, solver, objective).value
    if solver in ("search", *registry.PROVERS):
        assert value == best[objective]
    elif solver not in DISPATCH:
        assert value <= solved(batch, "proximity", objective).value
    assert value >= best[objective]


@pytest.mark.parametrize("stop", ["no time", "interrupt"])
def test_a_solver_that_is_stopped_at_once_still_answers(solver, stop):
    instance = vspd.Instance.from_json(paper_instance(40, 1.05, seed=1))
    interrupt = threading.Event()
    if stop == "interrupt":
        interrupt.set()
    solution = registry.run(
        Problem(instance, "late"),
        solver,
        time_limit=0 if stop == "no time" else 1e6,
        interrupt=interrupt,
    )
    assert check_solution(instance, solution) == []
    assert not solution.optimal
