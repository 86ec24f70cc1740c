"""JSON documents: read with errors that give the line and the cause, and written a row a line."""

import json
import re
from typing import Any

import msgspec

from vspd.formats.source import Source
from vspd.model.errors import InputError, Refusal, quote
from vspd.model.validation import check_depth

_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*+")(\s*:)?|[{}]|NaN|-?Infinity')
_QUOTES = "'\u2018\u2019\u201c\u201d\u201e"


class _Unclear(Exception):
    """Python's parser accepts it, but it has no one meaning."""


def read_document(source: Source) -> Any:
    return parse_document(source, source.decode(source.read()))


def parse_document(source: Source, text: str) -> Any:
    if not text.strip():
        raise source.error("the file is empty")
    data = text.encode()
    try:
        check_depth(data)
        # Python's parser says where a fault is and shows repeated keys; msgspec's is stricter.
        json.loads(text, object_pairs_hook=_refuse_repeats, parse_constant=_refuse_constant)
        return msgspec.json.decode(data)
    except json.JSONDecodeError as error:
        raise source.error(explain_syntax(error), error.lineno) from None
    except _Unclear:
        raise _locate_unclear(source, text) from None
    except (Refusal, ValueError, msgspec.MsgspecError) as error:
        raise source.error(error) from None


def encode_rows(document: dict[str, Any]) -> bytes:
    """With each item of a list on a line of its own, so that it is easy to edit and to diff."""
    members = []
    for key, value in document.items():
        if isinstance(value, list) and value:
            text = b"[\n    " + b",\n    ".join(map(_one_line, value)) + b"\n  ]"
        else:
            text = _one_line(value)
        members.append(b"  " + _one_line(key) + b": " + text)
    return b"{\n" + b",\n".join(members) + b"\n}\n"


def _one_line(value: Any) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value), indent=0)


def explain_syntax(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after or (error.msg.startswith("Unterminated") and "\n" not in after):
        cause = "it ends too soon"
    elif re.match(r",\s*[]}]", after) or (before.endswith(",") and after[0] in "]}"):
        cause = "a comma may not come before a closing bracket"
    elif after.startswith(("//", "/*", "#")):
        cause = "comments are not allowed"
    elif after[0] in _QUOTES:
        cause = "strings need straight double quotes"
    else:
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        cause = f"{problem[0].lower()}{problem[1:]} at {quote(after[:20].splitlines()[0])}"
    return f"not valid JSON (column {error.colno}): {cause}"


def _refuse_repeats(members: list[tuple[str, Any]]) -> None:
    if len(dict(members)) < len(members):
        raise _Unclear


def _refuse_constant(name: str) -> None:
    raise _Unclear


def _locate_unclear(source: Source, text: str) -> InputError:
    open_objects: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        problem = None
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                problem = f"the field {quote(key)} is given twice"
            open_objects[-1].add(key)
        elif not token[1]:
            problem = f"{token[0]} is not a finite number"
        if problem:
            return source.error(problem, text.count("\n", 0, token.start()) + 1)
    raise AssertionError("the parser and the scan disagree")
