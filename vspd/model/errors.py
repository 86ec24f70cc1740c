"""The user's mistakes. Any other exception is a mistake of ours."""

import json
from typing import Literal

Reason = Literal[
    "invalid",
    "unknown_node",
    "no_link",
    "no_route",
    "hard_deadline",
    "duplicate_id",
    "unknown_trip",
    "limit",
    "overloaded",
]

_LONGEST_QUOTE = 80


class InputError(Exception):
    """Bad input or usage. The text is one line that names the cause."""


class Refusal(InputError):
    """Why a message is rejected."""

    def __init__(self, reason: Reason, message: str, earliest_completion: int | None = None):
        super().__init__(message)
        self.reason: Reason = reason
        self.message = message
        self.earliest_completion = earliest_completion


def quote(value: object) -> str:
    """A user's value as one short line of JSON, safe in a message or a log."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return printable(text)


def printable(text: str) -> str:
    """With line breaks and control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
