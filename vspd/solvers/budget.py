"""When a solver must stop: at a time, after some steps, or on Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


class Budget:
    def __init__(
        self,
        seconds: float = math.inf,
        steps: float = math.inf,
        interrupt: threading.Event | None = None,
    ) -> None:
        self.steps = steps
        self.interrupt = interrupt or threading.Event()
        self._end = time.monotonic() + seconds

    @property
    def seconds(self) -> float:
        """What is left; negative once the limit has passed."""
        return self._end - time.monotonic()

    def out_of_time(self, grace: float = 0) -> bool:
        return self.interrupt.is_set() or time.monotonic() >= self._end + grace

    def spent(self) -> bool:
        return self.steps <= 0 or self.out_of_time()

    def step(self) -> bool:
        """Take one step, if any is left."""
        if self.spent():
            return False
        self.steps -= 1
        return True

    def oversee(self, work: Callable[[], T], stop: Callable[[], object]) -> T:
        """Run native code in a thread, since Python handles no signal while it waits for it."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                while not (wait([future], 0.05).done or self.interrupt.is_set()):
                    pass
            finally:
                # Again and again: a request that comes before the solver has started is lost.
                while not future.done():
                    stop()
                    wait([future], 0.05)
            return future.result()


@contextmanager
def catching_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event; a second raises `KeyboardInterrupt` as usual.

    A program that handles the signal itself keeps its handler.
    """
    interrupt = threading.Event()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield interrupt
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupt.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
