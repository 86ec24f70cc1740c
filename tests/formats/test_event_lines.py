"""An event written as a line reads back to the same effect."""

import json

import msgspec
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.files import NETWORK, Files
from vspd.formats.traffic import traffic_line
from vspd.model.messages import decode
from vspd.model.network import Network
from vspd.model.settings import Settings
from vspd.model.state import Closure, encode_record
from vspd.model.traffic import Clock, Inbound, Start, Stop

_COLLIDING = ["at", "vehicle", "ops", "shed", "raw", "raw_base64", "tst", "topic", "payload"]
_keys = st.sampled_from([*_COLLIDING, "type", "trip", "id", "meta", "since"]) | st.text(max_size=3)
_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=5)
    | st.sampled_from(["start", "clock", "stop", "query", "cancel", "open"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_keys, inner, max_size=2),
    max_leaves=3,
)
_BASES = [{}, {"trip": "t", "route": ["A"]}, {"type": "cancel", "vehicle": "d", "trip": "t"}]


@st.composite
def _json_payloads(draw):
    message = draw(st.sampled_from(_BASES)) | draw(st.dictionaries(_keys, _values, max_size=2))
    text = json.dumps(
        message, indent=draw(st.sampled_from([None, 1])), ensure_ascii=draw(st.booleans())
    )
    space = st.sampled_from(["", " ", "\n", "\r\n\t", "\x0c", "\ufeff", "\u2028"])
    return (draw(space) + text + draw(space)).encode(errors="surrogatepass")


_times = st.integers(-(10**13), 10**13)
_inbound = st.builds(
    Inbound, _times, st.none() | st.text(), _json_payloads() | st.binary(), st.booleans()
)
_others = (
    st.builds(Stop, _times)
    | st.builds(lambda at, gap: Clock(at, at - gap), _times, st.integers(0, 10**9))
    | st.builds(
        Start,
        _times,
        st.builds(Settings, notice_ms=st.integers(0, 10**12), tie_window_ms=st.none() | st.just(0)),
        st.none() | st.just(Network.from_json(NETWORK).document),
        st.none() | st.lists(st.just(encode_record(Closure(1, "c", "A", None, 0, 9))), max_size=2),
    )
)


def _read_back(folder, event):
    line = traffic_line(event)
    assert line.splitlines(keepends=True) == [line] and line.endswith(b"\n")
    assert isinstance(json.loads(line), dict)
    traffic = Files(folder.getbasetemp()).traffic(line)
    assert not traffic.warnings
    [back] = traffic.events
    return back


@settings(max_examples=5 * settings().max_examples)
@given(_inbound)
@example(Inbound(0, "d", b""))
@example(Inbound(0, "d", b"{ }"))
@example(Inbound(0, "d", b'{"trip":"\xff"}'))
@example(Inbound(0, "d", b'{"type":"stop"}'))
@example(Inbound(0, None, b'{"type":"start","settings":{}}'))
@example(Inbound(0, "d", b'{"\\u0061t":1}'))
@example(Inbound(0, "d", b'{"trip":[],"trip":"t","route":["A"]}'))
@example(Inbound(0, "d", b'{"trip":"t","route":["A"],"weight":1e999}'))
@example(Inbound(0, "d", b'{"meta":' + b"[" * 50_000 + b"]" * 50_000 + b"}"))
@example(Inbound(0, "d", b'{"trip":"t","route":["A"]}' + b"\n" * 300_000))
def test_any_payload_decodes_alike_after_the_round_trip(tmp_path_factory, event):
    back = _read_back(tmp_path_factory, event)
    assert msgspec.structs.replace(back, payload=event.payload) == event
    for limits in (Settings(), Settings(max_message_bytes=0)):
        before, after = (decode(e.vehicle, e.payload, limits) for e in (event, back))
        assert after == before


@given(_others)
def test_the_daemons_own_events_come_back_equal(tmp_path_factory, event):
    assert _read_back(tmp_path_factory, event) == event


@pytest.mark.parametrize(
    ("event", "fields"),
    [
        (Inbound(1500, "d1", b'{\n "trip": "t"\n}\n'), {"at": 1.5, "vehicle": "d1", "trip": "t"}),
        (Inbound(0, None, b'{"vehicle":"d1"}'), {"at": 0, "ops": True, "vehicle": "d1"}),
        (Inbound(0, "d1", b"hello"), {"at": 0, "vehicle": "d1", "raw": "hello"}),
    ],
)
def test_a_line_is_the_message_with_its_time_and_sender(event, fields):
    assert json.loads(traffic_line(event)) == fields
