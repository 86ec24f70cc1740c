"""The retained status: what this daemon says there, and what it makes of what others say."""

import secrets
import time
from collections import deque

import msgspec

from vspd import __version__

_SIGHTINGS, _WITHIN_SECONDS = 4, 20.0


class _Status(msgspec.Struct):
    state: str
    name: str
    instance: str
    started: float
    version: str


class Presence:
    def __init__(self, name: str) -> None:
        self.instance = secrets.token_hex(4)
        self._started = round(time.time(), 3)
        self.online, self.offline = (
            msgspec.json.encode(_Status(state, name, self.instance, self._started, __version__))
            for state in ("online", "offline")
        )
        self._sightings: deque[float] = deque(maxlen=_SIGHTINGS)

    def begin_term(self) -> None:
        """Daemons that share a store and lead in turn are no rivals."""
        self._sightings.clear()

    def must_yield(self, found: bytes) -> bool:
        """Given the status found on connecting: whether an older daemon is using this name too.

        Two daemons that share a name but not a store throw each other off the broker in turn, and
        each keeps finding the other's status. An earlier leader's is found only once or twice.
        """
        try:
            other = msgspec.json.decode(found, type=_Status)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return False
        if (other.started, other.instance) >= (self._started, self.instance):
            return False
        self._sightings.append(now := time.monotonic())
        return len(self._sightings) == _SIGHTINGS and now - self._sightings[0] < _WITHIN_SECONDS
