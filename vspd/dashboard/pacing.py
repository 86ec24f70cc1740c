"""Work for viewers, done on the scheduler's event loop without getting in its way."""

import asyncio
from collections.abc import Callable, Generator, Hashable
from time import monotonic, perf_counter, thread_time
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]
"""Yields wherever it may be interrupted, at least every few hundred microseconds."""

# A reply needs several turns of the loop and may meet a slice in each, so slices are short, and
# the rest after one is a real sleep, in which those turns are free.
SLICE_SECONDS = 0.0005
REST_SECONDS = 0.002
FRESH_SECONDS = 0.5
FRESH_PER_COST = 25
"""A view is reused for this many times what it cost, so keeping it up takes 4% of the loop."""
MOST_BUILDING = 16
MOST_KEPT = 64


class TooBusy(Exception):
    """Too many different views are being built."""


class Pacer:
    """Builds each view once for all who ask, one slice at a time however many views there are."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._building: dict[Hashable, asyncio.Task[bytes]] = {}
        self._kept: dict[Hashable, tuple[float, bytes]] = {}

    async def view(self, key: Hashable, start: Callable[[], Work[bytes]]) -> bytes:
        self.expire()
        if key in self._kept:
            return self._kept[key][1]
        if key not in self._building:
            if len(self._building) >= MOST_BUILDING:
                raise TooBusy
            self._building[key] = asyncio.create_task(self._build(key, start()))
        # One viewer leaving must not cancel what others are waiting for.
        return await asyncio.shield(self._building[key])

    def expire(self) -> None:
        now = monotonic()
        self._kept = {key: kept for key, kept in self._kept.items() if kept[0] > now}

    async def close(self) -> None:
        tasks = list(self._building.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _build(self, key: Hashable, work: Work[bytes]) -> bytes:
        cost = 0.0
        body = None
        try:
            while body is None:
                async with self._turn:
                    began = thread_time()
                    body = _run_until(work, perf_counter() + SLICE_SECONDS)
                    cost += thread_time() - began
                    await asyncio.sleep(REST_SECONDS)
        finally:
            del self._building[key]
        if len(self._kept) >= MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = monotonic() + max(FRESH_SECONDS, FRESH_PER_COST * cost), body
        return body


def _run_until(work: Work[bytes], deadline: float) -> bytes | None:
    try:
        next(work)
        while perf_counter() < deadline:
            next(work)
    except StopIteration as done:
        body: bytes = done.value
        return body
    return None


def finish(work: Work[T]) -> T:
    """All of it at once, where there is no event loop to share."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            result: T = done.value
            return result
