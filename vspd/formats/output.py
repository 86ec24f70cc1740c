"""Files that appear whole or not at all."""

import contextlib
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from vspd.formats.source import FilePath
from vspd.model.errors import InputError


@contextlib.contextmanager
def open_output(path: FilePath) -> Iterator[BinaryIO]:
    """Replaces `path` when the block ends well. `-` is standard output; `.gz` is gzipped."""
    name = os.fspath(path)
    if name == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with _replacing(name) as file:
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield file


def refuse_overwriting(output: FilePath | None, *inputs: FilePath) -> None:
    """A slip on the command line must not cost the user an input."""
    if output is None or not os.path.isfile(output):
        return
    for path in inputs:
        if os.path.isfile(path) and os.path.samefile(output, path):
            raise InputError(f"{os.fspath(output)}: this is also an input; write to another file")


@contextlib.contextmanager
def _replacing(name: str) -> Iterator[BinaryIO]:
    if name.startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(name) and not os.path.isfile(name)
    ):
        # A device or a pipe cannot be replaced, and a folder is refused here by its name.
        with open(name, "ab") as file:
            yield file
        return
    target = Path(os.path.realpath(name))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and str(error.filename) == str(draft):
            raise InputError(f"{name}: cannot be written: {error.strerror}") from None
        raise
