"""The paper's random instances."""

from random import Random
from typing import Any

SIDE = 5
SEPARATION = 5
LINK_SECONDS = 50
HARD_DEADLINE_FACTOR = 2.2


def paper_instance(trips: int, ratio: float, seed: int | str) -> dict[str, Any]:
    """As JSON. A seed gives the same routes at every ratio of deadline to free-flow time."""
    random = Random(f"{trips}/{seed}")
    cells = [(x, y) for x in range(SIDE) for y in range(SIDE)]
    links = [
        {"from": _name(x, y), "to": _name(*to), "min_time": LINK_SECONDS, "two_way": True}
        for x, y in cells
        for to in ((x + 1, y), (x, y + 1))
        if max(to) < SIDE
    ]
    nodes = [{"id": _name(*cell)} for cell in cells]
    routes = [_shortest_path(random, *random.sample(cells, 2)) for _ in range(trips)]
    return {
        "network": {"separation": SEPARATION, "nodes": nodes, "links": links},
        "trips": [
            {
                "trip": f"t{number}",
                "route": route,
                "deadline": round(ratio * (len(route) - 1) * LINK_SECONDS, 3),
                "hard_deadline": round(HARD_DEADLINE_FACTOR * len(route) * LINK_SECONDS, 3),
            }
            for number, route in enumerate(routes)
        ],
    }


def _shortest_path(random: Random, origin: tuple[int, int], end: tuple[int, int]) -> list[str]:
    """Any of them, with equal chances."""
    x, y = origin
    moves = [(1 if end[0] > x else -1, 0)] * abs(end[0] - x)
    moves += [(0, 1 if end[1] > y else -1)] * abs(end[1] - y)
    random.shuffle(moves)
    route = [_name(x, y)]
    for east, north in moves:
        x, y = x + east, y + north
        route.append(_name(x, y))
    return route


def _name(x: int, y: int) -> str:
    return f"{x}-{y}"
