"""Reply files: a JSON object a line."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from vspd.formats.document import explain_syntax
from vspd.formats.source import FilePath, Source
from vspd.model.errors import quote

_decode = msgspec.json.Decoder().decode


def read_replies(path: FilePath) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each reply with its line number, without holding the file in memory."""
    source = Source(path)
    for number, line in source.lines():
        if not line.strip():
            continue
        text = source.decode_line(number, line)
        try:
            reply = _decode(text)
        except RecursionError:
            raise source.error("JSON is nested too deeply", number) from None
        except (ValueError, msgspec.MsgspecError) as error:
            raise source.error(_explain(text, error), number) from None
        if not isinstance(reply, dict):
            raise source.error(f"expected a JSON object, got {quote(text.strip())}", number)
        yield number, reply


def _explain(text: str, error: Exception) -> str:
    try:
        json.loads(text.rstrip())
    except json.JSONDecodeError as located:
        return explain_syntax(located)
    except (ValueError, RecursionError):
        pass
    return str(error)
