"""Which message a reply answers.

Replies do not say so, and the two files may be on different clocks. So they are paired by trip and
by order, and times only decide between candidates. A reply that repeats an earlier one may be an
answer or a second delivery: it settles a message, but leaves it open to a better answer.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from vspd.check.recording import Recording, Sent
from vspd.model.messages import Blocked, Cancel, Close, Delay, Malformed, Open
from vspd.model.trip import TripSpec
from vspd.model.units import FOREVER

Key = tuple[str | None, str | None]
"""(vehicle, trip)"""
OPERATORS: Key = None, None
Test = Callable[[Sent], bool]


def key_of(sent: Sent) -> Key:
    match message := sent.message:
        case TripSpec():
            return sent.vehicle, message.id
        case Cancel():
            return message.vehicle, message.trip
        case Close() | Open():
            return OPERATORS
        case Malformed() if sent.vehicle is None:
            return OPERATORS
    return sent.vehicle, message.trip


class Inbox:
    def __init__(self, recording: Recording) -> None:
        self.skew = recording.skew
        windows = [start.settings.batch_window_ms for start in recording.starts]
        self._patience = self.skew + max([recording.first_settings.batch_window_ms, *windows])
        self._waiting: dict[Key, list[Sent]] = defaultdict(list)
        self._settled: dict[Key, list[Sent]] = defaultdict(list)
        for sent in recording.messages:
            self._waiting[key_of(sent)].append(sent)

    def find(self, key: Key, now: int, *tests: Test) -> Sent | None:
        """The likeliest message to be answered now: one that passes the earliest test."""
        for candidates in (self._recent, self._recently_settled, self._overdue):
            for test in tests:
                if sent := next(filter(test, candidates(key, now)), None):
                    return sent
        return None

    def answer(self, sent: Sent, now: int) -> None:
        key = key_of(sent)
        waiting = self._waiting[key]
        if sent in waiting:
            waiting.remove(sent)
        else:
            self._settled[key].remove(sent)
        if not self.skew:
            return
        # A sender's own log holds the copies that it resent while the daemon heard nothing.
        for copy in list(self._sent_by(key, max(now, sent.at))):
            if copy.message == sent.message:
                self._settle(key, copy)
        if isinstance(sent.message, Delay | Blocked) and not sent.rejected:
            # What looked like its answer may have been the effect of another's report.
            self._settled[key].append(sent)

    def answer_by_repeat(self, key: Key, test: Test) -> Sent | None:
        """A repeat keeps its first `at`, so there is no telling when it was sent."""
        sent = None
        for match in filter(test, self._waiting.get(key, ())):
            sent = match
            if match.lost_after == FOREVER:
                break
        if sent:
            self._settle(key, sent)
        return sent

    def unanswered(self) -> list[Sent]:
        left = (sent for waiting in self._waiting.values() for sent in waiting)
        return sorted(left, key=lambda sent: sent.at)

    def _settle(self, key: Key, sent: Sent) -> None:
        self._waiting[key].remove(sent)
        self._settled[key].append(sent)

    def _sent_by(self, key: Key, time: int) -> Iterator[Sent]:
        for sent in self._waiting.get(key, ()):
            if sent.at > time:
                return
            yield sent

    def _recent(self, key: Key, now: int) -> Iterator[Sent]:
        for sent in self._sent_by(key, now + self.skew):
            if sent.at >= now - self._patience and now <= sent.lost_after:
                yield sent

    def _recently_settled(self, key: Key, now: int) -> Iterator[Sent]:
        for sent in reversed(self._settled.get(key, ())):
            if now - self._patience <= sent.at <= now + self.skew:
                yield sent

    def _overdue(self, key: Key, now: int) -> Iterator[Sent]:
        due = self._sent_by(key, now + self.skew)
        return iter(sorted(due, key=lambda sent: now > sent.lost_after))
