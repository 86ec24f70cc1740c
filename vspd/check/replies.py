"""Verify a daemon's replies against the traffic that it received."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from vspd.check.causes import Causes
from vspd.check.flight import trip_name
from vspd.check.inbox import Key
from vspd.check.ledger import Disruption, Ledger
from vspd.check.loose_ends import check_loose_ends
from vspd.check.orders import check_order, repeat_order
from vspd.check.promise import Promise
from vspd.check.recording import Recording, Sent
from vspd.check.rejections import check_rejection, repeat_rejection
from vspd.check.schedules import Schedules
from vspd.check.violation import Violation
from vspd.check.wire import Cancelled, Closed, Opened, Rejected, Schedule, parse_reply
from vspd.model.errors import InputError, quote
from vspd.model.messages import Cancel, Delay
from vspd.model.network import Network
from vspd.model.traffic import Event
from vspd.model.units import FOREVER


def check_replies(
    network: Network,
    events: Iterable[Event],
    replies: Iterable[tuple[int, dict[str, Any]]],
    overrides: Mapping[str, Any] | None = None,
) -> list[Violation]:
    """`replies` are (line number, object); `overrides` are fields of `Settings`, as in a replay."""
    audit = _Audit(Ledger(network, Recording(events, overrides or {})))
    for line, data in replies:
        audit.read(line, data)
    return audit.finish()


class _Audit:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._causes = Causes(ledger)
        self._schedules = Schedules(ledger, self._causes)
        self._starts = deque(ledger.recording.starts)
        self._answered: dict[bytes, Sent | None] = {}
        self._latest = self._history_ends = -FOREVER
        if self._starts:
            first = self._starts[0]
            messages = ledger.recording.messages
            if not messages or first.at <= messages[0].at:
                ledger.restart(self._starts.popleft())
                self._history_ends = -FOREVER if first.records is None else first.at

    def read(self, line: int, data: dict[str, Any]) -> None:
        try:
            reply = parse_reply(data)
        except InputError as error:
            self._ledger.found.add("format", str(error), line)
            return
        match reply:
            case Schedule():
                self._schedule(reply, line)
            case Cancelled():
                self._cancelled(reply, line)
            case _:
                self._unrevised(reply, line)

    def finish(self) -> list[Violation]:
        self._move_to(max(self._latest, self._ledger.recording.end) + 1)
        check_loose_ends(self._ledger, self._latest)
        return sorted(self._ledger.found, key=lambda found: found.line or FOREVER)

    def _is_news(self, at: int) -> bool:
        """Move on to this decision, unless it led to the state that an export begins with."""
        if at < self._history_ends:
            return False
        if at != self._ledger.now:
            self._move_to(at)
        if at > self._latest:
            self._latest = at
            self._ledger.inbox.next_decision(at)
        return True

    def _move_to(self, at: int) -> None:
        self._causes.conclude_decision()
        self._ledger.conclude_decision()
        self._ledger.now = at
        while self._starts and self._starts[0].at <= at:
            self._ledger.restart(self._starts.popleft())

    def _schedule(self, reply: Schedule, line: int) -> None:
        key, digest = (reply.vehicle, reply.trip), reply.digest()
        trip = self._ledger.trips.get(key)
        if trip is not None and trip.digests.get(reply.revision) == digest:
            if reply.revision == trip.revision and trip.cancelled_at is None:
                self._repeated(key, trip)
        elif (trip is None or reply.at_ms >= trip.known_since) and self._is_news(reply.at_ms):
            self._schedules.decide(reply, digest, line)

    def _repeated(self, key: Key, trip: Promise) -> None:
        inbox = self._ledger.inbox
        sent = inbox.answer_by_repeat(key, lambda each: trip.needs_no_change(each, inbox.skew))
        if sent is not None and isinstance(sent.message, Delay):
            # It changes nothing yet, but binds the times that become firm later.
            trip.delays[sent.message.stop] = sent

    def _cancelled(self, reply: Cancelled, line: int) -> None:
        ledger, key = self._ledger, (reply.vehicle, reply.trip)
        trip = ledger.trips.get(key)
        if trip is not None and trip.cancelled_at is not None:
            self._repeated(key, trip)
            return
        if (trip is not None and reply.at_ms < trip.known_since) or not self._is_news(reply.at_ms):
            return
        sent = ledger.inbox.find(key, ledger.now, lambda each: isinstance(each.message, Cancel))
        if sent is not None:
            ledger.inbox.answer(sent, ledger.now)
        if sent is None or trip is None:
            fault = "nobody had asked for that" if trip else "it was never scheduled"
            ledger.found.add("unasked", f"{trip_name(*key)} is cancelled, but {fault}", line)
        if trip is None:
            return
        if reply.revision is not None and reply.revision <= (trip.revision or 0):
            message = f"{trip} is cancelled in revision {reply.revision}, after {trip.revision}"
            ledger.found.add("revision", message, line)
        if (reply.meta or None) != trip.meta:
            ledger.found.add(
                "meta", f"{trip} has meta {quote(reply.meta)}, not {quote(trip.meta)}", line
            )
        if trip.disrupted:
            ledger.disruptions.append(Disruption(ledger.now, None, None))
        trip.cancel(ledger.now)
        ledger.changed(trip, max(len(trip.times) - 1, 0))

    def _unrevised(self, reply: Rejected | Closed | Opened, line: int) -> None:
        """These have no revision, so a copy is known by its words."""
        ledger = self._ledger
        words = msgspec.json.encode((type(reply).__name__, reply))
        if words not in self._answered:
            if not self._is_news(reply.at_ms):
                return
            self._answered[words] = (
                check_rejection(ledger, reply, line)
                if isinstance(reply, Rejected)
                else check_order(ledger, reply, line)
            )
        elif first := self._answered[words]:
            if isinstance(reply, Rejected):
                repeat_rejection(ledger, reply, first)
            # Only within one decision can the same words be about an order that has an effect.
            elif reply.at_ms != ledger.now or not check_order(ledger, reply, line, first):
                repeat_order(ledger, reply)
