"""What `replay` and `tune` share: many replays at once, and outputs checked beforehand."""

import argparse
import os
from collections.abc import Sequence

from vspd.analysis.summary import Summary
from vspd.analysis.sweep import Overrides, sweep
from vspd.cli.flags import count
from vspd.formats.output import refuse_overwriting
from vspd.model.errors import InputError
from vspd.model.network import Network
from vspd.model.traffic import Event

_WORTH_A_PROCESS = 200
"""With fewer events than this, starting a process takes longer than the replays."""


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=count, metavar="N", help="replays at once (default: one a core, up to 8)"
    )


def check_output(path: str, args: argparse.Namespace) -> None:
    """A mistyped folder should not come to light only after a long run."""
    refuse_overwriting(path, args.network, args.traffic)
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; name a file")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InputError(f"{path}: there is no folder {folder}")


def run_sweep(
    args: argparse.Namespace, network: Network, events: Sequence[Event], runs: Sequence[Overrides]
) -> list[Summary]:
    from tqdm import tqdm

    jobs = args.jobs or (min(_cores(), 8) if len(events) >= _WORTH_A_PROCESS else 1)
    summaries = sweep(network, events, runs, jobs)
    return list(tqdm(summaries, total=len(runs), unit="replay", leave=False, disable=None))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
