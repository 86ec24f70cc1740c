"""Messages that wait for the engine: bounded, fair between vehicles, the urgent ones first."""

from collections import Counter, OrderedDict, deque
from collections.abc import Container
from itertools import cycle

import msgspec

DEFAULT_MAX_QUEUE = 25_000
DEFAULT_MAX_WAIT = 5.0

_BYTES_A_PLACE = 2048
"""A long message takes several places in a queue, so that memory is bounded too."""
_GIVE_UP_AFTER = 4
"""Times `max_wait`. A request that has waited so long has been sent again by now."""


class Message(msgspec.Struct, gc=False, eq=False):
    vehicle: str | None
    payload: bytes
    received: float
    """By the monotonic clock."""
    correlation: bytes | None = None
    oversized: int = 0
    """The size of a payload that was too long to be worth keeping."""
    request: bool = False
    stops: int = 1
    """About how many a request's route has; 0 if vspd is to choose the route."""
    follows: tuple[str | None, str] | None = None
    """The trip that this is about, if its request may still be waiting ahead of it."""
    shed: bool = False
    answered: bool = False

    @property
    def places(self) -> int:
        extra = len(self.vehicle or "") + len(self.correlation or b"")
        return 1 + (len(self.payload) + extra) // _BYTES_A_PLACE


class _Head(msgspec.Struct, gc=False):
    type: str | None = None
    trip: str | int | None = None
    route: msgspec.Raw = msgspec.Raw()


_decode_head = msgspec.json.Decoder(_Head).decode


class _Sender(msgspec.Struct):
    messages: deque[Message]
    in_line_since: float
    places: int = 0


class _FairQueue:
    """Senders take turns. Once it is full, only those below an equal share get in."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._senders: OrderedDict[str | None, _Sender] = OrderedDict()
        self.places = 0

    def offer(self, message: Message) -> bool:
        sender, places = self._senders.get(message.vehicle), message.places
        if self.places >= self._capacity:
            share = self._capacity / (len(self._senders) + (sender is None))
            if self.places >= 2 * self._capacity or (sender.places if sender else 0) + 1 > share:
                return False
        if sender is None:
            sender = self._senders[message.vehicle] = _Sender(deque(), message.received)
        sender.messages.append(message)
        sender.places += places
        self.places += places
        return True

    def take(self, now: float) -> Message:
        vehicle, sender = self._senders.popitem(last=False)
        message = sender.messages.popleft()
        places = message.places
        sender.places -= places
        self.places -= places
        if sender.messages:
            sender.in_line_since = now
            self._senders[vehicle] = sender
        return message

    def wait(self, vehicle: str | None, now: float) -> float:
        """How long a new message of this vehicle is likely to wait, judged by those ahead."""
        if sender := self._senders.get(vehicle):
            return now - sender.messages[0].received
        return now - next(iter(self._senders.values())).in_line_since if self._senders else 0.0


class Inbox:
    def __init__(self, max_queue: int = DEFAULT_MAX_QUEUE, max_wait: float = DEFAULT_MAX_WAIT):
        self._max_wait = max_wait
        self._ordinary = _FairQueue(max_queue)
        self._urgent = _FairQueue(max(max_queue, DEFAULT_MAX_QUEUE))
        self._refused = _FairQueue(max(max_queue, DEFAULT_MAX_QUEUE))
        # Weighted turns rather than strict priority, so that no kind of flood starves the rest.
        self._turns = cycle([self._urgent] * 8 + [self._refused] * 2 + [self._ordinary])
        self._returned: deque[Message] = deque()
        self._following: Counter[tuple[str | None, str]] = Counter()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, message: Message, booked: Container[tuple[str | None, str]]) -> bool:
        """False if there is no room even to refuse it."""
        accepted = self._offer(message, booked)
        self._length += accepted
        return accepted

    def put_back(self, messages: list[Message]) -> None:
        """To be taken again before any other, in this order."""
        self._returned.extendleft(reversed(messages))
        self._length += len(messages)

    def take(self, now: float) -> Message:
        """The inbox must not be empty."""
        self._length -= 1
        if self._returned:
            return self._returned.popleft()
        queue = self._ordinary
        if self._urgent.places or self._refused.places:
            queue = next(turn for turn in self._turns if turn.places)
        message = queue.take(now)
        if message.follows:
            self._following[message.follows] -= 1
            if not self._following[message.follows]:
                del self._following[message.follows]
        elif message.request and now - message.received > _GIVE_UP_AFTER * self._max_wait:
            message.shed = True
        return message

    def _offer(self, message: Message, booked: Container[tuple[str | None, str]]) -> bool:
        if message.vehicle is None:
            return self._urgent.offer(message)
        try:
            head = _decode_head(message.payload)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            head = _Head()
        if head.type in (None, "request"):
            message.request = True
            route = bytes(head.route)
            message.stops = route.count(b",") + route.startswith(b"[")
            patient = self._ordinary.wait(message.vehicle, message.received) <= self._max_wait
            if patient and self._ordinary.offer(message):
                return True
        else:
            trip = message.vehicle, str(head.trip)
            if trip in booked and trip not in self._following:
                return self._urgent.offer(message)
            if self._ordinary.offer(message):
                message.follows = trip
                self._following[trip] += 1
                return True
        message.shed = True
        return self._refused.offer(message)
