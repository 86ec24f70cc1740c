"""Runs the examples of a docs page as they are written, but on free ports."""

import contextlib
import os
import re
import signal
import subprocess
import sysconfig

from tests.support.brokers import PATIENCE
from tests.support.needs import ROOT


def blocks(page, heading, language):
    """The code blocks between this heading and the next."""
    text = (ROOT / "docs" / page).read_text()
    section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^##|\Z)", text, re.M | re.S)[1]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)


def moved(text, ports):
    """`ports` maps each usual port to the one to use."""
    text = re.sub(r"\b\d{4}\b", lambda n: str(ports.get(int(n[0]), n[0])), text)
    assert not re.search(r"\b(1883|9750|909[01])\b", text)
    return text


def environment(**extra):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("VSPD_")}
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return inherited | {"PATH": path} | {name: str(value) for name, value in extra.items()}


def shell(script, cwd=ROOT, **env):
    """The output of a script that must succeed."""
    done = subprocess.run(
        ["/bin/sh", "-ec", script],
        cwd=cwd,
        env=environment(**env),
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextlib.contextmanager
def terminal(script, log, cwd=ROOT, **env):
    """Leaves a script running, with its output in the file `log`."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["/bin/sh", "-ec", script],
            cwd=cwd,
            env=environment(**env),
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(log.read_text())
