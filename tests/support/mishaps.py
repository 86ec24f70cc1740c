"""Seeded traffic with every kind of message, made by reacting to a live engine."""

import json
import random
from itertools import pairwise

from vspd.model.network import Network
from vspd.model.settings import Settings
from vspd.model.traffic import Clock, Inbound, Start
from vspd.scheduling.engine import Engine

NODES = "ABCDEF"


def random_network(rng):
    links = []
    for source, target in [*pairwise(NODES), "AF", "BE"]:
        link = {"from": source, "to": target, "length": rng.randint(20, 400), "two_way": True}
        link |= rng.choice([{}, {}, {}, {"capacity": rng.randint(1, 2)}, {"single_lane": True}])
        links.append(link)
    return Network.from_json(
        {
            "separation": rng.choice([2, 5]),
            "speed": 13,
            "nodes": [{"id": node} for node in NODES],
            "links": links,
            "class_separations": [{"leader": "heavy", "follower": "light", "separation": 9}],
        }
    )


def _request(rng, network, now):
    route = [rng.choice(NODES)]
    for _ in range(rng.randint(0, 4)):
        route.append(
            rng.choice([target for source, target in network.links if source == route[-1]])
        )
    body = {"route": route}
    if rng.random() < 0.25:
        body = {"origin": route[0], "destination": route[-1]}
    elif rng.random() < 0.2:
        body["dwell"] = [rng.choice([0, 4]) for _ in route]
    options = {
        "earliest": now + rng.randint(0, 40),
        "deadline": now + rng.randint(20, 150),
        "hard_deadline": now + rng.randint(40, 400),
        "min_speed": rng.choice([5, 13]),
        "separation": 7,
        "class": rng.choice(["heavy", "light"]),
        "meta": {"order": rng.randint(0, 9)},
    }
    body |= {field: value for field, value in options.items() if rng.random() < 0.3}
    return body | {"trip": f"t{rng.randint(0, 15)}", "clearance": rng.choice(["route", "rolling"])}


def _message(rng, engine, events):
    now, kind = engine.now / 1000, rng.random()
    live = [booking for booking in engine.bookings.values() if booking.status == "live"]
    if kind < 0.45 or not live:
        return f"d{rng.randint(0, 3)}", _request(rng, engine.network, now)
    booking = rng.choice(live)
    about = {"trip": booking.trip.id}
    passed = sum(time <= engine.now for time in booking.times[: booking.firm])
    if kind < 0.6:
        report = {"stop": passed + rng.randint(-1, 1), "earliest": now + rng.randint(1, 70)}
        return booking.vehicle, {"type": "delay", **about, **report}
    if kind < 0.68:
        report = {"stop": passed - 1, "until": now + rng.randint(1, 60)}
        return booking.vehicle, {"type": "blocked", **about, **report}
    if kind < 0.74:
        return booking.vehicle, {"type": rng.choice(["query", "cancel"]), **about}
    if kind < 0.76:
        return None, {"type": "cancel", "vehicle": booking.vehicle, **about}
    if kind < 0.86:
        order = rng.choice(
            [{"node": rng.choice(NODES)}, {"link": rng.choice(list(engine.network.links))}]
        )
        period = {"from": now + rng.randint(0, 30), "until": now + rng.randint(31, 120)}
        order |= {field: value for field, value in period.items() if rng.random() < 0.6}
        return None, {"type": "close", "id": f"c{rng.randint(0, 3)}", **order}
    if kind < 0.92:
        return None, {"type": "open", "id": f"c{rng.randint(0, 3)}"}
    again = rng.choice([event for event in events if isinstance(event, Inbound)])
    return again.vehicle, json.loads(again.payload)


def eventful_run(seed, messages=40, origin=0, downtime=False):
    """A network, the events, and the engine's replies to them."""
    rng = random.Random(seed)
    network, now = random_network(rng), origin * 1000
    engine = Engine(network, Settings(), now)
    events, outgoing = [Start(now, Settings())], []
    for _ in range(messages):
        since, now = now, now + rng.choice([0, 10, rng.randint(1, 15_000), rng.randint(1, 15_000)])
        if downtime and rng.random() < 0.05:
            now += 60_000
            events.append(Clock(now, since))
            outgoing += engine.resume(now)
        outgoing += engine.advance(now)
        vehicle, body = _message(rng, engine, events)
        events.append(Inbound(now, vehicle, json.dumps(body).encode()))
        outgoing += engine.receive(events[-1])
    outgoing += engine.advance(now + 10**8)
    return network, events, [json.loads(reply.payload) for reply in outgoing]
