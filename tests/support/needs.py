"""What a test needs from outside the checkout."""

import os
import shutil
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def data(name):
    """A file of the reference data, which is not part of the project."""
    path = Path(os.environ.get("VSPD_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"the reference data is absent ({name}); set VSPD_TEST_DATA to its folder")
    return path


def program(name, package, also_in=()):
    """The path of a program. Without it the test skips, but in CI it fails."""
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", *map(str, also_in)]
    if path := shutil.which(name, path=os.pathsep.join(folders)):
        return path
    reason = f"{name} is not installed (Debian package: {package})"
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
