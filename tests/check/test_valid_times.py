"""Each rule passes at its limit and fails a millisecond beyond it."""

import pytest

from tests.support.transcript import Transcript

LENGTH = {"min_time": None, "length": 500}
CLASSES = {"class_separations": [{"leader": "heavy", "follower": "light", "separation": 20}]}


@pytest.mark.parametrize(
    ("link", "trip", "limit", "beyond", "kind"),
    [
        ({}, {}, 60, 59.999, "min_time"),
        ({}, {"min_times": [70]}, 80, 79.999, "min_time"),
        ({}, {"dwell": [4, 0]}, 64, 63.999, "min_time"),
        (LENGTH, {}, 35, 34.999, "min_time"),
        (LENGTH, {"max_speed": 30}, 26.667, 26.666, "min_time"),
        ({"length": 500}, {"max_speed": 5}, 110, 109.999, "min_time"),
        ({"max_time": 55}, {}, 65, 65.001, "max_time"),
        ({"max_time": 55}, {"max_times": [52]}, 62, 62.001, "max_time"),
        (LENGTH, {"min_speed": 15}, 43.333, 43.334, "max_time"),
        ({}, {"hard_deadline": 70}, 70, 70.001, "hard_deadline"),
        ({}, {"hard_deadline": 70, "dwell": [0, 3]}, 67, 67.001, "hard_deadline"),
        ({}, {"deadline": 70}, 70, 70.001, "late_flag"),
    ],
)
def test_bounds_of_one_trip(link, trip, limit, beyond, kind):
    for arrival, expected in ((limit, []), (beyond, [kind])):
        log = Transcript(link, speed=20)
        log.book("d1", "AB", [10, arrival], **trip)
        assert log.kinds() == expected


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        ({}, {}, 5),
        ({"separation": 9}, {}, 9),
        ({}, {"separation": 9}, 9),
        ({"dwell": [30]}, {}, 35),
        ({"class": "heavy"}, {"class": "light"}, 20),
        ({"class": "light"}, {"class": "heavy"}, 5),
    ],
)
@pytest.mark.parametrize("booked_first", [0, 1])
def test_separation(first, second, gap, booked_first):
    for shortfall, expected in ((0, []), (0.001, ["separation"])):
        log = Transcript(**CLASSES)
        trips = [("d1", 10, first), ("d2", 10 + gap - shortfall, second)]
        for at, (vehicle, time, fields) in enumerate(trips[::-1] if booked_first else trips):
            log.book(vehicle, "A", [time], at, **fields)
        assert log.kinds() == expected


def test_a_violation_names_both_trips_the_place_and_the_line():
    log = Transcript()
    log.book("d1", "AB", [10, 60])
    log.book("d2", "CB", [12, 62])
    assert [str(violation) for violation in log.violations()] == [
        'line 2: separation: trip "t" of "d2" reaches "B" at 62, '
        'but trip "t" of "d1" is there until 60 and they need 5 s'
    ]


def test_a_wide_separation_reaches_past_the_nearest_trip():
    log = Transcript(**CLASSES)
    log.book("d1", "A", [10], **{"class": "heavy"})
    log.book("d2", "A", [15])
    log.book("d3", "A", [20], **{"class": "light"})
    assert log.kinds() == ["separation"]


def test_a_trip_needs_no_separation_from_itself():
    log = Transcript({"min_time": 1})
    log.book("d1", "ABAB", [10, 11, 12, 13])
    assert log.kinds() == []


def test_earliest():
    log = Transcript()
    log.book("d1", "A", [19.999], earliest=20)
    assert log.kinds() == ["earliest"]


@pytest.mark.parametrize(("entry", "expected"), [(60, []), (59.999, ["capacity"])])
def test_capacity_counts_one_direction(entry, expected):
    log = Transcript({"capacity": 2})
    log.book("d1", "AB", [10, 60])
    log.book("d2", "AB", [20, 70])
    log.book("d3", "BA", [30, 80])
    log.book("d4", "AB", [entry, 120])
    assert log.kinds() == expected


@pytest.mark.parametrize(("entry", "expected"), [(65, []), (55, ["single_lane"])])
def test_single_lane(entry, expected):
    log = Transcript({"single_lane": True})
    log.book("d1", "AB", [10, 60])
    log.book("d3", "BA", [entry, 115])
    assert log.kinds() == expected


@pytest.mark.parametrize(
    ("asked", "route", "expected"),
    [
        ({"route": ["A", "B"]}, "AD", ["route"]),
        ({"route": ["A", "C"]}, "AC", ["route"]),
        ({"origin": "A", "destination": "C"}, "ABC", []),
        ({"origin": "A", "destination": "C"}, "AC", ["route"]),
        ({"origin": "A", "destination": "C"}, "AB", ["route"]),
        ({"origin": "A", "destination": "C"}, "AXC", ["route"]),
    ],
)
def test_route(asked, route, expected):
    log = Transcript()
    log.send(0, "d1", trip="t", **asked)
    log.schedule("d1", [10, 60, 110][: len(route)], route=list(route))
    assert log.kinds() == expected


def test_a_conflict_that_a_later_decision_removes_still_counts():
    log = Transcript()
    log.book("d1", "A", [100])
    log.book("d2", "A", [100], at=1)
    log.report(2, "d1", "cancel")
    log.reply(2, "cancelled", vehicle="d1", trip="t")
    assert log.kinds() == ["separation"]


@pytest.mark.parametrize(("node", "time", "expected"), [("B", 60, []), ("A", 14, ["separation"])])
def test_cancel_frees_only_the_stops_ahead(node, time, expected):
    log = Transcript()
    log.book("d1", "AB", [10, 60])
    log.report(11, "d1", "cancel")
    log.reply(11, "cancelled", vehicle="d1", trip="t")
    log.book("d2", node, [time], at=12)
    assert log.kinds() == expected


def test_estimates_may_conflict():
    log = Transcript()
    log.book("d1", "AB", [10, 60])
    log.request("d2", "B", clearance="rolling")
    log.schedule("d2", [60], firm=0)
    log.schedule("d2", [65], at=63)
    assert log.kinds() == []
