"""The hidden reservation that guarantees a rolling trip's hard deadline.

It is as late as possible, so that it is seldom in anybody's way: it is given up stop by stop as the
trip is cleared, and taken only if the trip has lost at every node until no slack is left.
"""

from collections.abc import Callable

from vspd.model.state import Booking
from vspd.model.units import FOREVER
from vspd.scheduling.insertion import fit_earliest, fit_latest
from vspd.scheduling.ledger import Ledger

_MOST_MOVED = 24


def set_latest(ledger: Ledger, booking: Booking) -> bool:
    """Give a booking that has no backstop the latest one that meets its hard deadline."""
    trip = booking.trip
    times = fit_latest(
        ledger.space,
        trip,
        trip.hard_deadline - trip.dwell[-1],
        max(ledger.ready(booking), ledger.soonest),
        booking.firm,
        floors=booking.floors,
        booked=booking.firm > 0,
    )
    ledger.set_backstop(booking, times)
    return times is not None


def renew(ledger: Ledger, booking: Booking) -> None:
    """After a disruption. If the hard deadline is lost, the backstop is the earliest that fits."""
    if booking.trip.hard_deadline == FOREVER or set_latest(ledger, booking):
        return
    if not make_room(ledger, booking, lambda: set_latest(ledger, booking)):
        start = max(ledger.ready(booking), ledger.soonest)
        times = fit_earliest(
            ledger.space, booking.trip, start, booking.firm, floors=booking.floors, booked=True
        )
        ledger.set_backstop(booking, times)


def make_room(ledger: Ledger, booking: Booking, place: Callable[[], bool]) -> bool:
    """Try `place` with the backstops in its way moved. If that fails, nothing has changed.

    Backstops are not promises, so no trip should be refused for where one happens to lie.
    """
    rivals = _rivals(ledger, booking)
    if not rivals:
        return False
    before = [(rival.backstop or [])[rival.firm :] for rival in rivals]
    firm = booking.firm
    for rival in rivals:
        ledger.set_backstop(rival, None)
    if place() and all(set_latest(ledger, rival) for rival in rivals):
        for rival in rivals:
            if rival.revision:
                ledger.touch(rival)
        return True
    ledger.cut(booking, firm)
    for rival in rivals:
        ledger.set_backstop(rival, None)
    for rival, times in zip(rivals, before, strict=True):
        ledger.set_backstop(rival, times)
    return False


def _rivals(ledger: Ledger, booking: Booking) -> list[Booking]:
    """Those whose backstops lie where this trip could be, the tightest first; none if too many."""
    if not ledger.backstopped:
        return []
    trip, found = booking.trip, dict[Booking, None]()
    start = max(ledger.ready(booking), ledger.soonest)
    slack = trip.hard_deadline - start - trip.free_flow(booking.firm)
    for stop in range(booking.firm, len(trip.route)) if slack >= 0 else ():
        timeline = ledger.space.nodes[trip.route[stop]]
        gap = max(timeline.separation, trip.separation, *timeline.classes.values())
        near = timeline.between(start - gap, start + slack + trip.dwell[stop] + gap)
        for seen, (_, _, other) in enumerate(near):
            if seen > 4 * _MOST_MOVED:
                return []
            rival = ledger.backstopped.get(other)
            if rival is not None and "hard_deadline" not in rival.broken:
                found[rival] = None
        if len(found) > _MOST_MOVED:
            return []
        start += trip.dwell[stop] + (trip.min_times[stop] if stop < len(trip.min_times) else 0)

    def room(rival: Booking) -> tuple[int, int]:
        latest_start = rival.trip.hard_deadline - rival.trip.free_flow(rival.firm)
        return latest_start - ledger.ready(rival), rival.serial

    return sorted(found, key=room)
