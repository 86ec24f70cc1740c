import json

from vspd.daemon.inbox import DEFAULT_MAX_QUEUE, Inbox, Message


def put(inbox, vehicle, at=0, booked=(), **body):
    message = Message(vehicle, json.dumps({"trip": "t"} | body).encode(), at)
    return message if inbox.put(message, booked) else None


def drain(inbox, now=0):
    return [inbox.take(now) for _ in range(len(inbox))]


def test_vehicles_take_turns_and_each_keeps_its_order():
    inbox = Inbox()
    a1, a2, a3, b1, b2 = (put(inbox, vehicle, trip=n) for n, vehicle in enumerate("aaabb"))
    assert drain(inbox) == [a1, b1, a2, b2, a3]


def test_operators_and_reports_on_booked_trips_go_first():
    inbox = Inbox()
    for number in range(50):
        put(inbox, "gateway", trip=number)
    booked = {("gateway", "t"), ("gateway", "7000")}
    kinds = ("delay", "blocked", "query", "cancel")
    urgent = [put(inbox, "gateway", booked=booked, type=kind) for kind in kinds]
    urgent += [put(inbox, "gateway", booked=booked, type="cancel", trip=7000), put(inbox, None)]
    assert set(drain(inbox)[:6]) == set(urgent)


def test_a_cancel_does_not_overtake_what_was_sent_about_its_trip():
    inbox = Inbox()
    request, delay = put(inbox, "a"), put(inbox, "a", type="delay")
    assert inbox.take(0) is request
    cancel = put(inbox, "a", booked={("a", "t")}, type="cancel")
    assert drain(inbox) == [delay, cancel]


def test_a_flood_of_urgent_messages_does_not_starve_requests():
    inbox = Inbox()
    for _ in range(1000):
        put(inbox, "a", booked={("a", "t")}, type="query")
    request = put(inbox, "b")
    assert request in drain(inbox)[:10]


def test_a_full_queue_refuses_the_flooder_quickly_and_admits_others():
    inbox = Inbox(max_queue=100)
    flood = [put(inbox, "flooder", trip=number) for number in range(120)]
    quiet = put(inbox, "quiet")
    assert [message.shed for message in flood] == [False] * 100 + [True] * 20
    assert not quiet.shed
    assert {quiet, *flood[100:]} <= set(drain(inbox)[:32])


def test_a_standing_queue_refuses_new_requests_and_then_stale_ones():
    inbox = Inbox(max_wait=5)
    old = put(inbox, "a", at=0)
    assert not put(inbox, "a", at=4).shed
    assert put(inbox, "a", at=6).shed and put(inbox, "b", at=6).shed
    drain(inbox, now=21)
    assert old.shed
    assert not put(inbox, "a", at=21).shed


def test_a_vehicle_is_not_refused_for_the_backlog_of_another():
    inbox = Inbox(max_wait=5)
    for number in range(10):
        put(inbox, "flooder", at=0, trip=number)
    inbox.take(9)
    assert put(inbox, "flooder", at=9).shed and not put(inbox, "quiet", at=9).shed


def test_it_is_bounded_in_number_and_in_bytes():
    inbox = Inbox(max_queue=10)
    kept = [put(inbox, f"d{number}") for number in range(2 * DEFAULT_MAX_QUEUE)]
    assert len(inbox) == sum(map(bool, kept)) == 10 + DEFAULT_MAX_QUEUE

    inbox, payload = Inbox(), b" " * 200_000
    kept = [inbox.put(Message("a", payload, 0), ()) for _ in range(2000)]
    assert sum(kept) * len(payload) < 110e6
