"""Log lines that senders can provoke at will."""

import logging
import time

_SECONDS = 10.0


class Throttle:
    """Logs each kind of line at most once in ten seconds. The metrics have the counts."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._quiet_until: dict[str, float] = {}

    def info(self, form: str, *values: object) -> None:
        self._write(logging.INFO, form, values)

    def warning(self, form: str, *values: object) -> None:
        self._write(logging.WARNING, form, values)

    def error(self, form: str, *values: object) -> None:
        self._write(logging.ERROR, form, values)

    def _write(self, level: int, form: str, values: tuple[object, ...]) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(form, now):
            self._quiet_until[form] = now + _SECONDS
            self._log.log(level, form, *values)
