"""Settings for a whole process that runs a daemon."""

import asyncio
import gc
import signal
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

import uvloop

_T = TypeVar("_T")


def run(main: Coroutine[Any, Any, _T]) -> _T:
    # The state is large, long-lived and free of cycles: collecting often would only add pauses.
    gc.freeze()
    gc.set_threshold(20_000, 10, 50)
    # The store's thread needs the GIL briefly, several times in each commit.
    sys.setswitchinterval(0.001)
    return uvloop.run(main)


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Cancel the work at SIGTERM or Ctrl-C, and let it clean up. A second signal kills."""
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    signals = (signal.SIGTERM, signal.SIGINT)

    def stop() -> None:
        for number in signals:
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)
        task.cancel()

    for number in signals:
        loop.add_signal_handler(number, stop)
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()
