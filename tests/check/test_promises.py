import pytest

from tests.support.transcript import Transcript
from vspd.model.settings import Settings
from vspd.model.traffic import Clock, Start, Stop


def rolling(link=None, **fields):
    """Cleared to A; B is still an estimate."""
    log = Transcript(link)
    log.request("d1", "AB", clearance="rolling", **fields)
    log.schedule("d1", [10, 60], firm=1)
    return log


@pytest.mark.parametrize(("at", "expected"), [(58, []), (58.001, ["notice"])])
def test_notice(at, expected):
    log = rolling()
    log.schedule("d1", [10, 60], at=at)
    assert log.kinds() == expected


def test_notice_follows_the_settings():
    log = Transcript()
    log.book("d1", "A", [3])
    assert log.kinds() == []
    assert log.kinds(notice_ms=4000) == ["notice"]
    log.events.insert(0, Start(0, Settings(notice_ms=4000)))
    assert log.kinds() == ["notice"]
    assert log.kinds(notice_ms=1000) == []


@pytest.mark.parametrize("revision", [{"times": [11, 61]}, {"times": [10, 60], "firm": 0}])
def test_a_firm_time_changes_without_a_cause(revision):
    log = rolling()
    log.schedule("d1", at=1, **revision)
    assert log.kinds() == ["firm_changed"]


def test_route_clearance_is_whole_if_it_is_known_to_apply():
    log = Transcript()
    log.request("d1", "AB")
    log.schedule("d1", [10, 60], firm=1)
    log.schedule("d1", [10, 60], at=58)
    assert log.kinds() == log.kinds(clearance="rolling") == []
    assert log.kinds(clearance="route") == ["clearance"]


@pytest.mark.parametrize(
    ("link", "trip"), [({"max_time": 80}, {}), ({}, {"max_times": [80]}), ({}, {"min_speed": 1})]
)
def test_the_firm_part_ends_where_the_vehicle_cannot_wait(link, trip):
    log = rolling(link, **trip)
    log.schedule("d1", [10, 60], at=58)
    assert log.kinds() == ["cannot_wait"]


def test_a_vehicle_that_holds_on_a_narrow_link_occupies_it():
    log = rolling({"capacity": 1})
    log.book("d2", "AB", [500, 550], at=1)
    log.schedule("d1", [10, 60], at=58)
    assert log.kinds() == ["capacity"]


def test_a_trip_is_never_cleared_though_the_recording_goes_on():
    log = rolling()
    assert log.kinds() == []
    log.book("d2", "D", [100], at=70)
    assert log.kinds() == ["never_cleared"]


@pytest.mark.parametrize(
    ("stop", "trip", "expected"),
    [(70, {}, []), (1000, {}, ["never_cleared"]), (70, {"hard_deadline": 65}, ["never_cleared"])],
)
def test_an_export_may_stop_while_a_trip_holds(stop, trip, expected):
    log = rolling(**trip)
    log.events = [Start(0, Settings()), *log.events, Stop(stop * 1000)]
    assert log.kinds() == expected


def test_a_trip_may_hold_for_long_before_a_busy_node():
    log = rolling()
    log.book("d2", "B", [50], dwell=[2000])
    log.events.append(Stop(1_000_000))
    assert log.kinds() == []


def test_a_lost_hard_deadline_needs_a_disruption_or_downtime():
    log = rolling(hard_deadline=70)
    log.schedule("d1", [10, 102], at=100, broken=["hard_deadline"])
    assert log.kinds() == ["broken"]
    log.events.append(Clock(100_000, since=100_000))
    assert log.kinds() == ["broken"]
    log.events.append(Clock(100_000, since=20_000))
    assert log.kinds() == []


@pytest.mark.parametrize(
    "second", [{"revision": 5, "at": 9}, {"revision": 4, "at": 9}, {"revision": 6, "at": 1}]
)
def test_revisions_rise_with_time_and_never_change(second):
    log = Transcript()
    log.request("d1", "AB", clearance="rolling")
    log.schedule("d1", [20, 70], at=2, firm=1, revision=5)
    log.schedule("d1", [20, 70], **second)
    assert log.kinds() == ["revision"]


def test_a_cancelled_trip_is_not_revised():
    log = rolling()
    log.report(1, "d1", "cancel")
    log.reply(1, "cancelled", vehicle="d1", trip="t")
    log.schedule("d1", [10, 60], at=58)
    assert log.kinds() == ["revision"]
