"""Output files appear whole or not at all, and results are safe in a spreadsheet."""

import csv
import json
import os

import pytest

from tests.support.files import NETWORK, TRIP
from vspd.formats.output import open_output
from vspd.formats.results import as_text, write_results
from vspd.model.errors import InputError
from vspd.model.network import Network
from vspd.model.replies import Rejected
from vspd.model.traffic import Inbound
from vspd.scheduling.playback import Playback


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), open_output(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out"])


def test_links_and_permissions_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with open_output(link) as file:
        file.write(b"new")
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with open_output(tmp_path / "pipe") as file:
        file.write(b"new")
    assert os.read(reader, 9) == b"new"
    os.close(reader)


def test_a_missing_folder_is_reported_by_the_name_given(tmp_path):
    with pytest.raises(InputError, match="absent/out: cannot be written"):
        open_output(tmp_path / "absent" / "out").__enter__()


def test_results_have_a_row_for_each_trip(tmp_path):
    messages = [
        ("=1+1", TRIP | {"deadline": 60}),
        ("d2", TRIP | {"deadline": 61.5}),
        ("d3", TRIP),
        ("d3", {"type": "cancel", "trip": "t1"}),
    ]
    events = [Inbound(1000 * at, v, json.dumps(m).encode()) for at, (v, m) in enumerate(messages)]
    replies = Playback(Network.from_json(NETWORK), {}).run(events)
    bookings = {reply.vehicle: reply.booking for reply in replies}.values()
    rejected = Rejected(at=0, vehicle="d4", trip="@x", reason="no_link", message='a, "b"')
    write_results(tmp_path / "results.csv", bookings, [rejected])
    assert (tmp_path / "results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "results.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    shown = ("vehicle", "trip", "status", "completion", "delay", "late", "late_by", "message")
    assert [[row[name] for name in shown] for row in rows] == [
        ["'=1+1", "t1", "scheduled", "60", "0", "false", "0", ""],
        ["d2", "t1", "scheduled", "65", "5", "true", "3.5", ""],
        ["d3", "t1", "cancelled", "", "", "", "", ""],
        ["d4", "'@x", "rejected", "", "", "", "", 'a, "b"'],
    ]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("-2+3", "'-2+3"),
        (" +1", "' +1"),
        ("\t=1", "\\t=1"),
        ("a\n=1", "a\\n=1"),
        ("a;=1", "a;'=1"),
        ("a-b=c", "a-b=c"),
    ],
)
def test_no_text_starts_a_formula(text, cell):
    assert as_text(text) == cell
