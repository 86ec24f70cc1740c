"""What should have happened by the end of a recording."""

from collections.abc import Iterator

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
    recording, stop = ledger.recording, len(trip.times)
    lately = end - _PATIENCE_MS if recording.may_be_cut_short else FOREVER
    for closure in ledger.closures.by_id.values():
        in_the_way = ledger.concerns(Disruption(end, "closure", closure.spots), trip.route)
        if in_the_way and closure.order.until >= lately:
            return True
    expected = to_ms(trip.seconds[stop])
    if not recording.may_be_cut_short:
        return end < expected and not recording.starts
    if end > trip.spec.hard_deadline and "hard_deadline" not in trip.broken:
        return False
    if expected > lately or any(at > lately for at in recording.resumed):
        return True
    nodes = ledger.occupancy.nodes
    return any(nodes[node].touching(lately, FOREVER) for node in _next_stretch(ledger, trip))


def _next_stretch(ledger: Ledger, trip: Promise) -> Iterator[str]:
    """The nodes that must have room before the trip can be cleared any further."""
    for stop in range(len(trip.times), len(trip.route)):
        yield trip.route[stop]
        if stop + 1 < len(trip.route) and ledger.is_free_to_wait(trip, stop + 1):
            return


def _describe(sent: Sent) -> str:
    message = sent.message
    kind = "request" if isinstance(message, TripSpec) else type(message).__name__.lower()
    if isinstance(message, Malformed):
        sender = "an operator" if sent.vehicle is None else quote(sent.vehicle)
        return f"the bad message from {sender} ({message.message})"
    if isinstance(message, Close | Open):
        return f"the operator's {kind} of {quote(message.id)}"
    return f"the {kind} for {trip_name(*key_of(sent))}"
