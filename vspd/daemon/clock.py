"""The engine's time: the wall clock, except that it never goes back."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_SLOWED_TO = 0.95
_NOTEWORTHY_SECONDS = 1.0


class SteadyClock:
    """When the wall clock steps back, this carries on a little slowly until the two meet again.

    Standing still instead would clear no vehicle for the length of the step.
    """

    def __init__(
        self,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._wall = wall
        self._monotonic = monotonic
        self._seconds = wall()
        self._read_at = monotonic()
        self.offset = 0.0
        """Seconds ahead of the wall clock, at the last reading."""

    def after(self, ms: int) -> None:
        """Carry on from beyond a time that an earlier daemon had reached."""
        self.now()
        self._seconds = max(self._seconds, (ms + 1.5) / 1000)

    def now(self) -> int:
        wall, read_at = self._wall(), self._monotonic()
        self._seconds = max(wall, self._seconds + (read_at - self._read_at) * _SLOWED_TO)
        self._read_at = read_at
        offset = self._seconds - wall
        if offset > self.offset + _NOTEWORTHY_SECONDS:
            log.warning(
                "the system clock is %.1f s behind a time already used; running %d%% slow "
                "until it catches up",
                offset,
                round(100 * (1 - _SLOWED_TO)),
            )
        self.offset = offset
        return int(self._seconds * 1000)
