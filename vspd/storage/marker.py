"""The number of the last commit, kept beside the database.

SQLite takes a log that was cut short for one that ended there, and an empty file for a new
database. This is how such a loss is noticed. It is written after each commit and not synced:
it may fall behind in a power cut, but it is never ahead.
"""

import os
import zlib
from pathlib import Path


class Marker:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: int | None = None

    def read(self) -> int | None:
        """None if it is missing or damaged."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return None
        digits = content[:20]
        return int(digits) if digits.isdigit() and content == _line(int(digits)) else None

    def reset(self, number: int) -> None:
        self.close()
        draft = self.path.with_suffix(".new")
        with draft.open("wb") as file:
            file.write(_line(number))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def write(self, number: int) -> None:
        if self._file is None:
            self._file = os.open(self.path, os.O_WRONLY)
        os.pwrite(self._file, _line(number), 0)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None


def _line(number: int) -> bytes:
    digits = b"%020d" % number
    return b"%s %08x\n" % (digits, zlib.crc32(digits))
