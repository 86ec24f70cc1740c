import re
import shlex
import signal
import socket

import pytest

from tests.support.brokers import PATIENCE, wait_for
from tests.support.daemon import vspd
from tests.support.examples import shell, terminal

ANY_PORTS = ("--http", ":0", "--listen", ":0")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_its_request_works_as_printed_and_it_stops_leaving_nothing(tmp_path, stop):
    log, home = tmp_path / "log", tmp_path / "home"
    home.mkdir()
    command = f"exec vspd demo --drones 5 --name 'a b' {' '.join(ANY_PORTS)}"
    # A child inherits an ignored SIGHUP, as under nohup, but not a handler.
    inherited = signal.signal(signal.SIGHUP, lambda *_: None)
    with terminal(command, log, home, TMPDIR=home, HOME=home) as process:
        signal.signal(signal.SIGHUP, inherited)
        wait_for(lambda: "is cleared to leave" in log.read_text())
        assert list(home.iterdir())
        if stop == signal.SIGINT:
            request = re.search(r"^ +(.* request .*)$", log.read_text(), re.M)[1]
            with terminal(request, mine := tmp_path / "mine", home, PATH="", VSPD_TIMEOUT=60):
                wait_for(lambda: "cleared for stop 0, Depot" in mine.read_text())
        process.send_signal(stop)
        assert process.wait(PATIENCE) == 0
    assert "Stopped: " in log.read_text().splitlines()[-1]
    assert not re.search("Traceback|Warning|ERROR", log.read_text())
    assert list(home.iterdir()) == []


def test_busy_default_ports_are_stepped_around_and_it_stops_on_time():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        # The defaults are moved, so that the test leaves the real ones alone.
        code = (
            "from vspd.cli import demo, main; "
            f"demo.DEFAULT_HTTP = demo.DEFAULT_LISTEN = {taken.getsockname()}; "
            "raise SystemExit(main.main(['demo', '--seconds', '0.3']))"
        )
        output = shell(f"python -c {shlex.quote(code)} 2>&1")
    assert output.count("is taken, so the demo uses another") == 2
    assert "Watch the map:  http://127.0.0.1:" in output
    assert "Stopped: " in output.splitlines()[-1]


def test_a_busy_port_that_was_asked_for_is_an_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = vspd("demo", "--listen", ":0", "--http", address, env={"TMPDIR": str(tmp_path)})
    assert done.returncode == 2
    assert address in done.stderr
    assert done.stderr.count("\n") == 1
    assert list(tmp_path.iterdir()) == []
