"""What to tell a user who lacks an optional library."""

import shlex
import sys


def how_to_install(extra: str, package: str) -> str:
    """It names this Python, since under `./run` the `pip` on the PATH belongs to another."""
    return (
        f"which comes with the extra vspd[{extra}]: "
        f"run {shlex.quote(sys.executable)} -m pip install {package}, "
        f'or pip install ".[{extra}]" in a clone of vspd'
    )
