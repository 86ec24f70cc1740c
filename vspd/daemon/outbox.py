"""Stored replies, from their commit until the broker has taken them."""

from collections import deque
from collections.abc import Iterable

import msgspec

from vspd.storage.commit import Entry, StoredReply


class Parcel(msgspec.Struct, gc=False, eq=False):
    number: int
    """Of its commit."""
    reply: StoredReply
    taken: bool = False


class Outbox:
    def __init__(self, number: int, undelivered: Iterable[Entry]) -> None:
        self._unsent: deque[Parcel] = deque()
        self._sent: deque[Parcel] = deque()
        self.size = 0
        """Bytes of payload."""
        for entry in undelivered:
            self.add(entry)
        self.number = number
        """Of the last commit."""

    def __len__(self) -> int:
        return len(self._unsent) + len(self._sent)

    @property
    def delivered(self) -> int:
        """The last commit with no reply outstanding at or before it."""
        waiting = self._sent or self._unsent
        return waiting[0].number - 1 if waiting else self.number

    def add(self, entry: Entry) -> None:
        """Only once the entry is durable."""
        self.number = entry.number
        self._unsent.extend([Parcel(entry.number, reply) for reply in entry.replies])
        self.size += sum([len(reply.payload) for reply in entry.replies])

    def send(self, most: int) -> list[Parcel]:
        parcels = [self._unsent.popleft() for _ in range(min(most, len(self._unsent)))]
        self._sent.extend(parcels)
        return parcels

    def acknowledge(self, parcel: Parcel) -> None:
        parcel.taken = True
        while self._sent and self._sent[0].taken:
            self.size -= len(self._sent.popleft().reply.payload)

    def rewind(self) -> list[StoredReply]:
        """After a lost connection: send again all that is outstanding, which is returned."""
        while self._sent:
            parcel = self._sent.pop()
            self._unsent.appendleft(Parcel(parcel.number, parcel.reply))
        return [parcel.reply for parcel in self._unsent]
