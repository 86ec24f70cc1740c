"""Traffic as JSON Lines, written by hand or by other programs."""

import gzip
import json

import pytest

from tests.support import needs
from vspd.formats.traffic import read_traffic
from vspd.model.messages import Cancel, Malformed, decode
from vspd.model.settings import Settings
from vspd.model.traffic import Clock


def line(at, trip="t", **fields):
    message = {"trip": trip, "vehicle": "d1", "at": at, "route": ["Ä"], **fields}
    return json.dumps(message, ensure_ascii=False) + "\n"


def decoded(event):
    return decode(event.vehicle, event.payload, Settings())


def test_lines_are_sorted_and_ties_keep_their_order(files):
    content = line(5, "c") + line(1, "b") + line("1970-01-01T01:00:01+01:00", "a")
    assert [(m["at"], m["trip"]) for m in files.messages(content)] == [(1, "b"), (1, "a"), (5, "c")]


def test_an_operators_vehicle_is_part_of_the_message(files):
    content = '{"at":1,"vehicle":7,"ops":true,"type":"cancel","trip":"t"}\n'
    [event] = files.traffic(content).events
    assert (event.vehicle, decoded(event)) == (None, Cancel("7", "t"))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('"dedline":5', 'unknown field "dedline"'),
        ('"deadline":NaN', "deadline: NaN is not a finite number"),
        ('"deadline":1e999', "deadline: 1e999 is not a finite number"),
        ('"type":"stop"', 'type: "stop" is not what a vehicle may send'),
        ('"raw":"x"', 'unknown field "raw"'),
        ('"meta":' + "[" * 5000 + "]" * 5000, "nested more than 32 levels"),
    ],
    ids=range(6),
)
def test_a_bad_message_is_left_for_the_engine_to_reject(files, extra, message):
    [event] = files.traffic(line(1).replace("}", f",{extra}}}")).events
    assert isinstance(decoded(event), Malformed)
    assert message in decoded(event).message


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ('{"vehicle":"d1"}', 'the field "at" is required'),
        ('{"at":1798000000000,"vehicle":"d1"}', "it looks like milliseconds"),
        ('{"at":NaN,"vehicle":"d1"}', "at: NaN is not a finite number"),
        ('{"at":1,"trip":"t"}', 'needs "vehicle", or "ops": true'),
        ('{"at":1,"vehicle":[]}', "vehicle: expected a string"),
        ('{"at":1,"ops":"no"}', "ops: expected true or false"),
        ('{"at":1,"vehicle":"d1"', "it ends too soon"),
        ("[1]", "expected a JSON object"),
        ('{"at":1,"type":"clock","since":2}', "since: 2 is after at"),
        ('{"at":1,"type":"start","settings":{"novel":1}}', "did a newer vspd write this?"),
        ('{"at":1,"type":"start","settings":{"notice_ms":-1}}', "out of range"),
        ('{"at":1,"type":"start","settings":{},"records":["AAAA"]}', "records[0]: damaged"),
    ],
)
def test_a_bad_line_is_refused_by_number(files, bad, message):
    refusal = files.refusal(files.traffic, f"{line(0)}\n{bad}\n{line(2)}")
    assert refusal.startswith("line 3: ")
    assert message in refusal


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_last_line_cut_anywhere_is_reported_and_the_rest_is_read(files, encoding):
    first, both = line(0).encode(encoding), (line(0) + line(1).strip()).encode(encoding)
    whole = files.traffic(first).events
    for end in range(len(first) + 2, len(both)):
        traffic = files.traffic(both[:end])
        assert traffic.events == whole
        [warning] = traffic.warnings
        assert "line 2: " in warning and "cut off" in warning


def test_zeros_left_by_a_crash_are_a_cut_off_line(files):
    traffic = files.traffic(line(0) + "\0" * 50)
    assert len(traffic.events) == 1 and "cut off" in traffic.warnings[0]


def test_a_last_line_with_a_typo_is_not_taken_for_cut_off(files):
    assert "line 2: not valid JSON" in files.refusal(files.traffic, line(0) + '{"at":1,}')


def test_a_cut_off_gzip_file_gives_its_complete_lines(files):
    content = "".join(line(at, str(at**3)) for at in range(500))
    traffic = files.traffic(gzip.compress(content.encode())[:-300])
    assert 300 < len(traffic.events) < 500
    assert traffic.events == files.traffic(content).events[: len(traffic.events)]
    assert "cut off" in traffic.warnings[0]


def test_a_list_or_indented_objects_read_like_lines(files):
    messages = [json.loads(line(at)) for at in (1, 2)]
    clean = files.messages(line(1) + line(2))
    assert files.messages(json.dumps(messages)) == clean
    assert files.messages("\n".join(json.dumps(m, indent=2) for m in messages)) == clean
    del messages[1]["at"]
    assert files.refusal(files.traffic, json.dumps(messages, indent=0)).startswith("line 10: ")


def test_files_joined_with_their_byte_order_marks(files):
    assert len(files.messages(line(1).encode("utf-8-sig") + line(2).encode("utf-8-sig"))) == 2


def test_a_message_added_within_a_pause_shortens_it(files):
    events = files.traffic('{"at":9,"type":"clock","since":1}\n' + line(4)).events
    assert events[1] == Clock(9000, 4000)


def test_an_empty_file_is_no_traffic_and_says_so(files):
    traffic = files.traffic("\n")
    assert traffic.events == [] and "no messages" in traffic.warnings[0]


def test_the_vienna_hour():
    traffic = read_traffic(needs.data("vienna/ultra.jsonl"))
    assert len(traffic.events) == 2515 and not traffic.warnings
