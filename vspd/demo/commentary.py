"""What the demo says while it runs."""

import asyncio
import time
from collections.abc import Callable

from vspd.client import Schedule

_SUMMARY_SECONDS = 5
_SUMMARIES_BETWEEN_REMINDERS = 12


class Commentary:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._began = time.monotonic()
        self.under_way: dict[str, Schedule] = {}
        """By vehicle."""
        self.on_time = self.late = self.rejected = self.clearances = 0

    def say(self, text: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        self._write(f"{minutes:3}:{seconds:02}  {text}")

    def summary(self) -> str:
        now = time.time()
        flying = sum(s.firm > 0 and s.times[0] <= now for s in self.under_way.values())
        return f"{flying} flying, {len(self.under_way) - flying} waiting to leave | {self.totals()}"

    def totals(self) -> str:
        return (
            f"{self.on_time} landed on time, {self.late} late, {self.rejected} rejected | "
            f"{self.clearances} clearances"
        )

    async def keep_summing_up(self, reminder: str) -> None:
        while True:
            for _ in range(_SUMMARIES_BETWEEN_REMINDERS):
                await asyncio.sleep(_SUMMARY_SECONDS)
                self.say(self.summary())
            self._write(reminder)
