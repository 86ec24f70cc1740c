"""The default policy: play out the next few arrivals at a node, and keep the best order."""

from collections.abc import Mapping
from math import exp

from vspd.model.state import Booking
from vspd.scheduling.priority import last_moment
from vspd.scheduling.queue import NodeQueue
from vspd.scheduling.timeline import Timeline

Contender = tuple[int, int, int, Booking]
"""(its first free slot, when it can be at the node, serial, booking)."""

P = dict(h=4.0, k=6, a=0.5, b=0.1, c=0.0, amp=0.7, eps=0.001, tard=0.002, w=2.0)


def horizon(timeline: Timeline, window: int) -> int:
    return max(window, int(P["h"] * timeline.separation))


def choose(
    contenders: list[Contender], timeline: Timeline, window: int, queues: Mapping[str, NodeQueue]
) -> Contender:
    return min(contenders)
