import math

import pytest

from tests.support.transcript import line_json
from vspd.check import check_solution
from vspd.model.instance import Instance, Solution, SolvedTrip

TRIPS = [
    {"trip": "a", "route": ["A", "B"], "deadline": 40, "weight": 3},
    {"trip": "b", "route": ["A", "B"], "deadline": 100, "dwell": [0, 2]},
]
GOOD = [("a", "AB", [0, 50]), ("b", "AB", [5, 55])]


def kinds(trips, link=None, separations=None, objective="late", value=math.nan, **claims):
    data = {"network": line_json(link), "trips": TRIPS, "separations": separations}
    solved = [SolvedTrip(name, tuple(route), times) for name, route, times in trips]
    claims = {"optimal": False, "bound": None} | claims
    solution = Solution("test", objective, value, trips=solved, **claims)
    return [found.kind for found in check_solution(Instance.from_json(data), solution)]


@pytest.mark.parametrize(
    ("trips", "expected"),
    [
        (GOOD, []),
        (GOOD[:1], ["trips"]),
        ([*GOOD, GOOD[0]], ["trips"]),
        ([*GOOD, ("c", "A", [99])], ["trips"]),
        ([("a", "AB", [-1, 50]), GOOD[1]], ["earliest"]),
        ([("a", "AB", [0, 49]), GOOD[1]], ["min_time"]),
        ([("a", "AB", [0, 51]), GOOD[1]], ["separation"]),
        ([("a", "AB", [0, 61]), GOOD[1]], ["separation"]),
        ([("a", "BA", [0, 50]), GOOD[1]], ["route"]),
        ([("a", "", []), GOOD[1]], ["route"]),
        ([("a", "AB", [0]), GOOD[1]], ["format"]),
        ([("a", "AB", [0, math.inf]), GOOD[1]], ["format"]),
    ],
)
def test_schedules(trips, expected):
    assert kinds(trips) == expected


def test_narrow_links():
    assert kinds(GOOD, {"capacity": 1}) == ["capacity"]


@pytest.mark.parametrize(
    ("separation", "start", "expected"), [(1, 1, []), (9, 9, []), (9, 8.999, ["separation"])]
)
def test_a_pair_of_stops_replaces_the_usual_separation(separation, start, expected):
    pair = {"a": "b", "a_stop": 0, "b": "a", "b_stop": 0, "separation": separation}
    assert kinds([GOOD[0], ("b", "AB", [start, 60])], separations=[pair]) == expected


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("late", 1),
        ("weighted-late", 3),
        ("tardiness", 10),
        ("max-lateness", 10),
        ("makespan", 57),
        ("completion", 107),
        ("weighted-completion", 207),
    ],
)
def test_the_stated_value(objective, value):
    assert kinds(GOOD, objective=objective, value=value) == []
    assert kinds(GOOD, objective=objective, value=value - 0.001) == ["value"]


@pytest.mark.parametrize(
    ("bound", "optimal", "expected"),
    [(0, False, []), (1, True, []), (2, False, ["value"]), (0, True, ["value"])],
)
def test_the_stated_bound(bound, optimal, expected):
    assert kinds(GOOD, value=1, bound=bound, optimal=optimal) == expected
