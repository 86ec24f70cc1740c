"""Keeps a message that makes the engine fail from doing so for ever.

After a failure the engine is restored from the store, and the messages that it had not answered
are suspects. Each is tried again alone. One that fails alone is refused as under overload, and one
that fails even then is dropped.
"""

from enum import IntEnum

from vspd.daemon.inbox import Message

_REMEMBERED = 50_000


class Verdict(IntEnum):
    CLEAR = 0
    TRY_ALONE = 1
    REFUSE = 2
    DROP = 3


class Quarantine:
    def __init__(self) -> None:
        self._verdicts: dict[int, Verdict] = {}

    def verdict(self, message: Message) -> Verdict:
        return self._verdicts.get(_key(message), Verdict.CLEAR) if self._verdicts else Verdict.CLEAR

    def suspect(self, messages: list[Message]) -> None:
        for message in messages:
            self._verdicts.setdefault(_key(message), Verdict.TRY_ALONE)
        for key in list(self._verdicts)[:-_REMEMBERED]:
            del self._verdicts[key]

    def convict(self, message: Message) -> None:
        self._verdicts[_key(message)] = Verdict(min(self.verdict(message) + 1, Verdict.DROP))

    def acquit(self, message: Message) -> None:
        if self.verdict(message) is Verdict.TRY_ALONE:
            del self._verdicts[_key(message)]


def _key(message: Message) -> int:
    return hash((message.vehicle, message.payload))
