"""Mistakes on the command line: one line that names the cause, and exit status 2."""

import json
import socket

import pytest

from tests.support.daemon import line, vspd
from tests.support.needs import free_port


@pytest.fixture
def refusal(tmp_path):
    def serve(*flags, network=None, env=None):
        path = tmp_path / "network.json"
        path.write_text(json.dumps(network or line()))
        own = ["--data", tmp_path / "data", "--http", "127.0.0.1:0"]
        own += [] if "--broker" in flags else ["--listen", "127.0.0.1:0"]
        result = vspd("serve", path, *own, *flags, env=env)
        assert result.returncode == 2
        [message] = result.stderr.splitlines()
        return message

    return serve


def test_a_bad_network_is_named_with_its_place(refusal, tmp_path):
    message = refusal(network=line() | {"links": [{"from": "A", "to": "Z", "length": 1}]})
    assert "network.json" in message and "links[0].to" in message
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--name", "a/b"], "cannot be part of a topic"),
        (["--listen", "0.0.0.0:0"], "--allow-anonymous"),
        (["--username", "me"], "both --username and a password"),
        (["--broker", "mqtt://127.0.0.1:1", "--listen", "127.0.0.1:0"], "cannot go with --broker"),
        (["--token-file", "absent"], "absent: No such file"),
        (["--max-wait", "0"], "would refuse every request"),
        (["--store", "vspd.db"], "expected a postgresql:// URL"),
    ],
)
def test_flags_that_cannot_work(refusal, flags, cause):
    assert cause in refusal(*flags)


def test_a_database_that_is_not_there(refusal):
    url = f"postgresql://me:s3cret@127.0.0.1:{free_port()}/db"
    message = refusal(env={"VSPD_STORE": url})
    assert "refused" in message and "s3cret" not in message


@pytest.mark.parametrize("flag", ["--listen", "--http"])
def test_a_port_in_use(refusal, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = refusal(flag, f"127.0.0.1:{taken.getsockname()[1]}")
    assert "already in use" in message and flag in message
