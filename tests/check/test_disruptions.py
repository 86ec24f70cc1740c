import pytest

from tests.support.transcript import Transcript


def two_trips(link=None):
    log = Transcript(link)
    log.book("d1", "ABC", [10, 60, 110])
    log.book("d2", "ABC", [70, 120, 170])
    return log


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([10, 80, 130], []),
        ([10, 79, 130], ["delay"]),
        ([11, 80, 130], ["delay", "notice"]),
        ([10, 118, 180], ["separation"]),
    ],
)
def test_delay(times, expected):
    log = two_trips()
    log.report(30, "d1", "delay", stop=1, earliest=80)
    log.schedule("d1", times, at=30, cause="delay")
    assert sorted(log.kinds()) == expected


@pytest.mark.parametrize(("link", "expected"), [({"max_time": 50}, []), ({}, ["delay"])])
def test_a_delay_moves_earlier_stops_only_if_the_vehicle_cannot_wait(link, expected):
    log = two_trips(link)
    log.report(5, "d1", "delay", stop=1, earliest=80)
    log.schedule("d1", [30, 80, 130], at=5, cause="delay")
    assert log.kinds() == expected


def test_a_delay_is_ignored():
    log = two_trips()
    log.report(30, "d1", "delay", stop=1, earliest=80)
    log.replies.append(log.replies[0])
    assert log.kinds() == ["unanswered"]


def test_a_delay_binds_times_that_become_firm_later():
    log = Transcript()
    log.request("d1", "AB", clearance="rolling")
    log.schedule("d1", [10, 60], firm=1)
    log.report(20, "d1", "delay", stop=1, earliest=80)
    log.schedule("d1", [10, 80], at=20, firm=1, cause="delay")
    log.schedule("d1", [10, 70], at=68)
    assert log.kinds() == ["delay"]


@pytest.mark.parametrize("cause", ["delay", "blocked", "closure"])
def test_a_cause_that_nothing_justifies(cause):
    log = two_trips()
    log.schedule("d1", [10, 80, 130], at=30, cause=cause)
    assert log.kinds() == ["cause"]


@pytest.mark.parametrize(("link", "expected"), [({"capacity": 1}, []), ({}, ["cause"])])
def test_a_delay_moves_others_only_on_a_narrow_link(link, expected):
    log = two_trips(link)
    log.report(30, "d1", "delay", stop=1, earliest=80)
    log.schedule("d2", [80, 130, 180], at=30, cause="delay")
    log.schedule("d1", [10, 80, 130], at=30, cause="delay")
    assert log.kinds() == expected


@pytest.mark.parametrize(("at", "expected"), [(30, ["capacity"]), (71, [])])
def test_a_late_vehicle_shares_its_lane_only_with_those_already_on_it(at, expected):
    log = two_trips({"capacity": 1})
    log.report(at, "d1", "delay", stop=1, earliest=80)
    log.schedule("d1", [10, 80, 130], at=at, cause="delay")
    assert log.kinds() == expected


@pytest.mark.parametrize(("broken", "expected"), [(["max_time"], []), (None, ["max_time"])])
def test_a_bound_that_a_disruption_breaks_is_listed(broken, expected):
    log = two_trips({"max_time": 55})
    log.report(30, "d1", "delay", stop=1, earliest=80)
    log.schedule("d1", [10, 80, 130], at=30, cause="delay", broken=broken)
    assert log.kinds() == expected


@pytest.mark.parametrize(
    ("second", "expected"),
    [([70, 305, 355], []), ([70, 304, 355], ["blocked"]), (None, ["blocked"])],
)
def test_blocked(second, expected):
    log = two_trips()
    log.report(61, "d1", "blocked", stop=1, until=300)
    log.schedule("d1", [10, 60, 350], at=61, cause="blocked")
    if second:
        log.schedule("d2", second, at=61, cause="blocked")
    assert log.kinds() == expected


@pytest.mark.parametrize(
    ("at", "until", "arrival", "kind"),
    [(20, 100, 150, "blocked"), (61, 100, 149, "blocked"), (61, 1000, 1050, "limit")],
)
def test_a_block_is_at_the_stop_reached_is_waited_out_and_is_bounded(at, until, arrival, kind):
    log = Transcript()
    log.book("d1", "ABC", [10, 60, 110])
    log.report(at, "d1", "blocked", stop=1, until=until)
    log.schedule("d1", [10, 60, arrival], at=at, cause="blocked")
    assert log.kinds() == [kind]


@pytest.mark.parametrize(
    ("place", "times", "expected"),
    [
        ({"node": "B"}, [10, 99.999], []),
        ({"node": "B"}, [10, 100], ["closure"]),
        ({"node": "B"}, [10, 199.999], ["closure"]),
        ({"node": "B"}, [10, 200], []),
        ({"link": ["A", "B"]}, [10, 100], []),
        ({"link": ["A", "B"]}, [10, 300], ["closure"]),
        ({"link": ["A", "B"]}, [200, 250], []),
        ({"link": ["B", "A"]}, [10, 300], []),
    ],
)
@pytest.mark.parametrize("closed_first", [True, False])
def test_closure(place, times, expected, closed_first):
    log = Transcript()
    if not closed_first:
        log.book("d1", "AB", times)
    log.close(1, until=200, **place, **{"from": 100})
    if closed_first:
        log.book("d1", "AB", times, at=2)
    assert log.kinds() == expected


def test_a_single_lane_closes_both_ways_until_it_is_opened():
    log = Transcript({"single_lane": True})
    log.close(0, link=["B", "A"])
    log.book("d1", "AB", [10, 60], at=1)
    log.send(2, None, type="open", id="c")
    log.reply(2, "opened", id="c")
    log.book("d2", "AB", [20, 70], at=3)
    assert [(found.kind, found.line) for found in log.violations()] == [("closure", 2)]


@pytest.mark.parametrize(
    ("at", "named", "expected"),
    [(20, ["d1"], []), (20, [], ["unnamed_intrusion"]), (5, ["d1"], ["closure"])],
)
def test_only_a_vehicle_under_way_cannot_be_kept_out_and_it_is_named(at, named, expected):
    log = Transcript()
    log.book("d1", "AB", [10, 60])
    log.schedule("d1", [10, 60], at=at, cause="closure", broken=["closure"])
    log.close(at, named, link=["A", "B"])
    assert log.kinds() == expected


@pytest.mark.parametrize(("named", "expected"), [(["d1"], []), ([], ["unnamed_intrusion"])])
def test_a_vehicle_stuck_on_a_node_that_is_closed_is_named(named, expected):
    log = Transcript()
    log.book("d1", "ABC", [10, 60, 110])
    log.report(61, "d1", "blocked", stop=1, until=300)
    log.schedule("d1", [10, 60, 350], at=61, cause="blocked")
    log.schedule("d1", [10, 60, 350], at=100, cause="closure", broken=["closure"])
    log.close(100, named, node="B")
    assert log.kinds() == expected


def test_a_closure_leaves_others_alone():
    log = two_trips()
    log.schedule("d1", [10, 80, 130], at=30, cause="closure")
    log.close(30, node="D")
    assert log.kinds() == ["cause"]


def test_a_stop_that_was_passed_stays():
    log = Transcript()
    log.book("d1", "ABC", [10, 60, 110])
    log.schedule("d1", [10, 150, 200], at=70, cause="closure")
    log.close(70, node="C", until=200)
    assert log.kinds() == ["passed_stop"]


@pytest.mark.parametrize(
    ("asked", "at", "expected"),
    [
        ({"origin": "A", "destination": "C"}, 5, []),
        ({"origin": "A", "destination": "C"}, 20, ["passed_stop"]),
        ({"route": ["A", "B", "C"]}, 5, ["route", "closure"]),
    ],
)
def test_rerouting(asked, at, expected):
    square = [{"from": a, "to": b, "min_time": 50} for a, b in ("AB", "BC", "AD", "DC")]
    log = Transcript(links=square)
    log.send(0, "d1", trip="t", **asked)
    log.schedule("d1", [10, 60, 110], route=list("ABC"))
    log.schedule("d1", [10, 60, 110], at=at, route=list("ADC"), cause="closure")
    log.close(at, node="B")
    assert log.kinds() == expected


@pytest.mark.parametrize(("until", "expected"), [(None, []), (500, ["never_cleared"])])
def test_a_trip_waits_for_ever_only_on_a_closure_with_no_end(until, expected):
    log = Transcript()
    log.book("d1", "AB", [10, 60])
    log.schedule("d1", [10, 60], at=20, firm=1, cause="closure")
    log.close(20, node="B", until=until)
    log.book("d2", "D", [1000], at=900)
    assert log.kinds() == expected
