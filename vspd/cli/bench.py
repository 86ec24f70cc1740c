"""`vspd bench`: measures, and prints each figure beside its target."""

import argparse
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

from vspd.model.errors import InputError

_PARTS = {
    "lateness": "Late trips",
    "engine": "Engine",
    "live": "Through Mosquitto",
    "storage": "Restart and long runs",
    "solvers": "Offline solvers",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", choices=list(_PARTS), help="the parts to run (default: all)"
    )
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="DIR",
        help="the reference data: grid/, vienna/, paper/ and jobshop/ "
        "(default: only what is generated)",
    )


def run(args: argparse.Namespace) -> int:
    if args.reference is not None and not (args.reference / "grid").is_dir():
        raise InputError(f"--reference: {args.reference} has no folder grid/")
    for part in args.only or _PARTS:
        print(f"\n{_PARTS[part]}\n  {'figure':<56}  {'target':<22}  measured", flush=True)
        try:
            for figure, measured, target in _rows(part, args.reference):
                print(f"  {figure:<56}  {target:<22}  {measured}", flush=True)
        except InputError as error:
            if args.only:
                raise
            print(f"  not measured: {error}", file=sys.stderr)
    return 0


def _rows(part: str, reference: Path | None) -> Iterator[tuple[str, str, str]]:
    module = importlib.import_module(f"vspd.bench.{part}")
    if part == "solvers" and reference is None:
        raise InputError("the solvers are measured on the reference data; give --reference DIR")
    yield from module.rows() if part in ("live", "storage") else module.rows(reference)
