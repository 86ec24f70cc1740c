"""Reply files: a JSON object a line, bare or as `mosquitto_sub` recorded it."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from vspd.formats.document import explain_syntax
from vspd.formats.event_lines import split_members
from vspd.formats.recording import recorded_reply
from vspd.formats.source import FilePath, Source
from vspd.model.errors import InputError, quote

_decode = msgspec.json.Decoder().decode


def read_replies(path: FilePath) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each reply with its line number, without holding the file in memory."""
    source = Source(path)
    for number, line in source.lines():
        if line.isspace() or not line:
            continue
        recorded = line.startswith(b'{"tst":')
        text = line if recorded or line.isascii() else source.decode_line(number, line).encode()
        try:
            payload = recorded_reply(split_members(text)) if recorded else text
            if payload is None:
                continue
            reply = _decode(payload)
        except RecursionError:
            raise source.error("JSON is nested too deeply", number) from None
        except (ValueError, InputError, msgspec.MsgspecError) as error:
            raise source.error(_explain(text, error), number) from None
        if not isinstance(reply, dict):
            shown = quote(payload.decode(errors="replace").strip())
            raise source.error(f"expected a JSON object, got {shown}", number)
        yield number, reply


def _explain(text: bytes, error: Exception) -> str:
    if text.strip() in (b"[", b"{"):
        return "expected each reply whole on a line of its own, not in a list or indented"
    try:
        json.loads(text.decode(errors="replace").rstrip())
    except json.JSONDecodeError as located:
        return explain_syntax(located)
    except (ValueError, RecursionError):
        pass
    return str(error).replace("JSON is malformed", "not valid JSON")
