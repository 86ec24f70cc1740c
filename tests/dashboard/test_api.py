import json

import pytest

from tests.support.dashboard import Stage, line_network
from vspd.model.network import Network

ABC = ["A", "B", "C"]


def test_status_counts_trips_in_seconds(stage):
    stage.send("d1", trip="t", route=ABC, earliest=10, deadline=100)
    stage.send("d2", trip="t", route=ABC, earliest=500)
    stage.send("d3", trip="t", route=["nowhere"])
    stage.advance(200.5)
    assert stage.get("/api/v1/status") == {
        "name": "test",
        "now": 200.5,
        "broker_connected": True,
        "leader": True,
        "ready": True,
        "scheduled": 2,
        "rejected": 1,
        "reply_seconds_sum": 0,
        "reply_count": 0,
        "live": 1,
        "finished_on_time": 0,
        "finished_late": 1,
    }


def test_the_network_reads_back_as_a_network_file_with_long_integer_ids_as_strings():
    names = [2**60 + number for number in range(120)]
    with Stage(line_network(names)) as stage:
        served = stage.get("/api/v1/network")
    assert [node["id"] for node in served["nodes"]] == [str(name) for name in names]
    assert Network.from_json(served).links == stage.engine.network.links


def test_a_trip_has_its_published_times_and_where_it_lost_time(stage):
    stage.send("d1", trip="t", route=ABC, earliest=10)
    stage.send("d2", trip="t", route=ABC, earliest=10, deadline=110, dwell=[0, 0, 1])
    stage.advance(20)
    stage.send("d2", type="delay", trip="t", stop=1, earliest=72.5)
    stage.advance(73)
    stage.send("d2", type="blocked", trip="t", stop=1, until=80)
    trip = stage.get("/api/v1/trip", vehicle="d2", trip="t")
    assert trip.pop("stops") == [
        {"node": "A", "arrives": 15, "leaves": 15, "firm": True, "waited": 5, "blocked": 0},
        {"node": "B", "arrives": 72.5, "leaves": 80, "firm": True, "waited": 7.5, "blocked": 7.5},
        {"node": "C", "arrives": 130, "leaves": 131, "firm": True, "waited": 0, "blocked": 0},
    ]
    assert trip == {
        "vehicle": "d2",
        "trip": "t",
        "status": "live",
        "clearance": "route",
        "revision": 3,
        "origin": "A",
        "destination": "C",
        "earliest": 10,
        "departure": 15,
        "completion": 131,
        "deadline": 110,
        "hard_deadline": None,
        "late": True,
        "waiting": False,
        "cause": "blocked",
        "broken": [],
    }


def test_a_backstop_is_never_shown(stage):
    stage.send("d1", trip="t", route=ABC, earliest=10, hard_deadline=7777, clearance="rolling")
    stage.advance(20)
    assert stage.engine.bookings["d1", "t"].backstop[2] == 7_777_000
    stops = stage.get("/api/v1/trip", vehicle="d1", trip="t")["stops"]
    assert [(s["arrives"], s["firm"]) for s in stops] == [(10, True), (60, False), (110, False)]
    visits = stage.get("/api/v1/node", id="C")["visits"]
    assert [(visit["arrives"], visit["firm"]) for visit in visits] == [(110, False)]
    (track,) = stage.get("/dashboard/picture")["tracks"]
    assert (track["times"], track["firm"]) == ([-10_000, 40_000, 90_000], 1)


def test_a_node_lists_what_is_still_to_come_in_order(stage):
    stage.send("again", trip="t", route=["B", "A", "B", "C", "B"], earliest=10)
    stage.send("once", trip="t", route=ABC, earliest=100)
    stage.send("gone", trip="t", route=ABC, earliest=120)
    stage.send("gone", type="cancel", trip="t")
    stage.advance(20)
    node = stage.get("/api/v1/node", id="B", limit=2)
    assert (node["id"], node["separation"], node["total"]) == ("B", 5, 3)
    assert [(v["vehicle"], v["stop"], v["arrives"]) for v in node["visits"]] == [
        ("again", 2, 110),
        ("once", 1, 150),
    ]


def test_search_puts_exact_ids_first_then_live_trips(stage):
    for vehicle, earliest in (("D1", 10), ("d10", 20), ("d11", 900), ("d12", 500), ("e", 600)):
        stage.send(vehicle, trip=f"to-{earliest}", route=ABC, earliest=earliest)
    stage.advance(300)

    def found(**query):
        answer = stage.get("/api/v1/trips", **query)
        return answer["total"], [trip["vehicle"] for trip in answer["trips"]]

    assert found(search="d1") == (4, ["D1", "d12", "d11", "d10"])
    assert found(search="d1 900") == (1, ["d11"])
    assert found(limit=2) == (5, ["d12", "e"])
    assert found(search="zz") == (0, [])


def test_closures_include_stuck_vehicles_until_they_leave(stage):
    stage.send("d1", trip="t", route=["A", "B"], earliest=10)
    stage.send(None, type="close", id="works", link=["B", "C"], **{"from": 400})
    stage.advance(10)
    stage.send("d1", type="blocked", trip="t", stop=0, until=30)
    stuck, works = stage.get("/api/v1/closures")["closures"]
    assert (stuck["id"], stuck["node"], stuck["until"]) == (None, "A", 30)
    assert works == {"id": "works", "node": None, "link": ["B", "C"], "from": 400, "until": None}
    stage.advance(31)
    assert stage.get("/api/v1/closures") == {"total": 1, "closures": [works]}


@pytest.mark.parametrize(
    ("path", "query", "status", "named"),
    [
        ("trip", {"vehicle": "d9", "trip": "t"}, 404, '"d9"'),
        ("trip", {"vehicle": "d9"}, 400, '"trip" is required'),
        ("node", {"id": "<b>"}, 404, '"<b>"'),
        ("trips", {"serch": "d1"}, 400, '"serch"'),
        ("trips", {"search": "x" * 301}, 400, "search"),
        ("trips", {"limit": "501"}, 400, "limit"),
        ("trips", {"limit": "0"}, 400, "limit"),
        ("closures", {"limit": "²"}, 400, "limit"),
        ("closures", {"limit": "9" * 5000}, 400, "limit"),
        ("", {}, 404, "has status, network"),
    ],
)
def test_a_bad_question_gets_its_cause(stage, path, query, status, named):
    got, headers, body = stage.fetch(f"/api/v1/{path}", **query)
    assert (got, headers.get_content_type()) == (status, "application/json")
    assert named in json.loads(body)["error"]


def test_a_standby_has_a_status_and_no_trips(stage):
    stage.set_status(leader=False)
    assert stage.get("/api/v1/status")["live"] is None
    for path in ("network", "trips", "closures"):
        status, _, body = stage.fetch(f"/api/v1/{path}")
        assert (status, b"not leading" in body) == (503, True)


def test_it_is_read_only_and_the_page_may_load_only_its_own_files(stage):
    assert stage.fetch("/api/v1/trips", method="POST")[0] == 405
    assert stage.fetch("/dashboard/live.py")[0] == 404
    policy = stage.fetch("/")[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "script-src 'self';" in policy
    assert "unsafe" not in policy
