"""What should have happened by the end of a recording."""

from vspd.check.flight import trip_name
from vspd.check.inbox import key_of
from vspd.check.ledger import Disruption, Ledger
from vspd.check.promise import Promise
from vspd.check.recording import Sent
from vspd.model.errors import quote
from vspd.model.messages import Close, Malformed, Open
from vspd.model.trip import TripSpec
from vspd.model.units import FOREVER, show, to_ms

_PATIENCE_MS = 120_000
"""A trip that holds this long before an idle stop has been forgotten."""


def check_loose_ends(ledger: Ledger, last_reply_at: int) -> None:
    for sent in ledger.inbox.unanswered():
        message = f"{_describe(sent)}, sent at {show(sent.at)}, has no reply"
        ledger.found.add("unanswered", message)
    end = max(last_reply_at, ledger.recording.end - ledger.recording.skew)
    for trip in ledger.trips.values():
        if trip.ends_at == FOREVER and not _may_still_wait(ledger, trip, end):
            message = f"{trip} is never cleared to {trip.stop_name(len(trip.times))}"
            ledger.found.add("never_cleared", message, trip.line)


def _may_still_wait(ledger: Ledger, trip: Promise, end: int) -> bool:
    cut_short = ledger.recording.may_be_cut_short
    for closure in ledger.closures.by_id.values():
        lasts = closure.order.until >= (end - _PATIENCE_MS if cut_short else FOREVER)
        if lasts and ledger.concerns(Disruption(end, "closure", closure.spots), trip.route):
            return True
    if not cut_short:
        return False
    if end > trip.spec.hard_deadline and "hard_deadline" not in trip.broken:
        return False
    stop = len(trip.times)
    if end < to_ms(trip.seconds[stop]) + _PATIENCE_MS or ledger.occupancy.uses_narrow_link(
        trip.route
    ):
        return True
    if any(end - _PATIENCE_MS < at for at in ledger.recording.resumed):
        return True
    stretch = [trip.route[stop]]
    while (stop := stop + 1) < len(trip.route) and not trip.can_wait_before(stop):
        stretch.append(trip.route[stop])
    return any(ledger.occupancy.nodes[n].touching(end - _PATIENCE_MS, FOREVER) for n in stretch)


def _describe(sent: Sent) -> str:
    message = sent.message
    kind = "request" if isinstance(message, TripSpec) else type(message).__name__.lower()
    if isinstance(message, Malformed):
        sender = "an operator" if sent.vehicle is None else quote(sent.vehicle)
        return f"the bad message from {sender} ({message.message})"
    if isinstance(message, Close | Open):
        return f"the operator's {kind} of {quote(message.id)}"
    return f"the {kind} for {trip_name(*key_of(sent))}"
