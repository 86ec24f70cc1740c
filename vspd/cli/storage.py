"""The flags that say where a daemon's state is."""

import argparse
from pathlib import Path

from vspd.storage.choice import DEFAULT_DATA


def add_storage(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("storage")
    group.add_argument(
        "--data",
        type=Path,
        default=DEFAULT_DATA,
        metavar="DIR",
        help="the folder of the SQLite store (default: ./%(default)s)",
    )
    group.add_argument("--store", metavar="URL", help="postgresql://..., in place of --data")
    return group
