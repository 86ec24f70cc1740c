"""Instances for the offline solvers, as JSON."""

from itertools import combinations, pairwise, product
from random import Random

import vspd
from vspd.check import check_solution

NODES = "ABC"


def solved(document, solver, objective="late", **options):
    """A solution that the checker has accepted, with its value and its bound."""
    instance = vspd.Instance.from_json(document)
    if solver not in ("exact", "mip"):
        options.setdefault("steps", 300)
    solution = vspd.solve(instance, solver, objective, **options)
    assert check_solution(instance, solution) == []
    return solution


def times(solution):
    return {trip.trip: trip.times for trip in solution.trips}


def on_a_line(*trips, link=None, **extra):
    """A, B and C with 50 s links and a separation of 5. The trips are named t0, t1, ..."""
    links = [
        {"from": a, "to": b, "min_time": 50, "two_way": True} | (link or {})
        for a, b in pairwise(NODES)
    ]
    return {
        "network": {"separation": 5, "nodes": [{"id": node} for node in NODES], "links": links},
        "trips": [
            {"trip": f"t{number}"}
            | trip
            | ({"route": list(trip["route"])} if "route" in trip else {})
            for number, trip in enumerate(trips)
        ],
        **extra,
    }


def random_batch(seed, trips=3, stops=3, hard_slack=(1, 7), capacities=(1, 2)):
    """On three nodes, with any mix of the problem's features. Returns (JSON, its unit in ms).

    Times are whole units, but deadlines need not be. The last trip may have no hard deadline.
    """
    random = Random(seed)
    unit = random.choice([1, 1000, 250])
    origin = random.choice([0, 0, -3000, 1_798_000_000_123])

    def seconds(units, since=0):
        return (since + round(units * unit)) / 1000

    def some(chance):
        return random.random() < chance

    lanes, limits, classes, pairs, own = (some(chance) for chance in (0.35, 0.5, 0.2, 0.25, 0.3))
    links, least = [], {}
    for a, b in combinations(NODES, 2):
        link = {"from": a, "to": b, "two_way": True}
        if lanes and some(0.5):
            link["single_lane"] = True
        if lanes and some(0.6):
            link["capacity"] = random.choice(capacities)
        # An instant passage holds a narrow lane for a millisecond, which must be a whole unit.
        least[a, b] = least[b, a] = random.randint(lanes and unit > 1, 3)
        links.append(link | {"min_time": seconds(least[a, b])})
    nodes = [{"id": node, "separation": seconds(random.randint(0, 2))} for node in NODES]
    network = {"separation": 0, "nodes": nodes, "links": links}
    if classes:
        network["class_separations"] = [
            {"leader": "heavy", "follower": "light", "separation": seconds(3)}
        ]
    rows = []
    for number in range(trips):
        route = [random.choice(NODES)]
        for _ in range(random.choice([0, *range(1, stops), stops - 1])):
            route.append(random.choice(NODES.replace(route[-1], "")))
        flights = [least[ends] for ends in pairwise(route)]
        dwell = [random.choice([0, 0, 1, 2]) for _ in route]
        earliest = random.randint(0, trips - 1)
        soonest = earliest + sum(flights) + sum(dwell)
        row = {
            "trip": f"t{number}",
            "route": route,
            "earliest": seconds(earliest, origin),
            "dwell": [seconds(units) for units in dwell],
            "weight": random.choice([1, 2, 5, 0.3, 0]),
        }
        if some(0.85):
            row["deadline"] = seconds(soonest + random.choice([-1, 0, 0, 0.5, 1, 2]), origin)
        if hard_slack and (number < trips - 1 or some(0.5)):
            row["hard_deadline"] = seconds(soonest + random.randint(*hard_slack), origin)
        if limits and some(0.7):
            spare = random.choice([[0], [0, 1, None]])
            extras = [random.choice(spare) for _ in flights]
            row["max_times"] = [
                None if extra is None else seconds(flight + extra)
                for flight, extra in zip(flights, extras, strict=True)
            ]
        if own and some(0.5):
            row["separation"] = seconds(random.randint(1, 3))
        if classes:
            row["class"] = random.choice(["heavy", "light"])
        rows.append(row)
    separations = [
        {"a": a["trip"], "a_stop": i, "b": b["trip"], "b_stop": j, "separation": seconds(gap)}
        for a, b in combinations(rows if pairs else (), 2)
        for i, j in product(range(len(a["route"])), range(len(b["route"])))
        if a["route"][i] == b["route"][j] and (gap := random.randint(-3, 4)) >= 0
    ]
    return {"network": network, "trips": rows, "separations": separations}, unit
